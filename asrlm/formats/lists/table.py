"""N-best lists as a table with a row per hypothesis."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.lists.records import (
    COST,
    Hypothesis,
    NBestList,
    ReadOptions,
    check_list_size,
    parse_score,
    tidy,
)
from asrlm.formats.lists.scales import scale_of, score_column
from asrlm.formats.spreadsheet import Header, NumberStyle, find_header, table_rows

# Stored weights know a column with one of these names only as `asr`.
RENAMED = ("score", "logprob", "log_prob", "sum_logprob", "avg_logprob", "confidence", "asr")
log = logging.getLogger(__name__)


class _Row(NamedTuple):
    order: float
    line: int
    cells: list[str]
    hyp: Hypothesis


def read_table(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    if (header := find_header(path)) is None:
        remedy = "Start the table with a line such as: id,text,score"
        raise located(path, None, "no header names an id and a text column.", remedy)
    roles = header.roles
    others = [at for at, name in enumerate(header.names) if name and at not in roles.values()]
    main = score_column((header.names[at] for at in others), options.score_column)
    sizes, styles = _survey(path, header, others, main)
    open_lists: dict[str, list[_Row]] = defaultdict(list)
    for line, cells in table_rows(path, header):
        scores = {
            header.names[at]: options.number(style.plain(cells[at]), path, line)
            for at, style in styles.items()
        }
        order = 0.0
        if "rank" in roles:
            order = parse_score(cells[roles["rank"]], path, line)
        elif main:
            order = scores[main] if scale_of(main, options) == COST else -scores[main]
        name, hyp = cells[roles["id"]], Hypothesis(tidy(cells[roles["text"]]), scores)
        open_lists[name].append(_Row(order, line, cells, hyp))
        if len(open_lists[name]) == sizes[name]:
            rows = open_lists.pop(name)
            ref, speaker = (_shared_cell(path, rows, roles, role) for role in ("ref", "speaker"))
            hyps = [row.hyp for row in sorted(rows)]
            yield NBestList(name, hyps, ref, speaker, place=f"{path}:{line}")


def _shared_cell(path: StrPath, rows: list[_Row], roles: dict[str, int], role: str) -> str | None:
    """What belongs to a whole list may stand in any of its rows."""
    shared = ""
    for row in rows if role in roles else ():
        cell = tidy(row.cells[roles[role]])
        if cell and shared and cell != shared:
            problem = f"the {role} is {quoted(cell)} here, and {quoted(shared)} above."
            raise located(path, row.line, problem, f"Give each utterance one {role}.")
        shared = shared or cell
    return shared or None


def _survey(
    path: StrPath, header: Header, others: list[int], main: str | None
) -> tuple[Counter[str], dict[int, NumberStyle]]:
    """The size of each list, and the columns that are scores: those that mostly hold numbers."""
    sizes, numbers = Counter[str](), Counter[int]()
    styles = {at: NumberStyle() for at in others}
    for line, cells in table_rows(path, header):
        name = cells[header.roles["id"]]
        sizes[name] += 1
        check_list_size(sizes[name], name, path, line)
        numbers.update(at for at in others if styles[at].see(cells[at]))
    for at in others:
        name = header.names[at]
        if name != main and 2 * numbers[at] <= sizes.total():
            log.warning("%s: the column %s holds no scores, and is not read.", path, quoted(name))
            del styles[at]
        elif header.names.count(name) > 1:
            raise located(
                path, header.line, f"two columns are named {quoted(name)}.", "Rename one."
            )
        else:
            styles[at].warn_if_unclear(path)
    return sizes, styles
