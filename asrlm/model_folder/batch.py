"""One batch of normalized sentences under a model. What several columns share is computed once."""

from collections.abc import Mapping, Sequence

import numpy as np

from asrlm.analyzer.beam import parse_prefixes
from asrlm.analyzer.partial import Parses
from asrlm.core.lazy import lazy
from asrlm.language_models.headword import headword_probabilities
from asrlm.language_models.history import histories
from asrlm.language_models.mixture import mix_logs
from asrlm.language_models.neural import neural_log_probabilities
from asrlm.language_models.ngram import ngram_log_probabilities
from asrlm.language_models.tagged import TaggedEvents, sentence_scores, tagged_events
from asrlm.model_folder.folder import TRIGRAM_ORDER, Folder
from asrlm.text.corpus import Encoded
from asrlm.text.prefixes import Prefixes, build_prefixes, sentence_totals

_EQ18_WEIGHT = 0.5
# Out of its domain, a model's lowest probabilities say more about its text than about the speech.
_FLOOR = np.exp(-13.0)


class Batch:
    def __init__(self, folder: Folder, sentences: Sequence[str], weighting: str = "normalised"):
        folder.files.check_untouched()
        self.folder, self.sentences, self.weighting = folder, sentences, weighting
        self._predicted: dict[str, np.ndarray] = {}

    @lazy
    def words(self) -> Encoded:
        return self.folder.words.encode(self.sentences)

    @lazy
    def prefixes(self) -> Prefixes:
        return build_prefixes(self.words.words)

    @lazy
    def characters(self) -> Encoded:
        return self.folder.characters.encode(self.sentences)

    @lazy
    def character_prefixes(self) -> Prefixes:
        return build_prefixes(self.characters.words)

    @lazy
    def beam(self) -> Parses:
        return parse_prefixes(self.folder.grammar, self.prefixes, self.folder.beam("normalised"))

    @lazy
    def history(self) -> np.ndarray:
        return histories(self.folder.grammar.words, self.beam.parses)

    @lazy
    def weighted(self) -> tuple[Parses, np.ndarray]:
        """The parses that the headword model sums over. All else uses the normalised ones."""
        if self.weighting == "normalised":
            return self.beam, self.history
        beam = parse_prefixes(self.folder.grammar, self.prefixes, self.folder.beam(self.weighting))
        return beam, histories(self.folder.grammar.words, beam.parses)

    @lazy
    def best_history(self) -> np.ndarray:
        """By trie node, from the best parse of its prefix."""
        return np.asarray(self.history[self.beam.starts[:-1]])

    @lazy
    def tagged_events(self) -> TaggedEvents:
        word_first = self.folder.manifest.analyzer == "wst"
        return tagged_events(self.folder.tag_numbers, self.beam.parses, word_first)

    @lazy
    def _tagged_scores(self) -> dict[str, np.ndarray]:
        tables = self.folder.table("tag"), self.folder.table("tagged-word")
        best, total = sentence_scores(*tables, self.tagged_events, self.prefixes, self.beam)
        return {"bsdm": best, "fsdm": total}

    def probabilities(self, predictor: str) -> np.ndarray:
        """By trie node, the exactly normalised probability of its word."""
        if predictor not in self._predicted:
            self._predicted[predictor] = self._predict(predictor)
        return self._predicted[predictor]

    def _predict(self, predictor: str) -> np.ndarray:
        folder, manifest = self.folder, self.folder.manifest
        if predictor in manifest.mixtures:
            return self.mixed(manifest.mixtures[predictor])
        if predictor == "neural":
            return np.exp(
                neural_log_probabilities(
                    folder.network, self.prefixes, self.best_history, exact=True
                )
            )
        if predictor == "trigram":
            return np.exp(
                ngram_log_probabilities(folder.table(predictor), self.prefixes, TRIGRAM_ORDER)
            )
        context = manifest.predictors[predictor]
        return headword_probabilities(
            folder.table(predictor), context, self.prefixes, *self.weighted
        )

    def mixed(self, weights: Mapping[str, float]) -> np.ndarray:
        """Eq. 20, for any number of predictors."""
        return np.asarray(
            sum(weight * self.probabilities(name) for name, weight in weights.items())
        )

    def totals(self, by_node: np.ndarray) -> np.ndarray:
        """Sentence scores from the natural-log probabilities of their words."""
        return np.asarray(sentence_totals(self.prefixes, by_node) - self.words.spelling_costs)

    def column(self, name: str) -> np.ndarray:
        """Each sentence's natural-log score."""
        folder = self.folder
        if name == "char":
            prefixes, order = self.character_prefixes, folder.manifest.char_order
            by_node = ngram_log_probabilities(folder.table(name), prefixes, order)
            return np.asarray(sentence_totals(prefixes, by_node) - self.characters.spelling_costs)
        if name == "low":
            return self.totals(-folder.words.costs[self.prefixes.word].astype(np.float64))
        if name == "htm-floor":
            return self.totals(np.log(self.probabilities("htm") + _FLOOR))
        if name.endswith("-eq18"):
            return mix_logs(
                self.column(name.removesuffix("-eq18")), self.column("trigram"), _EQ18_WEIGHT
            )
        if name in ("bsdm", "fsdm"):
            return np.asarray(self._tagged_scores[name] - self.words.spelling_costs)
        if name == "neural":
            return self.totals(
                neural_log_probabilities(
                    folder.network, self.prefixes, self.best_history, exact=False
                )
            )
        return self.totals(np.log(self.probabilities(name)))
