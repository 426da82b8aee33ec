"""Small n-grams of text that is like the speech. They are estimated anew for each run."""

import hashlib
from collections.abc import Collection, Iterable
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from asrlm.core.cleanup import scratch_folder
from asrlm.core.errors import InputError, StrPath, located
from asrlm.core.jobs import lazy
from asrlm.core.storage import as_array, load_record
from asrlm.estimation.backoff import estimate
from asrlm.estimation.counts import Smoothing, Spool
from asrlm.estimation.packed import PackedTable
from asrlm.formats.references import TextFiles
from asrlm.lm.characters import CharacterTable
from asrlm.lm.ngram import character_vocabulary, ngram_log_probabilities, token_events
from asrlm.text.corpus import BOS
from asrlm.text.language import Language
from asrlm.text.normalize import checked_texts
from asrlm.text.vocabulary import (
    Vocabulary,
    build_prefixes,
    choose_vocabulary,
    count_words,
    sentence_totals,
)

_CHARACTER_ORDER, _WORD_ORDER = 5, 3
_MAX_CHARACTERS = 20_000_000


class Ngram:
    def __init__(self, vocabulary: Vocabulary, order: int, sentences: list[str]):
        self.vocabulary, self.order = vocabulary, order
        events = token_events(build_prefixes(vocabulary.encode(sentences).words), order)
        with scratch_folder() as scratch:
            spool = Spool.create(scratch / "events", order, len(events))
            spool.add(spool.partition(events))
            estimate(spool, Smoothing(len(vocabulary), BOS), scratch / "domain", packed=True)
            self.table = load_record(PackedTable, scratch / "domain", _read_array)

    def score(self, sentences: list[str]) -> np.ndarray:
        encoded = self.vocabulary.encode(sentences)
        prefixes = build_prefixes(encoded.words)
        by_node = ngram_log_probabilities(self.table, prefixes, self.order)
        return np.asarray(sentence_totals(prefixes, by_node) - encoded.spelling_costs)


def _read_array(path: Path) -> np.ndarray:
    return as_array(path.read_bytes())


class Domain:
    """The text of --domain, in which each distinct sentence counts once."""

    def __init__(self, lines: Iterable[str], language: Language, path: StrPath | None = None):
        self.language, self.path, self._lines, size = language, path, list[str](), 0
        for line in lines:
            self._lines.append(line)
            if (size := size + len(line)) > _MAX_CHARACTERS:
                problem = f"--domain takes at most {_MAX_CHARACTERS:,} characters."
                raise self._error(problem, "Give part of the text, or add it all to `asrlm train`.")
        self.sentences = dict.fromkeys(chain.from_iterable(map(language.sentences, self._lines)))
        if not self.sentences:
            raise self._error("there is no sentence for --domain.", "Give text like the speech.")

    @classmethod
    def of(cls, text: StrPath | Iterable[str], language: Language) -> "Domain":
        """Read it from a file, or from lines."""
        if isinstance(text, str | PathLike):
            return cls(TextFiles([text]), language, text)
        return cls(checked_texts(text), language)

    def in_language(self, language: Language) -> "Domain":
        return self if language == self.language else Domain(self._lines, language, self.path)

    def _error(self, problem: str, remedy: str) -> InputError:
        return located(self.path or "domain", None, problem, remedy)

    @property
    def fingerprint(self) -> str:
        content = "\n".join(self.sentences).encode("utf-8", "surrogatepass")
        return hashlib.sha256(content).hexdigest()[:16]

    def without(self, sentences: Collection[str]) -> "Domain":
        kept = [sentence for sentence in self.sentences if sentence not in sentences]
        if not kept:
            problem = "--domain has too little besides the sentences that are tuned on."
            raise self._error(problem, "Give more text.")
        return self if len(kept) == len(self.sentences) else Domain(kept, self.language, self.path)

    @lazy
    def _ngrams(self) -> tuple[Ngram, Ngram]:
        sentences = list(self.sentences)
        words, units = count_words(sentences, self.language)
        return (
            Ngram(character_vocabulary(units, 1), _CHARACTER_ORDER, sentences),
            Ngram(choose_vocabulary(words, units, 1), _WORD_ORDER, sentences),
        )

    @property
    def characters(self) -> Ngram:
        return self._ngrams[0]

    @property
    def words(self) -> Ngram:
        return self._ngrams[1]

    @lazy
    def character_model(self) -> CharacterTable:
        return CharacterTable(self.characters.table, _CHARACTER_ORDER, self.characters.vocabulary)
