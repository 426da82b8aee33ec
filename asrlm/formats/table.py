"""N-best lists as CSV or TSV, the way scripts and spreadsheets save them."""

import csv
import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.lists import ASR, Hypothesis, NBestList, ReadOptions, as_number, by_score, tidy
from asrlm.text.files import read_lines

_ROLES = {
    "id": "id utt utt_id uttid utterance utterance_id key audio file filename name",
    "text": "text hyp hypothesis transcript transcription sentence candidate",
    "ref": "ref reference",
    "speaker": "speaker spk",
    "rank": "rank n_best_rank",
    ASR: "asr score logprob log_prob sum_logprob avg_logprob confidence",
}
_SEPARATORS = ("\t", ",", ";", "|", " ")
# A spreadsheet would run a cell that starts so. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")
_TOTALS = ("total", "sum", "average", "合计", "总计")
_HEADER_LINES = 30
log = logging.getLogger(__name__)


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    roles: dict[str, int]


def find_header(path: StrPath) -> Header | None:
    """The first line that names an id and a text column. What stands above it is a title."""
    for number, line in islice(read_lines(path), _HEADER_LINES):
        for separator in _SEPARATORS if len(line) < 10_000 else ():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [_unguarded(cell.strip()) for cell in cells]
            plain = ["_".join(name.lower().replace("-", " ").split()) for name in names]
            roles = {}
            for role, aliases in _ROLES.items():
                if found := [alias for alias in aliases.split() if alias in plain]:
                    roles[role] = plain.index(found[0])
            if "id" in roles and "text" in roles:
                return Header(number, separator, names, roles)
    return None


def _rows(path: StrPath, header: Header) -> Iterator[tuple[int, list[str]]]:
    lines = (f"{line}\n" for number, line in read_lines(path) if number > header.line)
    # Scripts write TSV with no quoting, so a quote in it may be the text's own.
    is_tsv = header.separator == "\t"
    reader = csv.reader(
        lines,
        delimiter=header.separator,
        quoting=csv.QUOTE_NONE if is_tsv else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=True,
    )
    try:
        for row in reader:
            cells = [_unguarded(unquoted(cell.strip()) if is_tsv else cell.strip()) for cell in row]
            width, number = len(header.names), header.line + reader.line_num
            if not any(cells) or cells == header.names:
                continue
            if cells[0].lower() in _TOTALS and not any(cells[header.roles["text"] :][:1]):
                log.warning("%s:%d: this row of totals is not read.", path, number)
                continue
            if any(cells[width:]) or len(cells) < 2:
                problem = f"the row has {len(cells)} cells, and the header {width}."
                raise located(path, number, problem, "Quote any cell that holds the separator.")
            yield number, (cells + [""] * width)[:width]
    except csv.Error as error:
        problem = f"this is not a well-formed table: {error}."
        raise located(path, header.line + reader.line_num, problem, "Check the quotes.") from error


def read_table(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    if (header := find_header(path)) is None:
        remedy = "Start the table with a line such as: id,text,score"
        raise located(path, None, "no header names an id and a text column.", remedy)
    roles = header.roles
    sizes, columns = _survey(path, header)
    open_lists: dict[str, list[tuple[float, Hypothesis]]] = defaultdict(list)
    for line, cells in _rows(path, header):
        name = cells[roles["id"]]
        scores = {column: options.number(cells[at], path, line) for column, at in columns.items()}
        rank = ReadOptions().number(cells[roles["rank"]], path, line) if "rank" in roles else 0.0
        open_lists[name].append((rank, Hypothesis(tidy(cells[roles["text"]]), scores)))
        if len(open_lists[name]) == sizes[name]:
            hyps = [hyp for _, hyp in sorted(open_lists.pop(name), key=lambda row: row[0])]
            ref, speaker = (
                tidy(cells[roles[r]]) if r in roles else None for r in ("ref", "speaker")
            )
            ordered = hyps if "rank" in roles else by_score(hyps)
            yield NBestList(name, ordered, ref or None, speaker or None, place=f"{path}:{line}")


def _survey(path: StrPath, header: Header) -> tuple[Counter[str], dict[str, int]]:
    """The size of each list, and the columns that are scores: those that mostly hold numbers."""
    others = [
        at for at, name in enumerate(header.names) if name and at not in header.roles.values()
    ]
    sizes: Counter[str] = Counter()
    numbers: Counter[int] = Counter()
    for _, cells in _rows(path, header):
        sizes[cells[header.roles["id"]]] += 1
        numbers.update(at for at in others if as_number(cells[at]) is not None)
    columns = {ASR: header.roles[ASR]} if ASR in header.roles else {}
    for at in others:
        if header.names[at] in columns:
            problem = f"two columns are named {quoted(header.names[at])}."
            raise located(path, header.line, problem, "Rename one.")
        if 2 * numbers[at] > sizes.total():
            columns[header.names[at]] = at
        else:
            log.warning(
                "%s: the column %s holds no scores, and is not read.",
                path,
                quoted(header.names[at]),
            )
    return sizes, columns


def format_row(texts: list[str], numbers: list[float]) -> str:
    line = io.StringIO()
    guarded = [f"'{text}" if _FORMULA.match(text) else text for text in map(tidy, texts)]
    csv.writer(line, delimiter="\t", lineterminator="\n").writerow([*guarded, *numbers])
    return line.getvalue()


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def unquoted(cell: str) -> str:
    inner = cell[1:-1]
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_quoted else cell
