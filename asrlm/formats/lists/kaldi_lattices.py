"""Kaldi's text archives of lattices, compact or not, read as their n best paths."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.folders import data_files
from asrlm.formats.lists.kaldi_nbest import KALDI_LMWT, kaldi_symbols, spell, split_key
from asrlm.formats.lists.lattice_paths import END, Arc, Lattice, best_paths, spoken
from asrlm.formats.lists.records import (
    ACOUSTIC,
    GRAPH,
    NBestList,
    ReadOptions,
    as_number,
    check_list_size,
    is_whole,
    parse_score,
)
from asrlm.text.files import content_lines, open_bytes

_FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_ARC_LINE = re.compile(r"[0-9]+\s+[0-9]+(\s+\S+){1,3}")
_WEIGHT = re.compile(r"([^,]+),([^,]+)(?:,[^,]*)?")
_RANK = re.compile(r"(.+)-([1-9][0-9]{0,8})")
log = logging.getLogger(__name__)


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
    """A key, and then mostly arcs. Empty lattices, which are keys alone, may come first."""
    longer = [line for line in lines if len(line.split()) > 2]
    arcs = sum(1 for line in longer if _ARC_LINE.fullmatch(line))
    return len(lines[0].split()) == 1 and 2 * arcs > len(longer)


def holds_single_paths(path: StrPath) -> bool:
    """Whether lattice-to-nbest wrote this: linear lattices, keyed UTT-1, UTT-2 and so on."""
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
    """A lone number is a final state, or, after the blank line that ends a lattice, a key.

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
    """An arc, with or without an input label, or a final state. A weight of one is left out."""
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
    """OpenFst prints a state that has no arcs and is not final with an infinite cost."""
    return -math.inf if cost in ("Infinity", "inf") else 0.0 - parse_score(cost, path, line)
