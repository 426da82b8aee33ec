"""The forward pass under a user's own n-gram, of any order.

KenLM answers only from Python, so this is the plain form of `search.trigram_trellis`.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.search.nbest import ARC
from asrlm.lm.decoder.edges import SILENCE
from asrlm.lm.decoder.search import SearchSettings, Trellis
from asrlm.lm.kenlm_model import KenLM
from asrlm.text.corpus import EOS


class _Entry(NamedTuple):
    """A way into a state."""

    total: float
    source: int
    word: int
    acoustic: float
    lm: float


def kenlm_trellis(model: KenLM, edges: np.ndarray, slots: int, settings: SearchSettings) -> Trellis:
    states: list[Any] = [model.start_state()]
    forward, bounds, first_arcs, arcs = [0.0], [0, 1], [0, 0], []
    ends = edges["end"].copy()
    for end in range(1, slots + 1):
        entries: dict[Any, list[_Entry]] = defaultdict(list)
        here, top = edges[slice(*np.searchsorted(ends, [end, end + 1]))], -np.inf
        found = here[["score", "start", "word"]].tolist()
        for score, start, word in sorted(found, reverse=True):
            for source in range(bounds[start], bounds[start + 1]):
                if forward[source] + score < top - settings.margin:
                    break
                lm, state = 0.0, states[source]
                if word != SILENCE:
                    lm, state = model.advance(state, word)
                total = forward[source] + score + settings.lm_weight * lm
                top = max(top, total)
                entries[state].append(_Entry(total, source, word, score, lm))
        ranked = sorted(entries.items(), key=lambda item: -max(item[1]).total)
        for state, ways in ranked[: settings.states]:
            if (best := max(ways).total) >= top - settings.margin:
                ways = [way for way in ways if way.total >= top - settings.margin]
                arcs += [(w.source, w.word, best - w.total, w.acoustic, w.lm) for w in ways]
                states.append(state)
                forward.append(best)
                first_arcs.append(len(arcs))
        bounds.append(len(states))
    return Trellis(
        np.array(bounds),
        np.array(forward),
        np.array(first_arcs),
        np.array(arcs, ARC),
        lambda last: np.array([model.advance(states[at], EOS)[0] for at in last]),
    )
