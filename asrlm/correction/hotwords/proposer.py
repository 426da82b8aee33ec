"""Propose a user's name or term wherever something sounds like it.

A language model knows few names, so it is shown one common name in place of each. It then judges
whether a name fits there better than the words that were written.
"""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import add, itemgetter
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.jobs import lazy
from asrlm.engine.proposer import UNTUNED_LM_WEIGHT, Proposer
from asrlm.sound.channel import channel_of
from asrlm.sound.confusions import Confusions
from asrlm.sound.names import NameIndex, pronunciations
from asrlm.sound.sounds import dictionary, keys_of, numbered
from asrlm.speech.edits import HOTWORD, Edit, edited
from asrlm.speech.recording import COMMA, Passage
from asrlm.speech.table import Columns, ListTable
from asrlm.speech.word_list import HotwordList
from asrlm.text.language import CHINESE, Language, Texts
from asrlm.text.normalize import Normalizer
from asrlm.text.scripts import has_han, script_votes
from asrlm.text.terms import Place, Terms, is_blocked

_USUAL_SIZE = 400  # in a longer list, each name is less likely
_USUAL_WEIGHTS = 1.0, 20.0  # the file's median, within these bounds, is neither bonus nor penalty
_HIGHEST_BOOST = 5.0  # times the usual weight. More would put a name where nothing sounds like it
_LEAST_SOUND = 1.0  # nats: the lowest score by sound at which a name matches
_REACH = 3.0  # nats by which each syllable lowers that
_NATS_PER_LETTER = 3.0  # the cost of each letter that is misspelt
_NATS_PER_EXTRA = -2.0  # the score of a stutter or a particle within a name
_LONGEST = 6  # characters of a name that earn a bonus


class Match(NamedTuple):
    merit: float
    name: int
    start: int
    stop: int
    sound: float


class NameMatcher:
    """Finds a list's names in normalized text: by sound, by spelling, or broken in two."""

    def __init__(self, hotwords: HotwordList, confusions: Confusions | None, normalize: Normalizer):
        self._confusions = confusions
        self.terms = Terms([normalize(word.text) for word in hotwords.words])
        self._pronunciations = pronunciations(hotwords, normalize)
        self._blockers = [list(map(normalize, word.blockers)) for word in hotwords.words]
        weights = np.array([word.weight for word in hotwords.words])
        usual = np.clip(statistics.median(weights), *_USUAL_WEIGHTS)
        boosts = np.log(np.minimum(weights / usual, _HIGHEST_BOOST))
        self.priors = boosts - max(math.log(len(weights) / _USUAL_SIZE), 0)
        lengths = (
            len(w.reading) or _syllables(t) for w, t in zip(hotwords.words, self.terms.terms)
        )
        self.lengths = np.minimum(list(lengths), _LONGEST)
        self._least = _LEAST_SOUND - _REACH * self.lengths - self.priors

    @lazy
    def _index(self) -> NameIndex:
        return NameIndex(self._pronunciations, channel_of(self._confusions))

    def matches(self, texts: list[str]) -> Iterator[list[Match]]:
        """Yield each text's matches, best first. A name does not match where it already stands."""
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
        """Yield names with a stutter or a particle within them, unless that makes a phrase."""
        for name, start, stop in self.terms.interrupted(text):
            written, term = text[start:stop], self.terms.terms[name]
            is_stutter = {*written} == {*term}
            is_broken = is_stutter or len(CHINESE.first_segmentation(written)) >= len(term)
            if is_broken and term not in written:
                yield Match(0.0, name, start, stop, _NATS_PER_EXTRA + self.priors[name])

    def spoils(self, text: str, match: Match, listed: Sequence[Place]) -> bool:
        """Tell whether a match would change a listed word. Only a longer one may take that in."""
        for _, start, stop in listed:
            is_within = match.start <= start and stop <= match.stop
            is_shorter = stop - start < match.stop - match.start
            if start < match.stop and match.start < stop and not (is_within and is_shorter):
                new = text[: match.start] + self.terms.terms[match.name] + text[match.stop :]
                if new[start:stop] != text[start:stop]:
                    return True
        return False


def _syllables(term: str) -> int:
    """Estimate the syllables of a term. About two Latin letters make one."""
    return math.ceil(sum(1 if has_han(character) else 0.5 for character in term))


_STAND_INS = {True: "李明", False: "john"}  # by whether the text is Chinese
_WORD_CONTEXT = 8  # characters on each side of a name, which are cut into words with it
_EVERYDAY = 20_000  # uses of a word in jieba's dictionary. About 200 characters have more
_DOUBT_PER_NAT = 2.0
_PHRASE = 3  # characters


class _Defaults(NamedTuple):
    """A column's weights where none were tuned, and its summary."""

    beside_ngrams: float
    beside_mlm: float
    alone: float
    summary: str


_COLUMNS = {
    "hotword-sound": _Defaults(
        1.3, 1.4, 1.5, "How alike the names sound, with the log of their weights."
    ),
    "hotword-changes": _Defaults(-3.5, -3.1, -3.4, "The names that were put in."),
    "hotword-edits": _Defaults(-0.5, -0.5, -0.4, "The characters that they changed."),
    "hotword-pieces": _Defaults(
        2.3, 2.2, 2.4, "The cuts between dictionary words within what they replace."
    ),
    "hotword-overlaps": _Defaults(
        -1.9, -3.1, -4.2, "The dictionary words that they replace in part."
    ),
    "hotword-doubt": _Defaults(0.4, 0.5, 0.5, "How far the recognizer's own list disagrees there."),
    "hotword-count": _Defaults(-1.85, -1.8, -2.9, "The names in the text, whoever wrote them."),
    "hotword-length": _Defaults(2.35, 2.9, 2.9, "The syllables of those names."),
}


_PIECES = list(_COLUMNS).index("hotword-pieces")


class Hotwords(Proposer):
    doubt_column = "hotword-doubt"
    columns = {name: column.summary for name, column in _COLUMNS.items()}
    is_tuned_as_one = True  # few tuning sets have enough names to weigh each column

    def __init__(
        self,
        hotwords: HotwordList,
        confusions: Confusions | None,
        language: Language,
        has_mlm: bool = False,
    ):
        self._hotwords, self._has_mlm = hotwords, has_mlm
        self._normalize = language.normalize
        self._names = NameMatcher(hotwords, confusions, self._normalize)
        self.terms = self._names.terms
        self._characters = set("".join(self.terms.terms))
        self._longest = max(map(len, self.terms.terms))
        self._votes = script_votes("".join(word.text for word in hotwords.words))

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        if self._has_mlm:
            return {name: column.beside_mlm for name, column in _COLUMNS.items()}
        # Tuning trusts the language models more, and also spreads all totals further apart.
        scale = math.sqrt(lm_weight / UNTUNED_LM_WEIGHT)
        return {n: scale * c.beside_ngrams if lm_weight else c.alone for n, c in _COLUMNS.items()}

    def as_scored(self, texts: Texts) -> Texts:
        shown = list(texts.written)
        for row, text in enumerate(map(self._normalize, texts.written)):
            for _, start, stop in reversed(self.terms.within(text)):
                shown[row] = text = text[:start] + _STAND_INS[has_han(text)] + text[stop:]
        return Texts(shown, texts.language)

    def text_features(self, table: ListTable) -> Columns:
        found = map(self.terms.within, map(self._normalize, table.texts.written))
        pairs = [(row, place[0]) for row, places in enumerate(found) for place in places]
        rows, names = np.array(pairs, int).reshape(-1, 2).T
        return {
            "hotword-sound": np.bincount(rows, self._names.priors[names], len(table)),
            "hotword-count": np.bincount(rows, minlength=len(table)),
            "hotword-length": np.bincount(rows, self._names.lengths[names], len(table)),
        }

    def false_alarms(self, table: ListTable) -> np.ndarray:
        alarms = []
        for utterance, texts in zip(table.utterances, table.by_list(table.texts.written)):
            said = self.names_in(utterance.ref or "")
            alarms += [(self.names_in(text) - said).total() for text in texts]
        return np.array(alarms, int)

    def names_in(self, text: str) -> Counter[str]:
        return self.terms.counts(self._normalize(text))

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        texts, weights = [p.spoken.replace(COMMA, " ") for p in passages], self.default_weights(0.0)
        for passage, text, matches, found in zip(
            passages, texts, self._names.matches(texts), edits
        ):
            listed, others = self.terms.within(text), found.copy() if self._has_mlm else []
            found[:] = [edit for edit in found if self._may_stand(passage, edit, listed)]
            for match in [*matches, *self._names.interrupted(text)]:
                start, stop = passage.start + match.start, passage.start + match.stop
                is_spelt = text[match.start : match.stop] == self.terms.terms[match.name]
                if is_spelt or not self._fits(match, passage.recording.written(start, stop)):
                    continue
                if self._names.spoils(text, match, listed):
                    continue
                first = max(match.start - _WORD_CONTEXT, 0)
                near = match._replace(start=match.start - first, stop=match.stop - first)
                values = self._features(text[first : match.stop + _WORD_CONTEXT], near)
                if _is_plain_talk(text[match.start : match.stop]):
                    values[_PIECES] = 0.0
                # The judge's odds that something else was said there speak for the name too.
                odds = (edit.gain for edit in others if edit.start < stop and start < edit.stop)
                values.append(_DOUBT_PER_NAT * max([0.0, *odds]))
                marked = *values, 1.0, self._names.lengths[match.name]
                gain = sum(weights[name] * value for name, value in zip(self.columns, marked))
                term = self._hotwords.words[match.name].text
                spelt = passage.recording.spelt_as_listed(term, self._votes, start, stop)
                new = self.terms.terms[match.name] if all(map(has_han, term)) else term
                features = dict(zip(self.columns, values))
                found.append(Edit(start, stop, new, gain, features, 1.0, (HOTWORD,), spelt))

    def _may_stand(self, passage: Passage, edit: Edit, listed: Sequence[Place]) -> bool:
        """Tell whether another proposer's edit neither changes a listed word nor makes one."""
        start, stop = edit.start - passage.start, edit.stop - passage.start
        is_within = any(first < stop and start < last for _, first, last in listed)
        return not is_within and not self._makes_name(passage, edit)

    def end_odds(self, lefts: Sequence[str], rights: Sequence[str]) -> np.ndarray:
        """No sentence ends within what may be a name."""
        texts, odds = list(map(add, lefts, rights)), np.zeros(len(lefts))
        for at, (left, text, matches) in enumerate(zip(lefts, texts, self._names.matches(texts))):
            places = [*self.terms.within(text), *(match[1:4] for match in matches)]
            odds[at] = -np.inf if any(start < len(left) < stop for _, start, stop in places) else 0
        return odds

    def _makes_name(self, passage: Passage, edit: Edit) -> bool:
        """Tell whether an edit makes a name, and so would get its bonus with no penalty."""
        spoken, reach = passage.recording.spoken, self._longest
        if edit.text and self._characters.isdisjoint(edit.text):
            return False
        window = max(edit.start - reach, passage.start), min(edit.stop + reach, passage.stop)
        made = self.terms.counts(edited(spoken, [edit], *window))
        return bool(made and made - self.terms.counts(spoken[slice(*window)]))

    def _fits(self, match: Match, written: str) -> bool:
        """Refuse a place with punctuation within it, or with figures that the name lacks."""
        listed = self._hotwords.words[match.name].text
        return all(c.isalpha() or c.isspace() or c in f"-'·{listed}" for c in written)

    def _features(self, old: str, match: Match) -> list[float]:
        """Return the values of the first five columns, for putting a name into the text `old`."""
        cuts, term = _dictionary_cuts(old), self.terms.terms[match.name]
        is_chinese = all(map(has_han, term))
        return [
            match.sound,
            1.0,
            Levenshtein.distance(old[match.start : match.stop], term) if is_chinese else 1,
            sum(match.start < cut < match.stop for cut in cuts),
            sum(end not in cuts for end in (match.start, match.stop)),
        ]


def _is_plain_talk(text: str) -> bool:
    """Tell three or more everyday words in a row from the lone characters of a broken name."""
    if len(text) < _PHRASE:
        return False
    return bool(dictionary().count_of(keys_of(numbered([text])[:, None])).min() > _EVERYDAY)


def _dictionary_cuts(text: str) -> set[int]:
    cuts, at = {0}, 0
    for word in CHINESE.first_segmentation(text):
        at = text.index(word, at)
        cuts |= {at, at := at + len(word)}
    return cuts
