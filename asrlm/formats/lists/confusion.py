"""Confusion networks: `u1 [ jin -0.1 jing -2.4 ] [ tian 0 ]`, or plain `u1 jin1 tian1`.

Kaldi's sausages have the same layout, with numbered words and posteriors.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS
from asrlm.formats.keyed import keyed_lines, repeated
from asrlm.formats.lists.kaldi_nbest import kaldi_symbols, spell
from asrlm.formats.lists.lattice_paths import END, Arc, Lattice, best_paths, spoken
from asrlm.formats.lists.records import (
    ASR,
    MEAN,
    PROBABILITY,
    SUM,
    Hypothesis,
    NBestList,
    ReadOptions,
    as_number,
    is_whole,
    parse_score,
)
from asrlm.formats.lists.scales import are_probabilities, as_logs
from asrlm.text.files import content_lines, opening_lines

EPSILON = "<eps>"
# A choice in a slot may be a tag such as [noise].
_SLOT = re.compile(r"\[((?:[^\[\]]|\[[^\s\[\]]+\])*+)\]|([^\s\[\]]+)|(\S)")
_SAMPLE_LINES = 100
Slot = list[tuple[str, float]]


class Network(NamedTuple):
    id: str
    slots: list[Slot]  # each choice with its natural-log score
    place: str = ""


def looks_like_networks(lines: list[str]) -> bool:
    return any(re.match(r"\S+\s+\[\s*\S+\s+[-+.\d]", line) for line in lines)


def read_networks(
    path: StrPath, scale: str | None = None, *, has_ids: bool = True
) -> Iterator[Network]:
    """Without `scale`, the numbers tell whether they are logs or probabilities."""
    scale, seen = scale or _detect_scale(_sample_slots(path)), set()
    numbered = ((line, f"utt{line}", text) for line, text in content_lines(path))
    for line, name, text in keyed_lines(path) if has_ids else numbered:
        if name in seen:
            raise repeated(path, line, name)
        seen.add(name)
        slots: list[Slot] = []
        for inside, plain, stray in (found.groups("") for found in _SLOT.finditer(text)):
            if plain:
                slots.append([(plain, 0.0)])
            else:
                slots.append(parse_slot([stray] if stray else inside.split(), scale, path, line))
            check_length(len(slots), path, line)
        yield Network(name, slots, f"{path}:{line}")
    if not seen:
        raise located(path, None, "the file is empty.", "Each line needs an id and its syllables.")


def _sample_slots(path: StrPath) -> list[list[str]]:
    lines = opening_lines(path, _SAMPLE_LINES)
    return [inside.split() for line in lines for inside, _, _ in _SLOT.findall(line) if inside]


def _detect_scale(slots: list[list[str]]) -> str:
    """No log probability is above 0."""
    scores = [as_number(score) or 0.0 for fields in slots for score in fields[1::2]]
    return PROBABILITY if any(scores) and are_probabilities(scores) else SUM


def parse_slot(fields: list[str], scale: str, path: StrPath, line: int) -> Slot:
    if not fields or len(fields) % 2:
        problem = f"the slot {quoted(' '.join(fields))} is broken."
        raise located(path, line, problem, "A slot has: choice score choice score ...")
    scores = [parse_score(score, path, line) for score in fields[1::2]]
    if scale == MEAN or (scale == PROBABILITY and not are_probabilities(scores)):
        problem = f"the scores of the slot {quoted(' '.join(fields))} are no {scale}."
        raise located(path, line, problem, "Say what they are with --scale.")
    return list(zip(fields[::2], as_logs(scores, scale)))


def check_length(slots: int, path: StrPath, line: int) -> None:
    if slots > MAX_HYPOTHESIS_CHARACTERS:
        problem = f"there are more than {MAX_HYPOTHESIS_CHARACTERS:,} slots."
        raise located(path, line, problem, "Split the utterance.")


def format_network(network: Network) -> str:
    slots = (" ".join(f"{choice} {score:.2f}" for choice, score in slot) for slot in network.slots)
    return " ".join([network.id, *(f"[ {slot} ]" for slot in slots)]) + "\n"


def read_network_paths(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    """Networks of words, as their best paths. Networks of pinyin are for the decoder."""
    sample = _sample_slots(path)
    is_numbered = bool(sample) and all(is_whole(word) for slot in sample for word in slot[::2])
    is_kaldis = is_numbered and (options.words or _detect_scale(sample) == PROBABILITY)
    symbols = kaldi_symbols(path, options) if is_kaldis else None
    for network in read_networks(path, options.scale):
        if symbols:
            for slot in network.slots:
                slot[:] = [(spell(code, symbols, network.place, None), s) for code, s in slot]
        yield NBestList(network.id, network_paths(network, options), place=network.place)


def network_paths(network: Network, options: ReadOptions) -> list[Hypothesis]:
    lattice = Lattice(network.place, "0")
    for at, slot in enumerate(network.slots):
        for choice, score in slot:
            lattice.arcs[str(at)].append(Arc(str(at + 1), spoken(choice), score, 0.0))
    lattice.arcs[str(len(network.slots))].append(Arc(END, "", 0.0, 0.0))
    paths = best_paths(lattice, options, 1.0, 0.0)
    return [Hypothesis(hyp.text, {ASR: hyp.scores[ASR]}) for hyp in paths]
