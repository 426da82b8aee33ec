"""A cache model: what a speaker has just said, or is about to, is likely to come up again.

It reads the recognizer's first choice in the speaker's other utterances, and never a reference.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from asrlm.core.ordering import natural_key
from asrlm.formats.lists import NBestList
from asrlm.model_folder.columns import CACHE
from asrlm.rescoring.scoring import with_scores
from asrlm.text.normalize import normalize, units

_FADE = 5.0  # utterances over which a neighbour's say falls by a factor of e
_REACH = 15
_SHARE = 0.2  # of the cache, against the frequency of a unit in all the lists
log = logging.getLogger(__name__)


class SpeakerCache:
    """Utterances follow one another in the order of their ids, however the file is ordered."""

    def __init__(self, lists: Iterable[NBestList]):
        turns: dict[str | None, list[tuple[str, str]]] = defaultdict(list)
        self._counts = Counter[str]()
        for nbest in lists:
            said = units(normalize(nbest.best))
            turns[nbest.speaker].append((nbest.id, " ".join(said)))
            self._counts.update(said)
        self._total = self._counts.total()
        if unnamed := turns.pop(None, None):
            log.warning(
                "%d utterances have no speaker, and so no cache. Give --utt2spk.", len(unnamed)
            )
        self._places: dict[str, tuple[list[str], int]] = {}
        for own in turns.values():
            own.sort(key=lambda turn: natural_key(turn[0]))
            texts = [text for _, text in own]
            self._places |= {name: (texts, at) for at, (name, _) in enumerate(own)}

    def add_column(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        for nbest in lists:
            gains = self._gains(nbest.id)
            totals = (
                sum(gains.get(unit, 0.0) for unit in units(normalize(hyp.text)))
                for hyp in nbest.hyps
            )
            yield with_scores(nbest, ({CACHE: total} for total in totals))

    def _gains(self, name: str) -> dict[str, float]:
        """By unit, the log of how much likelier the neighbours make it."""
        texts, place = self._places.get(name, ([], 0))
        masses: dict[str, float] = defaultdict(float)
        for other in range(max(place - _REACH, 0), min(place + _REACH + 1, len(texts))):
            say = math.exp(-abs(other - place) / _FADE)
            for unit in texts[other].split() if other != place else ():
                masses[unit] += say
        scale = _SHARE * self._total / (sum(masses.values()) or 1.0)
        return {
            unit: math.log1p(scale * mass / self._counts[unit]) for unit, mass in masses.items()
        }
