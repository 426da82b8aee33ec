"""Tell how a plain file of sentences is laid out: with ids or not, as trn, or as a table."""

import csv
import re
import unicodedata
from collections.abc import Iterator

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.spreadsheet import Header, find_header
from asrlm.formats.common.values import as_number
from asrlm.text.alternations import EMPTY_CHOICE, first_reading, parse_alternations
from asrlm.text.files import content_lines, opening_lines
from asrlm.text.scripts import has_han

_OPTIONAL = re.compile(r"(?<!\S)\(([^\s(){}/]+)\)(?!\S)")


def is_trn_comment(line: str) -> bool:
    return line.startswith(";;")


def split_trn(line: str) -> tuple[str, str] | None:
    """Return the id and the words of `words (id)`. An id may hold parentheses of its own."""
    if not line.endswith(")"):
        return None
    last = line.rsplit(None, 1)[-1]
    is_whole_field = last.startswith("(") and last.count("(") == last.count(")")
    start = len(line) - len(last) if is_whole_field and ")(" not in last else line.rfind("(")
    key = line[start + 1 : -1].strip()
    return (key, line[:start].strip()) if start >= 0 and len(key.split()) == 1 else None


def trn_lines(path: StrPath, *, as_references: bool) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number, id and words. References keep their alternations."""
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
            text, count = _OPTIONAL.subn(rf"{{ \1 / (\1) / {EMPTY_CHOICE} }}", text)
            optional += count
        yield number, key, text if as_references else first_reading(text)
    if optional:
        log.warning("%s: %d words in parentheses are optional, as under sclite -D.", path, optional)


def _spaced_marks(text: str) -> str:
    """Put spaces around braces, and around the slashes between them."""
    pieces, depth = [], 0
    for piece in re.split("([{}/])", text):
        depth += (piece == "{") - (piece == "}" and depth > 0)
        pieces.append(f" {piece} " if piece in ("{", "}") or (piece == "/" and depth) else piece)
    return " ".join("".join(pieces).split())


KALDI, LINES, TRN, MANIFEST, TABLE = "kaldi", "lines", "trn", "manifest", "table"
RECOGNIZER = "recognizer"  # any format of lists, taken by its first hypotheses
LAYOUTS = KALDI, LINES, TRN, MANIFEST, TABLE, RECOGNIZER
NAME_THE_LAYOUT = f"--layout settles it: {', '.join(LAYOUTS)}."
_SAMPLE_LINES = 1000
_MOST = 0.9
_FEW_LINES = 5  # so many transcripts do not have the same number of words
_MANY_LINES = 50  # so many sentences do not each open with another word
_ID = re.compile(r"(?=\S*[0-9_])[!-~]+|\S+_[0-9A-Za-z]+|\S{1,12}[0-9]")
_SYLLABLE = re.compile(
    r"([zcs]h|[bpmfdtnlgkhjqxrzcsyw])?[iuvü]?(a[io]?|ang?|ei?|eng?|er|ou?|ong|[iuv]n?|ing)[0-5]?"
)
_AUDIO = re.compile(r"\S+\.(wav|flac|mp3|opus|ogg|m4a|sph|pcm)", re.IGNORECASE)
_TIME = r"[0-9]+(?:\.[0-9]+)?"
_STM = re.compile(rf"\S+\s+[AB012]\s+(?!{_TIME}\s)\S+\s+{_TIME}\s+[0-9]*\.[0-9]+(\s.*)?")


def text_layouts(path: StrPath) -> list[str]:
    """Return the layouts that the opening lines allow, likeliest first."""

    opening = opening_lines(path, _SAMPLE_LINES)
    if not (lines := [line for line in opening if not is_trn_comment(line)]):
        return [LINES]

    if transcript_header(path):
        return [TABLE]
    refuse_stm(path, lines)
    _refuse_unnamed_columns(path, lines)
    keys = [found[0] for line in lines if (found := split_trn(line))]
    has_ids = starts_with_ids(lines)
    if _most(len(keys), lines) and 2 * len(set(keys)) > len(keys):
        if not _most(sum(map(looks_like_id, keys)), keys):
            return [KALDI, TRN] if has_ids else [TRN, LINES]
        return [TRN, KALDI] if has_ids else [TRN]
    if has_ids:
        return [KALDI]
    firsts = [line.split()[0] for line in lines]
    if len(set(firsts)) < len(firsts) or firsts == lines:
        return [LINES]
    return [LINES, KALDI] if any(map(has_han, firsts)) or are_syllables(firsts) else [KALDI, LINES]


def looks_like_id(field: str) -> bool:
    return _ID.fullmatch(field) is not None


def are_syllables(fields: list[str]) -> bool:
    """Test for pinyin. Ids such as a1 and e2 pass too, so one field must have a consonant."""
    found = [_SYLLABLE.fullmatch(_plain_letters(field)) for field in fields]
    return all(found) and any(match and match[1] for match in found)


def _plain_letters(syllable: str) -> str:
    letters = unicodedata.normalize("NFD", syllable.lower().replace("u:", "v"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def starts_with_ids(lines: list[str]) -> bool:
    """Tell whether the first fields are ids beyond doubt."""
    rows = [line.split(None, 2) for line in lines]
    firsts, seconds = [row[0] for row in rows], [row[1] for row in rows if len(row) > 1]
    if are_syllables(firsts) and (not seconds or are_syllables(seconds)):
        return False
    if all(as_number(first) is not None for first in firsts):  # they may be what was said
        is_all_numbers = bool(seconds) and all(as_number(second) is not None for second in seconds)
        return not is_all_numbers and 2 * len(set(firsts)) >= len(firsts)
    if _most(sum(map(looks_like_id, firsts)), firsts):
        return bool(seconds) or all(map(str.isascii, firsts))
    if len(set(firsts)) < len(firsts) or not all(map(str.isascii, firsts)) or not seconds:
        return False
    is_series = len({first[:3] for first in firsts}) == 1 or max(map(len, firsts)) == 1
    is_chinese = 2 * sum(map(has_han, lines)) > len(lines)
    return is_chinese or len(lines) >= _MANY_LINES or (is_series and len(lines) > 1)


def transcript_header(path: StrPath) -> Header | None:
    """Return a table's header, or make one up where its rows are plainly `id,text`."""
    if header := find_header(path, needs_id=False):
        return header
    lines = opening_lines(path, _SAMPLE_LINES)
    separator = _separator_after_ids(lines)
    if separator and all(len(row) == 2 for row in csv.reader(lines, delimiter=separator)):
        return Header(0, separator, ["id", "text"], {"id": 0, "text": 1})
    return None


def _separator_after_ids(lines: list[str]) -> str | None:
    for separator in ",|;":
        if not _most(sum(separator in line for line in lines), lines):
            continue
        start = re.compile(
            rf'"?(?=[\w.\-/]*[A-Za-z_])[\w.\-/]*[0-9][\w.\-/]*"?\{separator}', re.ASCII
        )
        if lines and _most(sum(1 for line in lines if start.match(line)), lines):
            return separator
    return None


def _refuse_unnamed_columns(path: StrPath, lines: list[str]) -> None:
    """Refuse extra columns, since paths and durations would be scored or learnt as words."""
    rows = [line.split("\t") for line in lines]
    columns = list(zip(*rows))[1:] if len({len(row) for row in rows}) == 1 else []
    has_numbers = any(all(re.fullmatch(r"-?[0-9]+\.[0-9]+", c) for c in cells) for cells in columns)
    has_audio = all(any(map(_AUDIO.fullmatch, line.split()[1:])) for line in lines)
    is_grid = len(rows) >= _FEW_LINES and all(looks_like_id(row[0]) for row in rows)
    if has_audio or _separator_after_ids(lines) or (len(columns) > 1 and (has_numbers or is_grid)):
        problem = f"the lines have more columns than an id and a text, as in {quoted(lines[0])}."
        remedy = f"Name them in a first line, with `id` and `text` among them. Or {NAME_THE_LAYOUT}"
        raise located(path, None, problem, remedy)


def refuse_stm(path: StrPath, lines: list[str]) -> None:
    lines = [line for line in lines if not is_trn_comment(line)]
    if lines and _most(sum(1 for line in lines if _STM.fullmatch(line)), lines):
        remedy = "Join each utterance into one line of: id words"
        raise located(path, None, "this is STM, with times, which is not read.", remedy)


def _most(count: int, lines: list[str]) -> bool:
    return count >= _MOST * len(lines)
