"""Counts of what a recognizer wrote for what was said. No count spans more than two characters."""

import functools
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.sound.sounds import SOUNDLESS, numbered, sounds

BUNDLED = Path(__file__).with_name("confusions.json")
_START, _END = "^", "$"
_MIN_COUNT = 3  # a rarer pair of written characters is kept only if it had a mistake
_MAX_COUNT = 10**12
Pairs = Counter[tuple[str, str]]  # by (said, written)


class Mistake(NamedTuple):
    """One character, between its written neighbours. An added one was not said, and the reverse."""

    said: str
    written: str
    left: str
    right: str

    @classmethod
    def within(cls, text: str, start: int, stop: int, said: str) -> "Mistake":
        left, right = text[max(start - 1, 0) : start], text[stop : stop + 1]
        return cls(said, text[start:stop], left or _START, right or _END)

    @property
    def in_context(self) -> tuple[tuple[str, str], tuple[str, str]]:
        said, written, left, right = self
        return (left + said, left + written), (said + right, written + right)


@dataclass(frozen=True, eq=False)
class Confusions:
    characters: Pairs = field(default_factory=Counter)  # also where the two are the same
    in_context: Pairs = field(default_factory=Counter)  # mistakes, with either neighbour
    contexts: Counter[str] = field(default_factory=Counter)  # how often each was written

    def as_record(self) -> dict[str, Any]:
        return {
            "characters": _nested(self.characters),
            "in_context": _nested(self.in_context),
            "contexts": dict(sorted(self.contexts.items())),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Confusions":
        """Read stored counts. Damaged ones raise ValueError, or an error of keys or types."""
        made = cls(_flat(record["characters"]), _flat(record["in_context"]))
        made.contexts.update(dict(record["contexts"].items()))
        counts = [*made.characters.values(), *made.in_context.values(), *made.contexts.values()]
        if not all(type(count) is int and 0 < count < _MAX_COUNT for count in counts) or any(
            max(map(len, pair)) != 1 for pair in made.characters
        ):
            raise ValueError("confusions")
        return made


def count_confusions(pairs: Iterable[tuple[str, str]]) -> Confusions:
    """Count the Chinese characters' confusions in normalized (reference, transcript) pairs."""
    characters, in_context, written = Pairs(), Pairs(), Counter[str]()
    for said, text in pairs:
        characters.update(zip(text, text))
        written.update(map("".join, pairwise(_START + text + _END)))
        written.update(_START + text + _END)
        for mistake in _mistakes(said, text) if said != text else ():
            characters[mistake.written, mistake.written] -= 1
            if _have_sounds(mistake.said + mistake.written):
                characters[mistake.said, mistake.written] += 1
                in_context.update(mistake.in_context)
    needed = {text for _, text in in_context}
    return Confusions(
        Counter({pair: n for pair, n in (+characters).items() if _have_sounds("".join(pair))}),
        in_context,
        Counter({text: n for text, n in written.items() if n >= _MIN_COUNT or text in needed}),
    )


@functools.lru_cache(maxsize=1 << 16)
def _have_sounds(characters: str) -> bool:
    return bool(sounds().readings.shares[numbered(characters), 0].all())


def _mistakes(said: str, written: str) -> Iterator[Mistake]:
    """Align by syllable, so that a homophone faces the character that it stands for."""
    blocks = Levenshtein.opcodes(_syllables(written), _syllables(said)).as_list()
    for kind, start, stop, said_start, said_stop in blocks:
        if kind == "insert":
            yield from (
                Mistake.within(written, start, start, c) for c in said[said_start:said_stop]
            )
        for at in range(start, stop):
            character = "" if kind == "delete" else said[said_start + at - start]
            if character != written[at]:
                yield Mistake.within(written, at, at + 1, character)


def _syllables(text: str) -> list[int | str]:
    numbers = numbered(text)
    syllables = sounds().readings.syllables[numbers, 0].tolist()
    return [c if n == SOUNDLESS else s for c, n, s in zip(text, numbers.tolist(), syllables)]


def _nested(pairs: Pairs) -> dict[str, dict[str, int]]:
    record: dict[str, dict[str, int]] = {}
    for (said, written), count in sorted(pairs.items()):
        record.setdefault(said, {})[written] = count
    return record


def _flat(record: Mapping[str, Mapping[str, int]]) -> Pairs:
    return Counter({(said, text): n for said, row in record.items() for text, n in row.items()})


def bundled_confusions() -> Confusions:
    """Return the counts that come with asrlm. `recipes/correct` rebuilds them."""
    return Confusions.from_record(json.loads(BUNDLED.read_bytes()))


_UNSEEN, _UNSEEN_CHANCES = 0.05, 5.0  # the counts of a mistake that was never made
UNSEEN_RATE = _UNSEEN / _UNSEEN_CHANCES
_CONTEXT_PRIOR = 1.5  # counts that say "as in any context"


class ConfusionCounts:
    def __init__(self, confusions: Confusions):
        self._confusions, self._written = confusions, Counter[str]()
        for (_, written), count in confusions.characters.items():
            self._written[written] += count
        self._written[""] = self._written.total()  # a character may be dropped anywhere

    def features(self, mistake: Mistake) -> tuple[float, float]:
        """Return the logs of P(said | written), and of the neighbours' factor on it."""
        counts, factor = self._confusions, 1.0
        seen = counts.characters.get((mistake.said, mistake.written), 0)
        rate = (seen + _UNSEEN) / (self._written.get(mistake.written, 0) + _UNSEEN_CHANCES)
        for pair in mistake.in_context if counts.contexts else ():
            expected = rate * counts.contexts.get(pair[1], 0)
            factor *= (counts.in_context.get(pair, 0) + _CONTEXT_PRIOR) / (
                expected + _CONTEXT_PRIOR
            )
        return math.log(rate), math.log(factor)
