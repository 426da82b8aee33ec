"""Write new text as its surroundings are written: in their script, and in their region's forms."""

import functools
from collections import Counter
from collections.abc import Iterator

from rapidfuzz.distance import Levenshtein

from asrlm.text.names import UNCONVERTED_SURNAMES
from asrlm.text.scripts import (
    HAN_RUN,
    converted,
    is_simplified,
    script_votes,
    to_simplified,
    to_traditional,
)

_OF_HONG_KONG, _OF_TAIWAN = "裏衞綫着説閲啓", "裡著"
_LONGEST_NAME = 4


class Spelling:
    """The habits of one text."""

    def __init__(self, text: str):
        self._counts, self.votes = Counter(text), script_votes(text)
        self._traditional = {character for character in self._counts if script_votes(character) > 0}

    def may_be_traditional(self, part: str) -> bool:
        """A quick test, which most parts of a simplified text fail."""
        return self.votes > 0 or not self._traditional.isdisjoint(part)

    def is_traditional(self, *surroundings: str) -> bool:
        """By the first of these that shows its script twice, or else by the whole text.

        A recognizer may change its script within a recording, and one character proves nothing.
        """
        votes = [*map(script_votes, surroundings), self.votes]
        return next((vote for vote in votes if abs(vote) > 1), next(filter(None, votes), 0)) > 0

    def traditional(self, simplified: str) -> str:
        """Where Taiwan and Hong Kong differ, in the form that the text itself prefers."""
        counts = self._counts
        lead = sum(map(counts.__getitem__, _OF_HONG_KONG)) - sum(
            map(counts.__getitem__, _OF_TAIWAN)
        )
        pairs = zip(to_traditional(simplified), to_traditional(simplified, in_hong_kong=True))
        return "".join(hk if (counts[hk] - counts[tw] or lead) > 0 else tw for tw, hk in pairs)

    def term(self, listed: str, list_votes: int, is_traditional: bool) -> str:
        """A listed term is converted only if it is in the other script. Its surname never is."""
        votes = script_votes(listed) or list_votes
        if not is_traditional:
            return to_simplified(listed) if votes > 0 and self.votes else listed
        if votes > 0:
            return listed
        spelt = self.traditional(listed)
        is_name = len(listed) <= _LONGEST_NAME and _keeps_first(listed[:2])
        return listed[0] + spelt[1:] if is_name else spelt


def _keeps_first(opening: str) -> bool:
    """It starts with a surname, and not with a word such as 游戏."""
    import rjieba  # takes a moment to load its dictionary

    return opening[0] in UNCONVERTED_SURNAMES and (
        len(tagged := rjieba.tag(opening, False)) > 1 or tagged[0][1] in ("nr", "ns")
    )


def regional_words(text: str) -> Iterator[int]:
    """The places at which traditional text has Taiwan's own word, as in 網路 for 网络."""
    for run in HAN_RUN.finditer(text):
        if not is_simplified(run[0]):
            yield from (run.start() + at for at in _regional_places(run[0]))


@functools.lru_cache(maxsize=1024)
def _regional_places(run: str) -> list[int]:
    plain, on_mainland = converted("tw2s", run), converted("tw2sp", run, keeps_length=False)
    return [
        edit.src_pos for edit in Levenshtein.editops(plain, on_mainland) if edit.tag != "insert"
    ]
