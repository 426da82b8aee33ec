"""CSV and TSV, the way scripts and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.scales import SCALE_OF, plain_name
from asrlm.formats.common.values import as_number
from asrlm.speech.lists import tidy
from asrlm.text.files import opening_lines, read_lines

_ROLES = {
    "id": "id utt utt_id uttid utterance utterance_id key audio file filename name"
    " file_name path wav wav_filename audio_path audio_filepath",
    "text": "text hyp hypothesis transcript transcription sentence candidate txt wrd",
    "prediction": "hyp hypothesis pred_text prediction",
    "ref": "ref reference",
    "speaker": "speaker spk",
    "rank": "rank n_best_rank",
}
_KNOWN_NAMES = {*SCALE_OF, *" ".join(_ROLES.values()).split()}
_SEPARATORS = ("\t", ",", ";", "|", " ")
# A spreadsheet would run a cell that starts so. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")
_TOTALS = ("total", "sum", "average", "合计", "总计")
_HEADER_LINES, _SAMPLE_ROWS, _MAX_NAME_WORDS = 30, 20, 5
_DIGIT_GROUPS = {
    mark: re.compile(rf"[-+−]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+(\{point}[0-9]+)?")
    for mark, point in (",.", ".,")
}


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    roles: dict[str, int]


def find_header(path: StrPath, *, needs_id: bool = True) -> Header | None:
    """Find the first line that names the columns of the rows below it. Above it is a title."""
    lines = opening_lines(path, _HEADER_LINES + _SAMPLE_ROWS)
    for at, line in enumerate(lines[:_HEADER_LINES]):
        for separator in _SEPARATORS:
            names = split_cells(line, separator)
            roles = roles_of(names)
            has_text = "text" in roles or (not needs_id and roles.keys() & {"ref", "prediction"})
            has_id = "id" in roles or (not needs_id and at == 0 and len(names) > 1)
            if has_text and has_id and _heads(names, lines[at + 1 :], separator):
                numbered = (row for row in read_lines(path) if row[1].strip())
                number, whole = next(islice(numbered, at, None))
                names = split_cells(whole, separator)  # with the empty names that trimming took
                return Header(number, separator, names, roles_of(names))
    return None


def split_cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [_unguarded(cell.strip()) for cell in cells]


def roles_of(names: list[str]) -> dict[str, int]:
    plain, roles = list(map(plain_name, names)), {}
    for role, aliases in _ROLES.items():
        if found := [alias for alias in aliases.split() if alias in plain]:
            roles[role] = plain.index(found[0])
    return roles


def _heads(names: list[str], rows: list[str], separator: str) -> bool:
    """Tell a header from a sentence that happens to hold the words `name` and `text`."""
    if any(len(name.split()) > _MAX_NAME_WORDS for name in names):
        return False
    widths = [len(split_cells(row, separator)) for row in rows[:_SAMPLE_ROWS]]
    known = sum(plain_name(name) in _KNOWN_NAMES for name in names)
    if separator == " " and (2 * known <= len(names) or widths.count(len(names)) * 2 < len(widths)):
        return False
    has_number = any(as_number(name) is not None for name in names)
    return 2 * sum(width > 1 for width in widths) >= len(widths) and (known > 1 or not has_number)


def table_rows(path: StrPath, header: Header) -> Iterator[tuple[int, list[str]]]:
    lines = (f"{line}\n" for number, line in read_lines(path) if number > header.line)
    # Scripts write TSV with no quoting, so a quote in it may be the text's own.
    is_bare = header.separator == "\t"
    reader = csv.reader(
        lines,
        delimiter=header.separator,
        quoting=csv.QUOTE_NONE if is_bare else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=True,
    )
    width, text = len(header.names), header.roles.get("text", 0)
    try:
        for row in reader:
            cells = [_unguarded(unquoted(c.strip()) if is_bare else c.strip()) for c in row]
            number = header.line + reader.line_num
            if not any(cells) or cells == header.names:
                continue
            if cells[0].lower() in _TOTALS and not any(cells[text:][:1]):
                log.warning("%s:%d: this row of totals is not read.", path, number)
                continue
            if any(cells[width:]) or len(cells) < 2:
                problem = f"the row has {len(cells)} cells, and the header {width}."
                raise located(path, number, problem, "Quote any cell that holds the separator.")
            yield number, (cells + [""] * width)[:width]
    except csv.Error as error:
        problem = f"this is not a well-formed table: {error}."
        raise located(path, header.line + reader.line_num, problem, "Check the quotes.") from error


class NumberStyle:
    """Tells by a column's other cells whether -1,234 is about a thousand or about one."""

    def __init__(self) -> None:
        self._decimal_marks: set[str] = set()
        self._unclear = ""

    def see(self, cell: str) -> bool:
        """Take note of a cell, and say whether it is a number."""
        if as_number(cell.replace(",", "").replace(".", "")) is None:
            return False
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if not _DIGIT_GROUPS[mark].fullmatch(cell):
            self._decimal_marks.update(mark if mark in cell else "")
        elif mark == ",":
            self._unclear = self._unclear or cell
        return as_number(cell) is not None or any(g.fullmatch(cell) for g in _DIGIT_GROUPS.values())

    def plain(self, cell: str) -> str:
        """Return a cell without the marks that group thousands."""
        mark = "." if self._decimal_marks == {","} else ","
        is_grouped = self._decimal_marks and _DIGIT_GROUPS[mark].fullmatch(cell)
        return cell.replace(mark, "") if is_grouped else cell

    def warn_if_unclear(self, path: StrPath) -> None:
        if self._unclear and len(self._decimal_marks) != 1:
            reading = self.plain(self._unclear).replace(",", ".")
            log.warning(
                "%s: %s is read as %s. If that is wrong, save the numbers with a point alone.",
                *(path, quoted(self._unclear), reading),
            )


def format_row(cells: Iterable[str | float]) -> str:
    """Return a line of TSV in which no text can be taken for a formula."""
    line = io.StringIO()
    guarded = (_guarded(cell) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(line, delimiter="\t", lineterminator="\n").writerow(guarded)
    return line.getvalue()


def _guarded(text: str) -> str:
    return f"'{tidy(text)}" if _FORMULA.match(tidy(text)) else tidy(text)


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def unquoted(cell: str) -> str:
    inner = cell[1:-1]
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_quoted else cell
