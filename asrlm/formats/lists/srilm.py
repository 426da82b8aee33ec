"""SRILM's files, one for each utterance: n-best lists in three forms, and word meshes."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.formats.folders import data_files
from asrlm.formats.lists.confusion import (
    EPSILON,
    Network,
    Slot,
    check_length,
    network_paths,
    parse_slot,
)
from asrlm.formats.lists.lattice_paths import NO_WORDS
from asrlm.formats.lists.records import (
    ACOUSTIC,
    ASR,
    GRAPH,
    LN_10,
    PROBABILITY,
    Hypothesis,
    NBestList,
    ReadOptions,
    as_number,
    check_list_size,
    is_whole,
    parse_score,
)
from asrlm.text.files import content_lines

_LMWT = 8.0
_BYTELOG = 1024 / 10000.5
_SUFFIXES = re.compile(r"(\.(nbest|score|txt|mesh|cn|sau))?(\.(gz|xz))?$", re.IGNORECASE)
_SCORED = re.compile(r"\(\s*(\S+?)\s*\)(.*)")
_TIMED_UNIT = re.compile(r"\s*(\S+)\s+\(\s*st:\s*(\S+)\s+et:\s*(\S+)\s[^()]*\)")
_MESH_NOTES = ("posterior", "hyps", "info", "time")


def looks_like_srilm(lines: list[str]) -> bool:
    """The third number counts the words. Other text may open with three numbers too."""
    rows = [line.split() for line in lines]
    counted = sum(_has_scores(row) and 0 <= len(row) - 3 - int(row[2]) <= 2 for row in rows)
    ends_in_score = all("\t" in line and as_number(line.split("\t")[-1]) for line in lines)
    return lines[0].startswith("NBestList") or (2 * counted > len(rows) and not ends_in_score)


def _has_scores(fields: list[str]) -> bool:
    return len(fields) >= 3 and None not in map(as_number, fields[:2]) and is_whole(fields[2])


def read_srilm(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        name = _SUFFIXES.sub("", file.name)
        lines = list(islice(content_lines(file), MAX_LIST_SIZE + 2))
        form = lines.pop(0)[1] if lines and lines[0][1].startswith("NBestList") else None
        check_list_size(len(lines), name, file, None)
        if form is None:
            hyps = options.two_part_list((_row(file, *line, options) for line in lines), _LMWT)
        elif form in ("NBestList1.0", "NBestList2.0"):
            is_timed = form == "NBestList2.0"
            hyps = [_bytelog_hypothesis(file, *line, is_timed, options) for line in lines]
        else:
            remedy = "Give NBestList1.0 or NBestList2.0."
            raise located(file, None, f"{quoted(form)} is no known header.", remedy)
        yield NBestList(name, hyps, place=str(file))


def _without_markers(words: Iterable[str]) -> str:
    return " ".join(word for word in words if word not in NO_WORDS)


def _row(path: Path, number: int, line: str, options: ReadOptions) -> tuple[str, dict[str, float]]:
    if not _has_scores(fields := line.split()):
        remedy = "Each line is: acoustic lm count words"
        raise located(path, number, "this is no SRILM hypothesis.", remedy)
    acoustic, graph = (options.number(field, path, number) * LN_10 for field in fields[:2])
    return _without_markers(fields[3:]), {ACOUSTIC: acoustic, GRAPH: graph}


def _bytelog_hypothesis(
    path: Path, number: int, line: str, is_timed: bool, options: ReadOptions
) -> Hypothesis:
    if not (found := _SCORED.fullmatch(line)):
        raise located(path, number, "the score is missing.", "Each line is: (score) words")
    words = _timed_words(path, number, found[2]) if is_timed else found[2].split()
    score = options.number(found[1], path, number) * _BYTELOG
    return Hypothesis(_without_markers(words), {ASR: score})


def _timed_words(path: Path, number: int, text: str) -> Iterator[str]:
    """A unit that lies within the time of the word before it is a phone or a state."""
    at, word_start, word_end = 0, 0.0, -1.0
    while at < len(text):
        if not (unit := _TIMED_UNIT.match(text, at)):
            remedy = "Each word is followed by: ( st: START et: END g: LM a: ACOUSTIC )"
            raise located(path, number, f"{quoted(text[at:])} has no times.", remedy)
        start, end = (parse_score(time, path, number) for time in unit.groups()[1:])
        if not word_start <= start <= end <= word_end:
            word_start, word_end = start, end
            yield unit[1]
        at = unit.end()


def looks_like_mesh(lines: list[str]) -> bool:
    return any(re.fullmatch(r"numaligns\s+[0-9]+", line) for line in lines[:3])


def read_meshes(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        name, size, slots = _SUFFIXES.sub("", file.name), "", dict[int, Slot]()
        reference: dict[int, str] = {}
        for number, line in content_lines(file):
            kind, *fields = (EPSILON if field == "*DELETE*" else field for field in line.split())
            first, *rest = fields or [""]
            if kind == "name" and not slots:
                name = first
            elif kind == "numaligns" and not slots:
                size = first
            elif kind == "align" and is_whole(first) and int(first) not in slots:
                slots[int(first)] = parse_slot(rest, options.scale or PROBABILITY, file, number)
                check_length(len(slots), file, number)
            elif kind == "reference" and is_whole(first) and len(rest) == 1:
                reference[int(first)] = rest[0]
            elif kind not in _MESH_NOTES:
                remedy = "A file has one mesh, with lines of: align POSITION word posterior ..."
                raise located(file, number, f"{quoted(line)} does not belong here.", remedy)
        if size != str(len(slots)):
            problem = f"numaligns promises {size or 'no'} positions, and there are {len(slots)}."
            raise located(file, None, problem, "The file is probably cut short.")
        hyps = network_paths(Network(name, [slots[at] for at in sorted(slots)], str(file)), options)
        said = _without_markers(reference[at] for at in sorted(reference)) if reference else None
        yield NBestList(name, hyps, said, place=str(file))
