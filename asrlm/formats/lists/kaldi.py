"""Kaldi's n-best folders, its text archives of lattices, and the symbol tables that they share."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.files import (
    KeyedFile,
    data_files,
    file_named,
    in_natural_order,
    keyed_lines,
    repeated_id,
)
from asrlm.formats.common.values import ReadOptions, as_number, parse_score, spoken
from asrlm.formats.lists.lattices import END, Arc, Lattice, best_paths
from asrlm.speech.lists import ACOUSTIC, GRAPH, NBestList, check_list_size, is_whole
from asrlm.text.files import content_lines, open_bytes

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
    """Return the words.txt beside `path`, or one folder up."""
    folder = Path(path).absolute().parent
    return file_named(folder, "words.txt") or file_named(folder.parent, "words.txt")


def kaldi_symbols(path: StrPath, options: ReadOptions) -> dict[str, str]:
    """Return the words by their numbers, from --words or from the table near `path`."""
    symbols = {}
    if table := options.words or symbols_near(path):
        for number, word, code in keyed_lines(table):
            if not is_whole(code):
                problem = "this is not a word and its number."
                raise located(table, number, problem, "Give words.txt.")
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
                raise repeated_id(leader, line, key)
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
    """Count each list's lines. That tells when one is complete, so no sorting is needed."""
    sizes = Counter[str]()
    for line, key, _ in keyed_lines(path):
        name = split_key(key, path, line)[0]
        sizes[name] += 1
        check_list_size(sizes[name], name, path, line)
    return sizes


_FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_ARC_LINE = re.compile(r"[0-9]+\s+[0-9]+(\s+\S+){1,3}")
_WEIGHT = re.compile(r"([^,]+),([^,]+)(?:,[^,]*)?")
_RANK = re.compile(r"(.+)-([1-9][0-9]{0,8})")


class _Entry(NamedTuple):
    key: str
    line: int
    arcs: list[tuple[int, str, Arc]]  # each with its line and its source

    @property
    def is_linear(self) -> bool:
        return len({source for _, source, _ in self.arcs}) == len(self.arcs)


def refuse_binary_lattice(path: StrPath) -> None:
    with open_bytes(path) as file:
        head = file.read(1024)
    if _FST_MAGIC in head and b"vector" in head:
        remedy = 'Convert it with Kaldi: lattice-copy "ark:gunzip -cf LATTICE |" ark,t:lat.txt'
        raise located(path, None, "this is a binary Kaldi lattice.", remedy)


def looks_like_kaldi_lattice(lines: list[str]) -> bool:
    """Look for a key, and then mostly arcs. Keys of empty lattices may come first."""
    longer = [line for line in lines if len(line.split()) > 2]
    arcs = sum(1 for line in longer if _ARC_LINE.fullmatch(line))
    return len(lines[0].split()) == 1 and 2 * arcs > len(longer)


def holds_single_paths(path: StrPath) -> bool:
    """Tell whether lattice-to-nbest wrote this: linear lattices, keyed UTT-1, UTT-2 and so on."""
    expected = None
    for entry in (entry for file in data_files(path) for entry in _entries(file)):
        found = _RANK.fullmatch(entry.key)
        if not found or not entry.is_linear or (found[2] != "1" and entry.key != expected):
            return False
        expected = f"{found[1]}-{int(found[2]) + 1}"
    log.info(
        "%s has a path under each key, so keys are read as UTTERANCE-RANK. "
        "--format kaldi-lattice keeps them whole.",
        path,
    )
    return True


def read_kaldi_lattices(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for key, lattice in _lattices(path, options):
        yield NBestList(key, best_paths(lattice, options, KALDI_LMWT, 0.0), place=lattice.place)


def read_kaldi_paths(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    lattices = _lattices(path, options)
    for name, group in groupby(lattices, lambda pair: split_key(pair[0], pair[1].place, None)[0]):
        rows, place = [], ""
        for _, lattice in group:
            place = place or lattice.place
            for hyp in best_paths(lattice, ReadOptions(max_paths=1), KALDI_LMWT, 0.0):
                rows.append((hyp.text, {part: hyp.scores[part] for part in (ACOUSTIC, GRAPH)}))
            check_list_size(len(rows), name, lattice.place, None)
        yield NBestList(name, options.two_part_list(rows, KALDI_LMWT), place=place)


def _lattices(path: StrPath, options: ReadOptions) -> Iterator[tuple[str, Lattice]]:
    files = data_files(path)
    # Digits may be words, so only an archive with no other word is one of numbered words.
    words = (arc.word for file in files for entry in _entries(file) for _, _, arc in entry.arcs)
    is_numbered = all(is_whole(word) for word in words if word)
    for file in files:
        symbols = kaldi_symbols(file, options) if is_numbered else None
        for key, line, arcs in _entries(file):
            lattice = Lattice(f"{file}:{line}", arcs[0][1] if arcs else "")
            for number, source, arc in arcs:
                word = spell(arc.word, symbols, file, number) if symbols and arc.word else arc.word
                lattice.arcs[source].append(arc._replace(word=spoken(word)))
            yield key, lattice


def _entries(path: Path) -> Iterator[_Entry]:
    """Yield the lattices of a text archive.

    A lone number is a final state, or a key if it follows the blank line that ends a lattice.
    Editors add and drop blank lines, so a gap counts only if it is wider than that before an arc.
    """
    entry, states, previous, usual_gap = None, {"0"}, 0, 1
    for number, line in content_lines(path):
        fields, gap, previous = line.split(), number - previous, number
        if len(fields) == 1 and (entry is None or line not in states or gap > usual_gap):
            if entry:
                yield entry
            entry, states = _Entry(line, number, []), {"0"}
        elif entry and is_whole(fields[0]) and len(fields) <= 5:
            arc = _arc(path, number, fields)
            entry.arcs.append((number, fields[0], arc))
            states.add(arc.target)
            usual_gap = gap
        else:
            remedy = "After a key come lines of: from to word graph,acoustic,transitions"
            raise located(path, number, f"{quoted(line)} is no part of a lattice.", remedy)
    if entry:
        yield entry


def _arc(path: Path, line: int, fields: list[str]) -> Arc:
    """Read an arc, with or without an input label, or a final state. The weight is optional."""
    weight = _WEIGHT.fullmatch(fields[-1]) if len(fields) not in (1, 3) else None
    if len(fields) == 4 and weight and is_whole(fields[2]) and as_number(weight[1]) is None:
        weight = None  # a word with a comma, after an input label
    if (len(fields) in (2, 5) and not weight) or (len(fields) > 2 and not is_whole(fields[1])):
        raise located(path, line, "this is no arc or final state.", "Weights are graph,acoustic.")
    graph, acoustic = (_score(cost, path, line) for cost in (weight.groups() if weight else "00"))
    if len(fields) <= 2:
        return Arc(END, "", acoustic, graph)
    return Arc(fields[1], fields[-2 if weight else -1], acoustic, graph)


def _score(cost: str, path: Path, line: int) -> float:
    """Negate a cost. OpenFst gives an infinite one to a state that is a dead end."""
    return -math.inf if cost in ("Infinity", "inf") else 0.0 - parse_score(cost, path, line)
