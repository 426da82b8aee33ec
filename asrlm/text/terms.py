"""Find terms in normalized text: as they are, or where Latin words are spelt much like them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count
from operator import add

from rapidfuzz.distance import Levenshtein

from asrlm.text.scripts import BY_CHARACTER, UNIT, compiled

_LATIN = re.compile("[a-z]")
_SOUNDS_LIKE = {"ph": "f", "ck": "k", "c": "k", "q": "k", "x": "ks", "z": "s"}
_LETTERS_PER_EDIT = 3
_LONG_LIST = 1000  # terms
_MOST_UNITS = 8  # that may spell a term
_BLOCKING_REACH = 5  # characters between a word and the change that it blocks
_EXTRA = re.compile(r"[的了啊呀呃嗯哦呢]|(?<=([\u4e00-\u9fff]))\1")
Place = tuple[int, int, int]  # a term's number, its start and its stop


class Terms:
    def __init__(self, terms: Sequence[str]):
        self.terms, self._numbers = terms, {term: at for at, term in enumerate(terms)}
        lengths: dict[str, set[int]] = defaultdict(set)
        self._by_outline: dict[str, list[int]] = defaultdict(list)
        for number, term in enumerate(terms):
            lengths[term[:2]].add(len(term))
            if _LATIN.search(term):
                self._by_outline[_outline(term)].append(number)
        self._lengths = {pair: sorted(sizes, reverse=True) for pair, sizes in lengths.items()}
        self._has_lone_characters = any(len(term) == 1 for term in terms)
        openings = re.escape("".join({term[0] for term in terms}))
        self._openings = re.compile(f"[{openings}]" if terms else "(?!)")

    def _occurrences(self, text: str) -> Iterator[Place]:
        """Yield them from left to right, the longest first. A spaced word counts only whole."""
        for start in self._starts(text):
            for length in self._lengths.get(text[start : start + 2], ()):
                number, stop = self._numbers.get(text[start : start + length]), start + length
                if (
                    number is not None
                    and start + 1 < stop <= len(text)
                    and _is_whole(text, start, stop)
                ):
                    yield number, start, stop
            if text[start] in self._numbers and _is_whole(text, start, start + 1):
                yield self._numbers[text[start]], start, start + 1

    def _starts(self, text: str) -> Iterable[int]:
        """Return where a term may start. In a long list, pairs of characters rule out more."""
        if self._has_lone_characters or len(self.terms) < _LONG_LIST:
            return (opening.start() for opening in self._openings.finditer(text))
        return compress(count(), map(self._lengths.__contains__, map(add, text, text[1:])))

    def within(self, text: str) -> list[Place]:
        """Return the occurrences that do not overlap an earlier or a longer one."""
        found: list[Place] = []
        for place in self._occurrences(text):
            if not found or found[-1][2] <= place[1]:
                found.append(place)
        return found

    def counts(self, text: str) -> Counter[str]:
        """Count every occurrence, also that of a term within a longer one."""
        return Counter(self.terms[number] for number, _, _ in self._occurrences(text))

    def interrupted(self, text: str) -> Iterator[Place]:
        """Find terms of three characters or more with a stutter or a particle within them."""
        for extra in _EXTRA.finditer(text):
            at = extra.start()
            for start in range(max(at - _MOST_UNITS, 0), at):
                without = text[start:at] + text[at + 1 : start + 2 * _MOST_UNITS]
                for length in self._lengths.get(without[:2], ()):
                    number = self._numbers.get(without[:length])
                    if number is not None and max(at - start, 2) < length <= len(without):
                        yield number, start, start + length + 1

    def near(self, text: str) -> Iterator[tuple[Place, int]]:
        """Find misspelt terms with Latin letters, each with the number of letters that differ."""
        if not self._by_outline or not _LATIN.search(text):
            return
        spans = [unit.span() for unit in compiled(UNIT).finditer(text)]
        for first, (start, _) in enumerate(spans):
            for _, stop in spans[first : first + _MOST_UNITS]:
                letters = text[start:stop].replace(" ", "")
                for number in self._by_outline.get(_outline(letters), ()):
                    term = self.terms[number].replace(" ", "")
                    if (edits := Levenshtein.distance(letters, term)) * _LETTERS_PER_EDIT < len(
                        term
                    ):
                        yield (number, start, stop), edits


def is_blocked(text: str, start: int, stop: int, blockers: Sequence[str]) -> bool:
    """Tell whether a blocking word stands near this span, or reaches out of it."""
    for word in filter(None, blockers):
        reach = _BLOCKING_REACH + len(word)
        for found in compiled(f"(?={re.escape(word)})").finditer(
            text, max(start - reach, 0), stop + reach
        ):
            if found.start() < start or found.start() + len(word) > stop:
                return True
    return False


def _is_whole(text: str, start: int, stop: int) -> bool:
    within_word = compiled(f"[^{BY_CHARACTER} 。，]{{2}}").match
    return not (start and within_word(text, start - 1)) and not within_word(text, stop - 1)


def _outline(text: str) -> str:
    """Return the consonants of a text, with one letter for each sound."""
    text = re.sub("|".join(_SOUNDS_LIKE), lambda found: _SOUNDS_LIKE[found[0]], text)
    return re.sub(r"(.)\1+", r"\1", re.sub("[aeiouyhw ']", "", text))
