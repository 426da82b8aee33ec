"""The n best word sequences of a lattice, and HTK's Standard Lattice Format (SLF)."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_LATTICE_ARCS, MAX_LIST_SIZE
from asrlm.formats.common.files import data_files
from asrlm.formats.common.values import DEFAULT_PATHS, ReadOptions, as_number, parse_score, spoken
from asrlm.speech.lists import ACOUSTIC, ASR, GRAPH, Hypothesis, NBestList, tidy
from asrlm.text.corpus import offsets_of
from asrlm.text.files import chosen_encoding, content_lines

END = "the end"  # the one final state, under a name that no file can give


class Arc(NamedTuple):
    target: str
    word: str  # empty for no word
    acoustic: float
    graph: float


@dataclass
class Lattice:
    place: str
    start: str = ""
    arcs: dict[str, list[Arc]] = field(default_factory=lambda: defaultdict(list))

    @property
    def has_graph_scores(self) -> bool:
        return any(arc.graph for arcs in self.arcs.values() for arc in arcs)


def best_paths(
    lattice: Lattice, options: ReadOptions, usual_lmwt: float, usual_wip: float
) -> list[Hypothesis]:
    from asrlm.core import search

    lmwt = options.lm_weight(usual_lmwt, lattice.has_graph_scores)
    wip = usual_wip if options.wip is None else options.wip
    exits = _exits(lattice, lmwt, wip)
    if not lattice.start:
        return []
    if lattice.start not in exits:
        raise located(lattice.place, None, "no path reaches the lattice's end.", "Is it cut short?")
    words = list({arc.word: None for ways in exits.values() for _, arc in ways if arc.word})
    word_number = {word: number for number, word in enumerate(words)} | {"": search.NO_WORD}
    state_number = {state: number for number, state in enumerate(exits)}
    arcs = [
        (state_number[arc.target], word_number[arc.word], loss, arc.acoustic, arc.graph)
        for ways in exits.values()
        for loss, arc in reversed(ways)  # ties go to the earlier arc
    ]
    graph = search.Graph(
        offsets_of(map(len, exits.values())),
        np.array(arcs, search.ARC),
        state_number[lattice.start],
        state_number[END],
    )
    whole_words = search.Spellings(np.arange(len(words) + 1), np.arange(len(words), dtype=np.int32))
    wanted = min(options.max_paths or DEFAULT_PATHS, MAX_LIST_SIZE + 1)
    hyps = []
    for path in search.best_distinct_paths(graph, whole_words, wanted):
        text = " ".join(words[word] for word in reversed(path.words))
        total = path.lm + path.acoustic / lmwt - wip * len(path.words)
        hyps.append(Hypothesis(text, {ASR: total, ACOUSTIC: path.acoustic, GRAPH: path.lm}))
    return hyps


def _exits(lattice: Lattice, lmwt: float, wip: float) -> dict[str, list[tuple[float, Arc]]]:
    """Return each state's arcs that lead to the end, with what each loses against the best."""
    to_end = {END: 0.0}
    exits: dict[str, list[tuple[float, Arc]]] = {END: []}
    for state in _last_first(lattice):
        ways = [
            (arc.graph + arc.acoustic / lmwt - wip * bool(arc.word) + to_end[arc.target], arc)
            for arc in lattice.arcs[state]
            if arc.target in to_end
        ]
        if ways := [(score, arc) for score, arc in ways if math.isfinite(score)]:
            to_end[state] = best = max(score for score, _ in ways)
            exits[state] = [(best - score, arc) for score, arc in ways]
    return exits


def _last_first(lattice: Lattice) -> Iterable[str]:
    successors = {state: [arc.target for arc in arcs] for state, arcs in lattice.arcs.items()}
    try:
        return list(TopologicalSorter(successors).static_order())
    except CycleError as error:
        problem = f"the lattice has a cycle through state {error.args[1][0]}."
        raise located(lattice.place, None, problem, "Give an acyclic lattice.") from error


# A quote counts only where it opens a value and another closes it, so that 'em stays a word.
_FIELD = re.compile(
    r"""\s*([A-Za-z][A-Za-z0-9]*)=(?:(["'])((?:\\.|(?!\2)[^\\])*+)\2(?!\S)|((?:\\.|\S)*+))"""
)
_LONG_NAMES = {
    **{"NODES": "N", "LINKS": "L", "START": "S", "END": "E", "WORD": "W", "SUBLAT": "S"},
    **{"UTTERANCE": "U", "acoustic": "a", "language": "l", "ngram": "n"},
}
# Each score's scale in the header, and its default.
_ACOUSTIC_SCALES = {"a": ("acscale", 1.0), "ds": ("duscale", 0.0)}
_GRAPH_SCALES = {
    **{"l": ("lmscale", 1.0), "n": ("ngscale", 1.0), "r": ("prscale", 1.0)},
    **{f"x{number}": (f"x{number}scale", 0.0) for number in range(1, 10)},
}
_SHARED = ("U", "base", "wdpenalty", *(n for n, _ in (_ACOUSTIC_SCALES | _GRAPH_SCALES).values()))
_ESCAPE = re.compile(rb"\\(0?[23][0-7]{2}|[01][0-7]{2}|.)")  # SRILM puts a 0 before the code
_SUFFIXES = re.compile(r"(\.(lat|slf|plp|mfcc?|wav))?(\.(gz|xz))?$", re.IGNORECASE)
_START = "the start"
_Fields = dict[str, str]


@dataclass
class _Section:
    """A lattice or sub-lattice as it is written."""

    path: Path
    header: _Fields = field(default_factory=dict)
    nodes: dict[str, tuple[int, _Fields]] = field(default_factory=dict)
    links: list[tuple[int, _Fields]] = field(default_factory=list)

    def node(self, name: str) -> _Fields:
        return self.nodes[name][1] if name in self.nodes else {}


def looks_like_slf(lines: list[str]) -> bool:
    """The header may open with any field, and ends with the numbers of nodes and links."""
    return bool(_FIELD.match(lines[0])) and any(
        re.search(r"(^|\s)(VERSION|N|NODES|J)=[0-9]", line) for line in lines
    )


def read_slf(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        header: _Fields = {}
        parts: dict[str, Lattice] = {}
        section = None
        for section in _sections(file):
            # The header of the first sub-lattice is that of the whole.
            section.header = header | section.header
            if "S" in section.header:
                parts[section.header["S"]] = _lattice(section, parts)
                header = {name: value for name, value in section.header.items() if name in _SHARED}
            else:
                yield _best_of(section, _lattice(section, parts), options)
                header, parts = {}, {}
        if section is None or parts:
            remedy = "The file is probably cut short."
            raise located(file, None, "there is no main lattice.", remedy)


def _sections(path: Path) -> Iterator[_Section]:
    section = _Section(path)
    for number, line in content_lines(path):
        if line.startswith("#"):
            continue
        fields = {} if line == "." else _fields(path, number, line)
        if "J" in fields:
            section.links.append((number, fields))
        elif "I" in fields:
            if section.nodes.setdefault(fields["I"], (number, fields))[0] != number:
                raise located(path, number, "this node is defined twice.", "Keep one of the two.")
        else:
            if section.links or (section.nodes and not fields):
                yield section
                section = _Section(path)
            section.header |= fields
    if section.header or section.nodes or section.links:
        yield section


def _fields(path: Path, number: int, line: str) -> _Fields:
    fields, at = {}, 0
    while found := _FIELD.match(line, at):
        name, _, within_quotes, bare = found.groups("")
        fields[_LONG_NAMES.get(name, name)], at = within_quotes or bare, found.end()
    if (rest := line[at:].strip()) and not rest.startswith("#"):
        remedy = "Fields are NAME=VALUE, and a value with spaces is quoted."
        raise located(path, number, f"{quoted(rest)} is no SLF field.", remedy)
    return fields


def _setting(section: _Section, name: str, default: float) -> float:
    return parse_score(section.header.get(name, default), section.path, None)


def _in_nats(section: _Section, value: str, line: int | None) -> float:
    """Convert a score to a natural log. With base=0, scores are probabilities and not logs."""
    base = _setting(section, "base", math.e)
    if base != 0 and base <= 1:
        raise located(section.path, None, f"base={base:g} is no base.", "Give 0, or one above 1.")
    if as_number(value) == -math.inf:
        return -math.inf
    score = parse_score(value, section.path, line)
    if base:
        return score * math.log(base)
    if score < 0:
        problem = "a probability is negative."
        raise located(section.path, line, problem, "Check base= in the header.")
    return math.log(score) if score else -math.inf


def _lm_scale(section: _Section) -> float:
    if (scale := _setting(section, "lmscale", 1.0)) < 0:
        raise located(section.path, None, "lmscale is negative.", "Mend the header.")
    return scale or 1.0


def _scaled(
    section: _Section, fields: _Fields, line: int, scales: dict[str, tuple[str, float]]
) -> float:
    total = 0.0
    for name, value in fields.items():
        if name in scales and (scale := _setting(section, *scales[name])):
            total += scale * _in_nats(section, value, line)
    return total


def _lattice(section: _Section, parts: dict[str, Lattice]) -> Lattice:
    """Build a lattice whose `graph + acoustic / lmscale` is HTK's total over lmscale.

    The word penalty is not in it yet.
    """
    path, nodes, header = section.path, section.nodes, section.header
    _check_counts(section)
    lattice, lm_scale = Lattice(str(path), _START), _lm_scale(section)
    is_backward = header.get("dir", "f").startswith("b")  # then a link has its start node's word

    def entry(node: str) -> str:
        return f"{node} {_START}" if "L" in section.node(node) else node

    for line, link in section.links:
        if not {"S", "E"} <= link.keys() or (nodes and not {link["S"], link["E"]} <= nodes.keys()):
            raise located(path, line, "the link does not join two known nodes.", "Mend S= and E=.")
        node = section.node(link["S" if is_backward else "E"])
        fields = node | {name: v for name, v in link.items() if (name, v) != ("W", "!NULL")}
        acoustic = _scaled(section, fields, line, _ACOUSTIC_SCALES)
        graph = _scaled(section, fields, line, _GRAPH_SCALES) / lm_scale
        lattice.arcs[link["S"]].append(Arc(entry(link["E"]), _word(fields), acoustic, graph))
    sources, targets = ({link[end] for _, link in section.links} for end in "SE")
    firsts, lasts = sorted(sources - targets), sorted(targets - sources)
    if not section.links:  # a single word
        firsts = lasts = list(nodes)
    for first in [header["start"]] if "start" in header else firsts:
        word = "" if is_backward else _word(section.node(first))
        lattice.arcs[_START].append(Arc(entry(first), word, 0.0, 0.0))
    for last in [header["end"]] if "end" in header else lasts:
        word = _word(section.node(last)) if is_backward else ""
        lattice.arcs[last].append(Arc(END, word, 0.0, 0.0))
    _insert_parts(lattice, section, parts)
    return lattice


def _check_counts(section: _Section) -> None:
    """Check the numbers of links and nodes. A file need not list its nodes."""
    links, nodes = len(section.links), len(section.nodes)
    if _setting(section, "L", links) != links or (not links and nodes != 1):
        problem = (
            f"the header promises {section.header.get('L', 'some')} links, and there are {links}."
        )
    elif nodes and _setting(section, "N", nodes) != nodes:
        problem = f"the header promises {section.header['N']} nodes, and there are {nodes}."
    else:
        return
    raise located(section.path, None, problem, "The file is probably cut short.")


def _insert_parts(lattice: Lattice, section: _Section, parts: dict[str, Lattice]) -> None:
    """Put a copy of a sub-lattice before each node that names one."""
    size = 0
    for node, (line, fields) in section.nodes.items():
        if "L" not in fields:
            continue
        if fields["L"] not in parts:
            problem = f"there is no sub-lattice {quoted(fields['L'])} above."
            raise located(section.path, line, problem, "Define it first, with SUBLAT=.")
        for state, arcs in parts[fields["L"]].arcs.items():
            lattice.arcs[f"{node} {state}"] = [
                arc._replace(target=node if arc.target == END else f"{node} {arc.target}")
                for arc in arcs
            ]
            size += len(arcs)
        if size > MAX_LATTICE_ARCS:
            problem = f"the sub-lattices make more than {MAX_LATTICE_ARCS:,} arcs."
            raise located(section.path, line, problem, "Prune the lattice.")


def _best_of(section: _Section, lattice: Lattice, options: ReadOptions) -> NBestList:
    lm_scale, penalty = _lm_scale(section), section.header.get("wdpenalty", "0")
    bonus = _in_nats(section, penalty, None) if as_number(penalty) != 0 else 0.0
    wip = -bonus / options.lm_weight(lm_scale, lattice.has_graph_scores)
    # The name may be an alias for a stretch of a file: u1.plp=/data/show.plp[100,350]
    name = re.split(r"\(duration=|=|\[[0-9]+,", section.header.get("U", ""))[0]
    name = _SUFFIXES.sub("", Path(name or section.path).name)
    return NBestList(name, best_paths(lattice, options, lm_scale, wip), place=str(section.path))


def _word(fields: _Fields) -> str:
    """Return the word of a link or node. HTK writes the bytes of other scripts as octal escapes."""
    word = fields.get("W", "")
    if "\\" in word:
        spelt = _ESCAPE.sub(
            lambda found: bytes([int(found[1], 8)]) if len(found[1]) > 2 else found[1],
            word.encode(),
        )
        try:
            word = spelt.decode()
        except UnicodeDecodeError:
            word = spelt.decode(chosen_encoding() or "gb18030", "replace")
    return spoken(tidy(word.replace("\x00", "")))
