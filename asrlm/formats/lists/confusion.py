"""Confusion networks, and SRILM's files: n-best lists in three forms, and word meshes.

A network is written `u1 [ jin -0.1 jing -2.4 ] [ tian 0 ]`, or plainly `u1 jin1 tian1`. Kaldi's
sausages have the same layout, with numbered words and posteriors.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS, MAX_LIST_SIZE
from asrlm.formats.common import values
from asrlm.formats.common.files import data_files, keyed_lines, repeated_id
from asrlm.formats.common.scales import are_probabilities, as_logs
from asrlm.formats.lists.kaldi import kaldi_symbols, spell
from asrlm.formats.lists.lattices import END, Arc, Lattice, best_paths
from asrlm.speech import lists
from asrlm.text.files import content_lines, opening_lines

EPSILON = "<eps>"
# A choice in a slot may be a tag such as [noise].
_SLOT = re.compile(r"\[((?:[^\[\]]|\[[^\s\[\]]+\])*+)\]|([^\s\[\]]+)|(\S)")
_SAMPLE_LINES = 100
Slot = list[tuple[str, float]]


class ConfusionNetwork(NamedTuple):
    id: str
    slots: list[Slot]  # each choice with its natural-log score
    place: str = ""


def looks_like_networks(lines: list[str]) -> bool:
    return any(re.match(r"\S+\s+\[\s*\S+\s+[-+.\d]", line) for line in lines)


def read_networks(
    path: StrPath, scale: str | None = None, *, has_ids: bool = True
) -> Iterator[ConfusionNetwork]:
    """Without `scale`, the numbers tell whether they are logs or probabilities."""
    scale, seen = scale or _detect_scale(_sample_slots(path)), set()
    numbered = ((line, f"utt{line}", text) for line, text in content_lines(path))
    for line, name, text in keyed_lines(path) if has_ids else numbered:
        if name in seen:
            raise repeated_id(path, line, name)
        seen.add(name)
        slots: list[Slot] = []
        for inside, plain, stray in (found.groups("") for found in _SLOT.finditer(text)):
            if plain:
                slots.append([(plain, 0.0)])
            else:
                slots.append(parse_slot([stray] if stray else inside.split(), scale, path, line))
            check_length(len(slots), path, line)
        yield ConfusionNetwork(name, slots, f"{path}:{line}")
    if not seen:
        raise located(path, None, "the file is empty.", "Each line needs an id and its syllables.")


def _sample_slots(path: StrPath) -> list[list[str]]:
    lines = opening_lines(path, _SAMPLE_LINES)
    return [inside.split() for line in lines for inside, _, _ in _SLOT.findall(line) if inside]


def _detect_scale(slots: list[list[str]]) -> str:
    """Tell probabilities from logs, which are never above 0."""
    scores = [values.as_number(score) or 0.0 for fields in slots for score in fields[1::2]]
    return values.PROBABILITY if any(scores) and are_probabilities(scores) else values.SUM


def parse_slot(fields: list[str], scale: str, path: StrPath, line: int) -> Slot:
    if not fields or len(fields) % 2:
        problem = f"the slot {quoted(' '.join(fields))} is broken."
        raise located(path, line, problem, "A slot has: choice score choice score ...")
    scores = [values.parse_score(score, path, line) for score in fields[1::2]]
    if scale == values.MEAN or (scale == values.PROBABILITY and not are_probabilities(scores)):
        problem = f"the scores of the slot {quoted(' '.join(fields))} are no {scale}."
        raise located(path, line, problem, "Say what they are with --scale.")
    return list(zip(fields[::2], as_logs(scores, scale)))


def check_length(slots: int, path: StrPath, line: int) -> None:
    if slots > MAX_HYPOTHESIS_CHARACTERS:
        problem = f"there are more than {MAX_HYPOTHESIS_CHARACTERS:,} slots."
        raise located(path, line, problem, "Split the utterance.")


def format_network(network: ConfusionNetwork) -> str:
    slots = (" ".join(f"{choice} {score:.2f}" for choice, score in slot) for slot in network.slots)
    return " ".join([network.id, *(f"[ {slot} ]" for slot in slots)]) + "\n"


def read_network_paths(path: StrPath, options: values.ReadOptions) -> Iterator[lists.NBestList]:
    """Read networks of words as their best paths. Networks of pinyin are for `decode`."""
    sample = _sample_slots(path)
    is_numbered = bool(sample) and all(
        lists.is_whole(word) for slot in sample for word in slot[::2]
    )
    is_kaldis = is_numbered and (options.words or _detect_scale(sample) == values.PROBABILITY)
    symbols = kaldi_symbols(path, options) if is_kaldis else None
    for network in read_networks(path, options.scale):
        if symbols:
            for slot in network.slots:
                slot[:] = [(spell(code, symbols, network.place, None), s) for code, s in slot]
        yield lists.NBestList(network.id, network_paths(network, options), place=network.place)


def network_paths(network: ConfusionNetwork, options: values.ReadOptions) -> list[lists.Hypothesis]:
    lattice = Lattice(network.place, "0")
    for at, slot in enumerate(network.slots):
        for choice, score in slot:
            lattice.arcs[str(at)].append(Arc(str(at + 1), values.spoken(choice), score, 0.0))
    lattice.arcs[str(len(network.slots))].append(Arc(END, "", 0.0, 0.0))
    paths = best_paths(lattice, options, 1.0, 0.0)
    return [lists.Hypothesis(hyp.text, {lists.ASR: hyp.scores[lists.ASR]}) for hyp in paths]


_LMWT = 8.0
_BYTELOG = 1024 / 10000.5
_SUFFIXES = re.compile(r"(\.(nbest|score|txt|mesh|cn|sau))?(\.(gz|xz))?$", re.IGNORECASE)
_SCORED = re.compile(r"\(\s*(\S+?)\s*\)(.*)")
_TIMED_UNIT = re.compile(r"\s*(\S+)\s+\(\s*st:\s*(\S+)\s+et:\s*(\S+)\s[^()]*\)")
_MESH_NOTES = ("posterior", "hyps", "info", "time")


def looks_like_srilm(lines: list[str]) -> bool:
    """Look for three numbers that open each line, of which the third counts the words."""
    rows = [line.split() for line in lines]
    counted = sum(_has_scores(row) and 0 <= len(row) - 3 - int(row[2]) <= 2 for row in rows)
    ends_in_score = all("\t" in line and values.as_number(line.split("\t")[-1]) for line in lines)
    return lines[0].startswith("NBestList") or (2 * counted > len(rows) and not ends_in_score)


def _has_scores(fields: list[str]) -> bool:
    return (
        len(fields) >= 3
        and None not in map(values.as_number, fields[:2])
        and lists.is_whole(fields[2])
    )


def read_srilm(path: StrPath, options: values.ReadOptions) -> Iterator[lists.NBestList]:
    for file in data_files(path):
        name = _SUFFIXES.sub("", file.name)
        lines = list(islice(content_lines(file), MAX_LIST_SIZE + 2))
        form = lines.pop(0)[1] if lines and lines[0][1].startswith("NBestList") else None
        lists.check_list_size(len(lines), name, file, None)
        if form is None:
            hyps = options.two_part_list(
                (_srilm_row(file, *line, options) for line in lines), _LMWT
            )
        elif form in ("NBestList1.0", "NBestList2.0"):
            is_timed = form == "NBestList2.0"
            hyps = [_bytelog_hypothesis(file, *line, is_timed, options) for line in lines]
        else:
            remedy = "Give NBestList1.0 or NBestList2.0."
            raise located(file, None, f"{quoted(form)} is no known header.", remedy)
        yield lists.NBestList(name, hyps, place=str(file))


def _without_markers(words: Iterable[str]) -> str:
    return " ".join(word for word in words if word not in values.NO_WORDS)


def _srilm_row(
    path: Path, number: int, line: str, options: values.ReadOptions
) -> tuple[str, dict[str, float]]:
    if not _has_scores(fields := line.split()):
        remedy = "Each line is: acoustic lm count words"
        raise located(path, number, "this is no SRILM hypothesis.", remedy)
    acoustic, graph = (options.number(field, path, number) * values.LN_10 for field in fields[:2])
    return _without_markers(fields[3:]), {lists.ACOUSTIC: acoustic, lists.GRAPH: graph}


def _bytelog_hypothesis(
    path: Path, number: int, line: str, is_timed: bool, options: values.ReadOptions
) -> lists.Hypothesis:
    if not (found := _SCORED.fullmatch(line)):
        raise located(path, number, "the score is missing.", "Each line is: (score) words")
    words = _timed_words(path, number, found[2]) if is_timed else found[2].split()
    score = options.number(found[1], path, number) * _BYTELOG
    return lists.Hypothesis(_without_markers(words), {lists.ASR: score})


def _timed_words(path: Path, number: int, text: str) -> Iterator[str]:
    """Yield the words. A unit within the time of the word before it is a phone or a state."""
    at, word_start, word_end = 0, 0.0, -1.0
    while at < len(text):
        if not (unit := _TIMED_UNIT.match(text, at)):
            remedy = "Each word is followed by: ( st: START et: END g: LM a: ACOUSTIC )"
            raise located(path, number, f"{quoted(text[at:])} has no times.", remedy)
        start, end = (values.parse_score(time, path, number) for time in unit.groups()[1:])
        if not word_start <= start <= end <= word_end:
            word_start, word_end = start, end
            yield unit[1]
        at = unit.end()


def looks_like_mesh(lines: list[str]) -> bool:
    return any(re.fullmatch(r"numaligns\s+[0-9]+", line) for line in lines[:3])


def read_meshes(path: StrPath, options: values.ReadOptions) -> Iterator[lists.NBestList]:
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
            elif kind == "align" and lists.is_whole(first) and int(first) not in slots:
                slots[int(first)] = parse_slot(
                    rest, options.scale or values.PROBABILITY, file, number
                )
                check_length(len(slots), file, number)
            elif kind == "reference" and lists.is_whole(first) and len(rest) == 1:
                reference[int(first)] = rest[0]
            elif kind not in _MESH_NOTES:
                remedy = "A file has one mesh, with lines of: align POSITION word posterior ..."
                raise located(file, number, f"{quoted(line)} does not belong here.", remedy)
        if size != str(len(slots)):
            problem = f"numaligns promises {size or 'no'} positions, and there are {len(slots)}."
            raise located(file, None, problem, "The file is probably cut short.")
        hyps = network_paths(
            ConfusionNetwork(name, [slots[at] for at in sorted(slots)], str(file)), options
        )
        said = _without_markers(reference[at] for at in sorted(reference)) if reference else None
        yield lists.NBestList(name, hyps, said, place=str(file))
