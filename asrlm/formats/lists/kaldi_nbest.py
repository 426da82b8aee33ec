"""Kaldi's n-best folders, and the symbol tables that all its formats share."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.folders import file_named, in_natural_order
from asrlm.formats.keyed import KeyedFile, keyed_lines, repeated
from asrlm.formats.lists.records import (
    ACOUSTIC,
    GRAPH,
    NBestList,
    ReadOptions,
    check_list_size,
    is_whole,
)

KALDI_LMWT = 10.0
_TEXTS = ("words_text", "words")
_COSTS = {
    ACOUSTIC: ("ac_cost", "acwt"),
    GRAPH: ("lm_cost", "lmwt.withlm"),
    "graph_without_lm": ("lmwt.nolm",),
    "graph_lm": ("lmwt.lmonly",),
}
_RANKED_KEY = re.compile(r"(.+)-([0-9]{1,9})")


def kaldi_jobs(path: StrPath) -> list[Path]:
    folders = [Path(path), *in_natural_order(Path(path).glob("archives.*"))]
    return [folder for folder in folders if file_named(folder, *_TEXTS)]


def kaldi_files(path: StrPath) -> list[Path]:
    names = list(chain(_TEXTS, *_COSTS.values()))
    return [file for job in kaldi_jobs(path) for name in names if (file := file_named(job, name))]


def symbols_near(path: StrPath) -> Path | None:
    """The words.txt beside `path` or one folder up."""
    folder = Path(path).absolute().parent
    return file_named(folder, "words.txt") or file_named(folder.parent, "words.txt")


def kaldi_symbols(path: StrPath, options: ReadOptions) -> dict[str, str]:
    """From number to word, by the table that --words names or the one near `path`."""
    symbols = {}
    if table := options.words or symbols_near(path):
        for number, word, code in keyed_lines(table):
            if not is_whole(code):
                raise located(
                    table, number, "this is not a word and its number.", "Give words.txt."
                )
            symbols[code] = word
    return symbols | {"0": ""}


def spell(code: str, symbols: dict[str, str], path: StrPath, line: int | None) -> str:
    if code not in symbols:
        problem = f"no symbol table gives the word numbered {quoted(code)}."
        raise located(path, line, problem, "Name the decoding graph's words.txt with --words.")
    return symbols[code]


def split_key(key: str, path: StrPath, line: int | None) -> tuple[str, int]:
    if not (found := _RANKED_KEY.fullmatch(key)):
        raise located(path, line, f"the key {quoted(key)} has no rank.", "Keys are UTTERANCE-RANK.")
    return found[1], int(found[2])


def read_kaldi(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for job in kaldi_jobs(path):
        leader = file_named(job, *_TEXTS) or job
        symbols = None if leader.name.startswith("words_text") else kaldi_symbols(leader, options)
        found = {column: file_named(job, *names) for column, names in _COSTS.items()}
        costs = {column: KeyedFile(file) for column, file in found.items() if file}
        for column in (ACOUSTIC, GRAPH):
            if column not in costs and not options.ignore_scores:
                problem = f"there is no {' or '.join(_COSTS[column])}."
                raise located(job, None, problem, "Add it, or pass --ignore-scores to use ranks.")
        sizes = _list_sizes(leader)
        open_lists: dict[str, dict[int, tuple[str, dict[str, float]]]] = defaultdict(dict)
        for line, key, text in keyed_lines(leader):
            name, rank = split_key(key, leader, line)
            rows, scores = open_lists[name], {ACOUSTIC: 0.0, GRAPH: 0.0}
            if rank in rows:
                raise repeated(leader, line, key)
            for column, file in costs.items():
                cost_line, cost = file.demand(key, leader, line)
                scores[column] = 0.0 - options.number(cost, file.path, cost_line)
            words = (spell(w, symbols, leader, line) if symbols else w for w in text.split())
            rows[rank] = " ".join(filter(None, words)), scores
            if len(rows) == sizes[name]:
                del open_lists[name]
                hyps = options.two_part_list((rows[at] for at in sorted(rows)), KALDI_LMWT)
                yield NBestList(name, hyps, place=f"{leader}:{line}")
        for file in costs.values():
            file.check_spent(leader)


def _list_sizes(path: Path) -> Counter[str]:
    """They tell when each list is complete, so shuffled lines need no sorting."""
    sizes = Counter[str]()
    for line, key, _ in keyed_lines(path):
        name = split_key(key, path, line)[0]
        sizes[name] += 1
        check_list_size(sizes[name], name, path, line)
    return sizes
