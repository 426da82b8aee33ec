"""Long transcripts are corrected in pieces, since a few proposals cannot cover many mistakes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.correction.changes import Change, Correction
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import Utterance
from asrlm.text.scripts import HAN, compiled

_SENTENCE = re.compile(r"[^。！？；\r\n]*[。！？；\r\n]*")
_LONGEST = 80  # characters
# Where to cut a longer sentence, the best place first.
_CUTS = (r"[，、：]|(?<=[A-Za-z])[,.?!] ", f"[{HAN}] ?(?=[{HAN}])|(?<=[A-Za-z]) (?=[A-Za-z])")
_BATCH_CHARACTERS = 8_000  # proposals make a table about eight times as large


def pieces_of(text: str) -> list[str]:
    """They join to the text, and there is at least one."""
    pieces = []
    for sentence in filter(None, _SENTENCE.findall(text)):
        start = 0
        while len(sentence) - start > _LONGEST:
            pieces.append(sentence[start : (start := _cut_after(sentence, start))])
        pieces.append(sentence[start:])
    return pieces or [""]


def _cut_after(sentence: str, start: int) -> int:
    for pattern in _CUTS:
        if found := list(compiled(pattern).finditer(sentence, start, start + _LONGEST)):
            return found[-1].end()
    return start + _LONGEST


def piece_tables(
    transcripts: Iterable[tuple[Utterance, str]], columns: Iterable[str]
) -> Iterator[ListTable]:
    """Lists of one hypothesis, whose `columns` are 0. Piece n of utterance u is u#n."""
    pieces = (
        (utterance._replace(id=f"{utterance.id}#{number}"), piece)
        for utterance, text in transcripts
        for number, piece in enumerate(pieces_of(text))
    )
    for batch in weighed_batches(pieces, lambda own: len(own[1]) + 1, _BATCH_CHARACTERS):
        utterances, texts = map(list, zip(*batch))
        scores = dict.fromkeys(columns, np.zeros(len(batch)))
        yield ListTable.of_rows(utterances, [1] * len(batch), texts, scores)


def rejoined(pieces: Iterable[tuple[str, Correction]]) -> Iterator[tuple[str, Correction]]:
    """From the ids and corrections of pieces to those of their utterances."""
    for name, own in groupby(pieces, lambda piece: piece[0].rpartition("#")[0]):
        text, changes = "", list[Change]()
        for _, piece in own:
            at = len(text)
            changes += (replace(c, start=at + c.start, stop=at + c.stop) for c in piece.changes)
            text += piece.original
        yield name, Correction(text, tuple(changes))
