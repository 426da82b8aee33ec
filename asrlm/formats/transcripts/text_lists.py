"""Single transcripts as Kaldi text, plain lines or a manifest: lists of one hypothesis."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from asrlm.core.errors import located, quoted
from asrlm.formats.keyed import keyed_lines
from asrlm.formats.lists.records import as_number, tidy
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.json_places import JsonStrings
from asrlm.formats.transcripts.labels import Opening, openings_of
from asrlm.formats.transcripts.layouts import KALDI, LINES, looks_like_id, text_layouts
from asrlm.formats.transcripts.manifests import manifest_entries
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.text.files import read_lines

_AFTER_ID = r"[\s\x1a]*\S+(.*)"
_FILES_COMPARED = 100
_RANKED = re.compile(r"(\S+)-1\s[^\n]*\n\1-2\s")
_STRUCTURED = re.compile(r"""^(?:\\data\\|<[!?]|<html|```|\{")|^[0-9:,. ]+-->|\shyp=|\['""")
log = logging.getLogger(__name__)


def looks_like_kaldi_text(files: Sequence[Path], lines: list[str]) -> bool:
    """In a folder, one plain file may open with a word that could be an id."""
    path, others = files[0], [file for file in files[1:] if file.suffix == files[0].suffix]
    if not _are_sentences(lines) or text_layouts(path) != [KALDI]:
        return False
    if not any(looks_like_id(line.split()[0]) for line in lines):
        if any(KALDI not in text_layouts(file)[:1] for file in others[:_FILES_COMPARED]):
            return False
        problem = "%s: words such as %s are taken as ids. If they are speech, pass --format lines."
        log.warning(problem, path, quoted(lines[0].split()[0]))
    if _RANKED.match("\n".join(lines)) and path.name.startswith("words"):
        problem = "this is one file of Kaldi's n-best lists, and their costs are missing."
        raise located(path, None, problem, "Give its folder, or pass --format text.")
    return True


def looks_like_lines(files: Sequence[Path], lines: list[str]) -> bool:
    return _are_sentences(lines) and not {LINES, KALDI}.isdisjoint(text_layouts(files[0]))


def _are_sentences(lines: list[str]) -> bool:
    """Not a file of scores or a treebank, and not another format with something in front."""
    with_numbers = sum(map(_has_score, lines))
    tabled = sum(line.count("\t") > 1 for line in lines)
    is_other = any(map(_STRUCTURED.search, lines))
    return not is_other and 2 * max(with_numbers, tabled) <= len(lines)


def _has_score(line: str) -> bool:
    """A sentence may have a fraction too, but it ends as a sentence does."""
    has_fraction = any("." in field and as_number(field) is not None for field in line.split())
    return has_fraction and not line.endswith(tuple(".!?。！？"))


def read_kaldi_text(document: Document) -> Iterator[Segment]:
    for count, (number, name, text) in enumerate(keyed_lines(document)):
        characters = partial(document.line_characters, number, _AFTER_ID)
        document.note(Copy([count], characters, room=partial(document.line_end, number)))
        yield Segment(f"{document}:{number}", single(tidy(text)), name, is_whole=True)


def read_plain_lines(document: Document) -> Iterator[Segment]:
    """A blank line is an empty transcript."""
    lines = list(read_lines(document))
    spoken = [line for _, line in lines if line.strip()]
    openings = iter(openings_of(spoken, document))
    for number, line in lines:
        length, times, speaker = next(openings) if line.strip() else Opening()
        characters = partial(document.line_characters, number, f".{{{length}}}(.*)")
        document.note(Copy([number - 1], characters))
        place, text = f"{document}:{number}", tidy(line[length:])
        yield Segment(place, single(text), times=times, speaker=speaker)


def read_manifest_lists(path: Document) -> Iterator[Segment]:
    """Where a record has the recognizer's text beside another, that one is its reference."""
    strings = JsonStrings(path)
    for number, entry in enumerate(manifest_entries(path)):
        strings.note_copy([number], [(number, *place) for place in entry.places])
        text, ref = (
            (entry.text, None) if entry.prediction is None else (entry.prediction, entry.text)
        )
        if text is None:
            raise located(path, entry.line, "this JSON record has no text.", "Give it `pred_text`.")
        name = entry.id or entry.other_id
        yield Segment(f"{path}:{entry.line}", single(text), name, ref, is_whole=bool(entry.id))
