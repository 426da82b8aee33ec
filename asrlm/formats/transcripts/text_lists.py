"""Single transcripts as Kaldi text, plain lines or a manifest: lists of one hypothesis."""

import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from asrlm.core.errors import located
from asrlm.formats.keyed import keyed_lines
from asrlm.formats.lists.records import as_number, tidy
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.layouts import KALDI, LINES, likely_layouts
from asrlm.formats.transcripts.manifests import manifest_entries
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.text.files import read_lines

_ID = r"[\s\x1a]*\S+"
_RANKED = re.compile(r"(\S+)-1\s[^\n]*\n\1-2\s")
_STRUCTURED = re.compile(r"""^(?:\\data\\|<[!?]|<html|```|\{")|^[0-9:,. ]+-->|\shyp=|\['""")
log = logging.getLogger(__name__)


def looks_like_kaldi_text(path: Path, lines: list[str]) -> bool:
    if not _are_sentences(lines) or likely_layouts(path) != [KALDI]:
        return False
    if _RANKED.match("\n".join(lines)) and path.name.startswith("words"):
        problem = "this is one file of Kaldi's n-best lists, and their costs are missing."
        raise located(path, None, problem, "Give its folder, or pass --format text.")
    return True


def looks_like_lines(path: Path, lines: list[str]) -> bool:
    if not _are_sentences(lines) or LINES not in likely_layouts(path):
        return False
    log.info("%s is read as a transcript on each line, with no ids. --format settles it.", path)
    return True


def _are_sentences(lines: list[str]) -> bool:
    """Not a file of scores or a treebank, and not another format with something in front."""
    with_numbers = sum(
        any("." in field and as_number(field) is not None for field in line.split())
        for line in lines
    )
    tabled = sum(line.count("\t") > 1 for line in lines)
    is_other = any(map(_STRUCTURED.search, lines))
    return not is_other and 2 * max(with_numbers, tabled) <= len(lines)


def read_kaldi_text(document: Document) -> Iterator[Segment]:
    for count, (number, name, text) in enumerate(keyed_lines(document)):
        document.note(Copy([count], partial(document.line_characters, number, _ID)))
        yield Segment(f"{document}:{number}", single(tidy(text)), name, is_whole=True)


def read_plain_lines(document: Document) -> Iterator[Segment]:
    """A blank line is an empty transcript."""
    for number, line in read_lines(document):
        document.note(Copy([number - 1], partial(document.line_characters, number)))
        yield Segment(f"{document}:{number}", single(tidy(line)))


def read_manifest_lists(path: Document) -> Iterator[Segment]:
    """Where a record has the recognizer's text beside another, that one is its reference."""
    for entry in manifest_entries(path):
        text, ref = (
            (entry.text, None) if entry.prediction is None else (entry.prediction, entry.text)
        )
        if text is None:
            raise located(path, entry.line, "this JSON record has no text.", "Give it `pred_text`.")
        name = entry.id or entry.other_id
        yield Segment(f"{path}:{entry.line}", single(text), name, ref, is_whole=bool(entry.id))
