"""sclite's trn: `words (id)`."""

import logging
import re
from collections.abc import Iterator

from asrlm.core.errors import StrPath, located
from asrlm.text.alternations import NO_WORD, first_reading, parse_alternations
from asrlm.text.files import content_lines

_OPTIONAL = re.compile(r"(?<!\S)\(([^\s(){}/]+)\)(?!\S)")
log = logging.getLogger(__name__)


def is_trn_comment(line: str) -> bool:
    return line.startswith(";;")


def split_trn(line: str) -> tuple[str, str] | None:
    """The id and the words. An id may hold parentheses of its own."""
    if not line.endswith(")"):
        return None
    last = line.rsplit(None, 1)[-1]
    is_whole_field = last.startswith("(") and last.count("(") == last.count(")")
    start = len(line) - len(last) if is_whole_field and ")(" not in last else line.rfind("(")
    key = line[start + 1 : -1].strip()
    return (key, line[:start].strip()) if start >= 0 and len(key.split()) == 1 else None


def trn_lines(path: StrPath, *, as_references: bool) -> Iterator[tuple[int, str, str]]:
    """Line number, id and words. References keep their alternations, with the marks spaced."""
    optional = 0
    for number, line in content_lines(path):
        if is_trn_comment(line) or (line.startswith("**") and not split_trn(line)):
            continue
        if not (found := split_trn(line)):
            raise located(path, number, "the (id) is missing.", "A trn line is: words (id)")
        key, text = found
        if "{" in text and "/" in text:
            text = _spaced_marks(text)
            if parse_alternations(text) is None:
                raise located(path, number, "a brace is not closed.", "Write { this / that }.")
        if as_references:
            text, count = _OPTIONAL.subn(rf"{{ \1 / (\1) / {NO_WORD} }}", text)
            optional += count
        yield number, key, text if as_references else first_reading(text)
    if optional:
        log.warning("%s: %d words in parentheses are optional, as under sclite -D.", path, optional)


def _spaced_marks(text: str) -> str:
    """A slash is a mark only between braces."""
    pieces, depth = [], 0
    for piece in re.split("([{}/])", text):
        depth += (piece == "{") - (piece == "}" and depth > 0)
        pieces.append(f" {piece} " if piece in ("{", "}") or (piece == "/" and depth) else piece)
    return " ".join("".join(pieces).split())
