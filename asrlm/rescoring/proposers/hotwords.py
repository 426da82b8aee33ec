"""New hypotheses: a user's name or term, wherever something sounds like it.

A language model knows few names, so it is shown one common name in place of each. It then judges
whether a name fits there better than the words that were written.
"""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.lazy import lazy
from asrlm.formats.corpora.hotwords import HotwordList
from asrlm.formats.lists.list_table import Columns, ListTable
from asrlm.rescoring.proposers.disagreement import Disagreement
from asrlm.rescoring.proposers.proposer import (
    NOVEL,
    UNTUNED_LM_WEIGHT,
    Proposals,
    Proposer,
    mapping_normalizer,
)
from asrlm.sound.channel import channel_of
from asrlm.sound.confusions import Confusions
from asrlm.sound.name_index import NameIndex
from asrlm.sound.pronunciations import pronunciations
from asrlm.text.language import CHINESE, Language
from asrlm.text.scripts import has_han, is_simplified, is_traditional
from asrlm.text.spoken_map import rewritten, spoken_spans
from asrlm.text.terms import Place, Terms
from asrlm.text.texts import Texts

_STAND_INS = {True: "李明", False: "john"}  # by whether the text is Chinese
_USUAL_SIZE = 400  # in a longer list, each name is less likely
_USUAL_WEIGHTS = 1.0, 20.0  # the file's median, within these bounds, is neither bonus nor penalty
_LEAST_SOUND, _REACH = 1.0, 3.0  # a name's lowest score by sound, less this for each syllable
_NATS_PER_LETTER = 3.0
_OWN_SOURCES, _PROPOSED_SOURCES, _MOST_PROPOSALS, _MOST_COMBINED = 3, 2, 6, 3
_LONGEST = 6  # characters of a name that earn a bonus
# Each column's default weights, beside untuned language models and alone, and its summary.
_COLUMNS = {
    "hotword-sound": (1.3, 1.5, "How alike the names sound, with the log of their weights."),
    "hotword-changes": (-3.5, -3.4, "The names that were put in."),
    "hotword-edits": (-0.5, -0.4, "The characters that they changed."),
    "hotword-pieces": (2.3, 2.4, "The cuts between dictionary words within what they replace."),
    "hotword-overlaps": (-1.9, -4.2, "The dictionary words that they replace in part."),
    "hotword-doubt": (0.4, 0.5, "How far the recognizer's own list disagrees there."),
    "hotword-count": (-1.85, -2.9, "The names in the text, whoever wrote them."),
    "hotword-length": (2.35, 2.9, "The syllables of those names."),
}


class _Match(NamedTuple):
    merit: float
    name: int
    start: int
    stop: int
    sound: float


class Hotwords(Proposer):
    flag = "--hotwords"
    columns: ClassVar = {name: summary for name, (_, _, summary) in _COLUMNS.items()}
    is_tuned_as_one = True  # few tuning sets have enough names to weigh each column

    def __init__(self, hotwords: HotwordList, confusions: Confusions | None, language: Language):
        self._hotwords, self._confusions = hotwords, confusions
        self._normalize = mapping_normalizer(language)
        self.terms = Terms([self._normalize(word.text) for word in hotwords.words])
        self._pronunciations = pronunciations(hotwords, self.terms.terms)
        weights = np.array([word.weight for word in hotwords.words])
        usual = np.clip(statistics.median(weights), *_USUAL_WEIGHTS)
        self._priors = np.log(weights / usual) - max(math.log(len(weights) / _USUAL_SIZE), 0)
        lengths = (
            len(w.reading) or _syllables(t) for w, t in zip(hotwords.words, self.terms.terms)
        )
        self._lengths = np.minimum(list(lengths), _LONGEST)
        self._least = _LEAST_SOUND - _REACH * self._lengths - self._priors

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        # Tuning trusts the language models more, and also spreads all totals further apart.
        scale = math.sqrt(lm_weight / UNTUNED_LM_WEIGHT)
        return {n: scale * w if lm_weight else alone for n, (w, alone, _) in _COLUMNS.items()}

    @lazy
    def _index(self) -> NameIndex:
        return NameIndex(self._pronunciations, channel_of(self._confusions))

    def as_scored(self, texts: Texts) -> Texts:
        shown = list(texts.written)
        for row, text in enumerate(map(self._normalize, texts.written)):
            for _, start, stop in reversed(self.terms.within(text)):
                shown[row] = text = text[:start] + _STAND_INS[has_han(text)] + text[stop:]
        return Texts(shown, texts.language)

    def marks(self, table: ListTable) -> Columns:
        found = map(self.terms.within, map(self._normalize, table.texts.written))
        pairs = [(row, place[0]) for row, places in enumerate(found) for place in places]
        rows, names = np.array(pairs, int).reshape(-1, 2).T
        return {
            "hotword-sound": np.bincount(rows, self._priors[names], len(table)),
            "hotword-count": np.bincount(rows, minlength=len(table)),
            "hotword-length": np.bincount(rows, self._lengths[names], len(table)),
        }

    def false_alarms(self, table: ListTable) -> np.ndarray:
        alarms = []
        for utterance, texts in zip(table.utterances, table.by_list(table.texts.written)):
            said = self.names_in(utterance.ref or "")
            alarms += [(self.names_in(text) - said).total() for text in texts]
        return np.array(alarms, int)

    def names_in(self, text: str) -> Counter[str]:
        return self.terms.counts(self._normalize(text))

    def propose(self, table: ListTable) -> Proposals:
        written, list_of = table.texts.written, table.list_of.tolist()
        spoken = list(map(self._normalize, written))
        withdrawn = self._unpaid_names(table, spoken)
        for row in withdrawn:
            spoken[row] = ""
        offers: dict[int, list[tuple[float, int, Sequence[_Match]]]] = defaultdict(list)
        place_of = _source_rows(table, spoken)
        for row, matches in self._matches(list(place_of), written, spoken).items():
            for chosen in _combinations(matches):
                offers[list_of[row]].append((sum(match.merit for match in chosen), row, chosen))
        known, disagreement = table.by_list(spoken), Disagreement(table, spoken)
        sources, texts, features = [], list[str](), []
        traditional = is_traditional(" ".join(written))
        for number, own in offers.items():
            limit = len(texts) + _MOST_PROPOSALS
            # A change to the recognizer's first choice goes before the same change to another.
            for _, row, chosen in sorted(own, key=lambda offer: place_of[offer[1]] - offer[0]):
                new = self._replaced(spoken[row], chosen)
                if len(texts) < limit and new not in known[number]:
                    known[number].append(new)
                    sources.append(row)
                    texts.append(self._as_written(written[row], chosen, traditional))
                    features.append(self._features(spoken[row], new, chosen, disagreement, row))
        return Proposals(sources, texts, dict(zip(self.columns, np.array(features).T)), withdrawn)

    def _unpaid_names(self, table: ListTable, spoken: list[str]) -> list[int]:
        """Rows in which another proposer made a name, and would get its bonus with no penalty."""
        firsts, counts = table.starts[table.list_of].tolist(), self.terms.counts
        rows = np.flatnonzero(table.scores[NOVEL]).tolist()
        return [r for r in rows if (own := counts(spoken[r])) and own - counts(spoken[firsts[r]])]

    def _matches(
        self, rows: list[int], written: list[str], spoken: list[str]
    ) -> dict[int, list[_Match]]:
        """By row, best first."""
        found = self._index.find([spoken[row] for row in rows], self._least)
        for number, row in enumerate(rows):
            for place, edits in self.terms.near(spoken[row]):
                found.append((number, place, -_NATS_PER_LETTER * edits))
        matches: dict[int, dict[Place, _Match]] = defaultdict(dict)
        for number, place, sound in sorted(found, key=lambda own: own[2]):
            name, start, stop = place
            matches[rows[number]][place] = _Match(
                sound - self._least[name], name, start, stop, sound
            )
        return {
            row: sorted(self._possible(own.values(), written[row], spoken[row]), reverse=True)
            for row, own in matches.items()
        }

    def _possible(self, matches: Iterable[_Match], written: str, spoken: str) -> Iterator[_Match]:
        """A name has no punctuation within it, and takes the place of no figures but its own."""
        there = self.terms.within(spoken)
        for match in matches:
            _, name, start, stop, _ = match
            if any(name == other and start < end and begin < stop for other, begin, end in there):
                continue
            stretch = spoken[start:stop]
            if stretch != self.terms.terms[name] and not is_simplified(written):
                spans = spoken_spans(written, self._normalize)[1]
                stretch = written[spans[start][0] : spans[stop - 1][1]]
            if all(c.isalpha() or c in f" -'·{self._hotwords.words[name].text}" for c in stretch):
                yield match

    def _replaced(self, spoken: str, matches: Sequence[_Match]) -> str:
        for match in reversed(matches):
            spoken = spoken[: match.start] + self.terms.terms[match.name] + spoken[match.stop :]
        return spoken

    def _as_written(self, written: str, matches: Sequence[_Match], traditional: bool) -> str:
        """A Chinese name takes the text's script and spacing. Any other is spelt as in the list."""
        for match in reversed(matches):
            spoken, spans = spoken_spans(written, self._normalize)
            if all(map(has_han, text := self._hotwords.words[match.name].text)):
                new = self._replaced(spoken, [match])
                written = rewritten(written, new, self._normalize, traditional)
            else:
                written = (
                    written[: spans[match.start][0]] + text + written[spans[match.stop - 1][1] :]
                )
        return written

    def _features(
        self, old: str, new: str, matches: Sequence[_Match], disagreement: Disagreement, row: int
    ) -> list[float]:
        """In the order of the columns."""
        cuts = _dictionary_cuts(old)
        places = [edit.src_pos for edit in Levenshtein.editops(old, new)]
        edits = 0
        for _, name, start, stop, _ in matches:
            term = self.terms.terms[name]
            edits += Levenshtein.distance(old[start:stop], term) if all(map(has_han, term)) else 1
        return [
            sum(match.sound for match in matches),
            len(matches),
            edits,
            sum(match.start < cut < match.stop for match in matches for cut in cuts),
            sum(end not in cuts for match in matches for end in (match.start, match.stop)),
            disagreement.at(row, places),
        ]


def _syllables(term: str) -> int:
    """About two letters make one."""
    return math.ceil(sum(1 if has_han(character) else 0.5 for character in term))


def _source_rows(table: ListTable, spoken: list[str]) -> dict[int, int]:
    """The rows that names may be put in, each with its place among those of its list.

    They are the recognizer's first few, and some that were proposed. The plainest of those go
    first, since the others tend to have paid for a change where the name now stands.
    """
    places, is_novel = dict[int, int](), (table.scores[NOVEL] > 0).tolist()
    for rows in table.by_list(list(range(len(table)))):
        own = [row for row in rows if not is_novel[row]][:_OWN_SOURCES]
        proposed = [row for row in rows if is_novel[row] and spoken[row]]
        distances = {row: Levenshtein.distance(spoken[row], spoken[rows[0]]) for row in proposed}
        plainest = sorted(proposed, key=distances.__getitem__)[:_PROPOSED_SOURCES]
        places |= {row: at for at, row in enumerate(dict.fromkeys(own + plainest + proposed[:1]))}
    return places


def _combinations(matches: Sequence[_Match]) -> Iterator[Sequence[_Match]]:
    """Each alone, and the best few together, from left to right."""
    yield from ([match] for match in matches[:_MOST_PROPOSALS])
    best = sorted(matches[:_MOST_COMBINED], key=lambda match: match.start)
    for size in range(2, len(best) + 1):
        for chosen in combinations(best, size):
            if all(left.stop <= right.start for left, right in pairwise(chosen)):
                yield chosen


def _dictionary_cuts(text: str) -> set[int]:
    cuts, at = {0}, 0
    for word in CHINESE.first_segmentation(text):
        at = text.index(word, at)
        cuts |= {at, at := at + len(word)}
    return cuts
