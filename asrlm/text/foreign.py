"""Find the stretches of a transcript that are not Mandarin."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from asrlm.text.scripts import HAN, compiled, has_han

ENGLISH, JAPANESE, KOREAN, CANTONESE = "English", "Japanese", "Korean", "Cantonese"
_WORD = r"[A-Za-zÀ-ɏ][A-Za-zÀ-ɏ'’]*+"
_BETWEEN = r"[ -@\[-`{-~‘-”…—]++"
# Mandarin borrows a few Latin words at a time. More in a row, or a cue of nothing else, is English.
_ENGLISH_RUN = re.compile(rf"{_WORD}(?:{_BETWEEN}{_WORD}){{4,}}+[!-/:-@”…]*|{_WORD}")
_TWO_WORDS = re.compile(rf"{_WORD}{_BETWEEN}{_WORD}")
_SIGNS = {
    JAPANESE: re.compile("[\u3041-\u306d\u306f-\u3096\u30a1-\u30fa]"),  # Chinese borrows の
    KOREAN: re.compile("[\uac00-\ud7a3]"),
    CANTONESE: re.compile(
        "[嘅咗喺嚟冇啲佢哋嘢咁噉睇嗰嚿攞嘥㗎]|(?<![关關联聯干维維])係(?![数數])|(?<!咿)唔(?![唔，,…])(?=\\w)"
        "|[乜咩](?=[野事都人])|(?:^|(?<=[系係，,]))呢[个個度]|點解(?![決釋放])"
    ),
}
_SENTENCE = re.compile(r"[^\s。！？!?；;]+[。！？!?；;]*")
_OF_MANDARIN = re.compile("[的了是们們这這在吗嗎没沒说]")
_REACH = 30  # characters on each side of a sign, where there is no punctuation
_MOSTLY = 0.6  # of the Chinese characters


class Foreign(NamedTuple):
    start: int
    stop: int
    language: str


def foreign_stretches(text: str, cue_starts: Sequence[int]) -> list[Foreign]:
    """From left to right. None reaches beyond its cue or its line."""
    has_signs = any(sign.search(text) for sign in _SIGNS.values())
    if not has_signs and not _TWO_WORDS.search(text):
        return []
    breaks = (found.end() for found in re.finditer("[\r\n]", text))
    lines = list(pairwise(sorted({*cue_starts, *breaks, len(text)})))
    found = [stretch for line in lines for stretch in _english(text, *line)]
    if has_signs:
        sentences = [s.span() for line in lines for s in _SENTENCE.finditer(text, *line)]
        found += _by_signs(text, sentences)
    merged: list[Foreign] = []
    for stretch in sorted(found):
        if merged and stretch.start < merged[-1].stop:
            merged[-1] = merged[-1]._replace(stop=max(stretch.stop, merged[-1].stop))
        else:
            merged.append(stretch)
    return merged


def _english(text: str, start: int, stop: int) -> Iterator[Foreign]:
    if not has_han(line := text[start:stop]):
        if _TWO_WORDS.search(line):
            yield Foreign(start, stop, ENGLISH)
        return
    for run in _ENGLISH_RUN.finditer(text, start, stop):
        if _TWO_WORDS.match(run[0]):
            yield Foreign(*run.span(), ENGLISH)


def _by_signs(text: str, sentences: Sequence[tuple[int, int]]) -> list[Foreign]:
    """Where most sentences show a language, so do those that show neither it nor Mandarin."""
    found, unclear = list[Foreign](), []
    for start, stop in sentences:
        sentence, count = text[start:stop], len(found)
        for language, sign in _SIGNS.items():
            for at in (start + match.start() for match in sign.finditer(sentence)):
                if len(found) > count and at - _REACH <= found[-1].stop:
                    found[-1] = found[-1]._replace(stop=max(found[-1].stop, min(at + _REACH, stop)))
                else:
                    found.append(Foreign(max(at - _REACH, start), min(at + _REACH, stop), language))
        if len(found) == count and has_han(sentence) and not _OF_MANDARIN.search(sentence):
            unclear.append((start, stop))
    count_han = compiled(f"[{HAN}]").findall
    covered = sum(len(count_han(text, start, stop)) for start, stop, _ in found)
    if found and covered >= _MOSTLY * len(count_han(text)):
        found += (Foreign(*span, found[0].language) for span in unclear)
    return found


def blanked(text: str, stretches: Sequence[Foreign]) -> str:
    """With spaces in their place."""
    pieces, done = list[str](), 0
    for start, stop, _ in stretches:
        pieces += text[done:start], " " * (stop - start)
        done = stop
    return "".join(pieces) + text[done:]
