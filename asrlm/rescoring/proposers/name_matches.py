"""Where a text may have the names of a word list: by sound, by spelling, or broken in two."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from asrlm.core.lazy import lazy
from asrlm.formats.corpora.hotwords import HotwordList
from asrlm.sound.channel import channel_of
from asrlm.sound.confusions import Confusions
from asrlm.sound.name_index import NameIndex
from asrlm.sound.pronunciations import pronunciations
from asrlm.text.language import CHINESE
from asrlm.text.normalize import Normalizer
from asrlm.text.scripts import has_han
from asrlm.text.terms import Place, Terms, is_blocked

_USUAL_SIZE = 400  # in a longer list, each name is less likely
_USUAL_WEIGHTS = 1.0, 20.0  # the file's median, within these bounds, is neither bonus nor penalty
_LEAST_SOUND, _REACH = 1.0, 3.0  # a name's lowest score by sound, less this for each syllable
_NATS_PER_LETTER, _NATS_PER_EXTRA = 3.0, -2.0
_LONGEST = 6  # characters of a name that earn a bonus


class Match(NamedTuple):
    merit: float
    name: int
    start: int
    stop: int
    sound: float


class NameMatcher:
    """It reads normalized text. `priors` and `lengths`, in syllables, go by a name's number."""

    def __init__(self, hotwords: HotwordList, confusions: Confusions | None, normalize: Normalizer):
        self._confusions = confusions
        self.terms = Terms([normalize(word.text) for word in hotwords.words])
        self._pronunciations = pronunciations(hotwords, normalize)
        self._blockers = [list(map(normalize, word.blockers)) for word in hotwords.words]
        weights = np.array([word.weight for word in hotwords.words])
        usual = np.clip(statistics.median(weights), *_USUAL_WEIGHTS)
        self.priors = np.log(weights / usual) - max(math.log(len(weights) / _USUAL_SIZE), 0)
        lengths = (
            len(w.reading) or _syllables(t) for w, t in zip(hotwords.words, self.terms.terms)
        )
        self.lengths = np.minimum(list(lengths), _LONGEST)
        self._least = _LEAST_SOUND - _REACH * self.lengths - self.priors

    @lazy
    def _index(self) -> NameIndex:
        return NameIndex(self._pronunciations, channel_of(self._confusions))

    def matches(self, texts: list[str]) -> Iterator[list[Match]]:
        """By text, best first. A name does not match where it already stands."""
        found = self._index.find(texts, self._least)
        for number, text in enumerate(texts):
            for place, edits in self.terms.near(text):
                found.append((number, place, -_NATS_PER_LETTER * edits))
        by_place: dict[int, dict[Place, Match]] = defaultdict(dict)
        for number, place, sound in sorted(found, key=itemgetter(2)):
            by_place[number][place] = Match(sound - self._least[place[0]], *place, sound)
        for number, text in enumerate(texts):
            matches = sorted(by_place[number].values(), reverse=True)
            for name, start, stop in self.terms.within(text) if matches else ():
                matches = [
                    m for m in matches if m.name != name or m.stop <= start or stop <= m.start
                ]
            yield [m for m in matches if not is_blocked(text, *m[2:4], self._blockers[m.name])]

    def interrupted(self, text: str) -> Iterator[Match]:
        """A particle after a word of the dictionary makes a phrase, and no broken name."""
        for name, start, stop in self.terms.interrupted(text):
            written, term = text[start:stop], self.terms.terms[name]
            is_stutter = {*written} == {*term}
            is_broken = is_stutter or len(CHINESE.first_segmentation(written)) >= len(term)
            if is_broken and term not in written:
                yield Match(0.0, name, start, stop, _NATS_PER_EXTRA + self.priors[name])

    def spoils(self, text: str, match: Match, listed: Sequence[Place]) -> bool:
        """A listed word that is there gives way only to a longer one that takes in all of it."""
        for _, start, stop in listed:
            is_within = match.start <= start and stop <= match.stop
            is_shorter = stop - start < match.stop - match.start
            if start < match.stop and match.start < stop and not (is_within and is_shorter):
                new = text[: match.start] + self.terms.terms[match.name] + text[match.stop :]
                if new[start:stop] != text[start:stop]:
                    return True
        return False


def _syllables(term: str) -> int:
    """About two letters make one."""
    return math.ceil(sum(1 if has_han(character) else 0.5 for character in term))
