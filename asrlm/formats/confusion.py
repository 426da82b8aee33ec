"""Confusion networks: `u1 [ jin -0.1 jing -2.4 ] [ tian 0 ]`, or plain `u1 jin1 tian1`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS
from asrlm.formats.keyed import keyed_lines, repeated
from asrlm.formats.lattice_paths import END, Arc, Lattice, best_paths
from asrlm.formats.lists import ASR, Hypothesis, NBestList, ReadOptions, parse_score

EPSILON = "<eps>"
_SLOT = re.compile(r"\[([^\[\]]*)\]|([^\s\[\]]+)|(\S)")
Slot = list[tuple[str, float]]


class Network(NamedTuple):
    id: str
    slots: list[Slot]  # each choice with its natural-log score
    place: str = ""


def read_networks(path: StrPath) -> Iterator[Network]:
    seen: set[str] = set()
    for line, name, text in keyed_lines(path):
        if name in seen:
            raise repeated(path, line, name)
        seen.add(name)
        slots: list[Slot] = []
        for inside, plain, stray in _SLOT.findall(text):
            fields = [plain, "0"] if plain else inside.split()
            if stray or not fields or len(fields) % 2:
                problem = f"slot {len(slots) + 1} is broken: {quoted(stray or inside)}."
                raise located(path, line, problem, "A slot is [ choice score choice score ... ].")
            slots.append(
                [(c, parse_score(s, path, line)) for c, s in zip(fields[::2], fields[1::2])]
            )
        if len(slots) > MAX_HYPOTHESIS_CHARACTERS:
            problem = f"there are more than {MAX_HYPOTHESIS_CHARACTERS:,} slots."
            raise located(path, line, problem, "Split the utterance.")
        yield Network(name, slots, f"{path}:{line}")
    if not seen:
        raise located(path, None, "the file is empty.", "Each line needs an id and its syllables.")


def format_network(network: Network) -> str:
    slots = (" ".join(f"{choice} {score:.2f}" for choice, score in slot) for slot in network.slots)
    return " ".join([network.id, *(f"[ {slot} ]" for slot in slots)]) + "\n"


def read_network_paths(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    """Networks of words, as their best paths. Networks of pinyin are for the decoder."""
    for network in read_networks(path):
        lattice = Lattice(network.place, "0")
        for at, slot in enumerate(network.slots):
            for choice, score in slot:
                word = "" if choice == EPSILON else choice
                lattice.arcs[str(at)].append(Arc(str(at + 1), word, score, 0.0))
        lattice.arcs[str(len(network.slots))].append(Arc(END, "", 0.0, 0.0))
        paths = best_paths(lattice, options, 1.0, 0.0)
        hyps = [Hypothesis(hyp.text, {ASR: hyp.scores[ASR]}) for hyp in paths]
        yield NBestList(network.id, hyps, place=network.place)
