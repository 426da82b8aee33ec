"""The headword model, mixed word by word with the trigram (Li 2005, eq. 20)."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from asrlm.lm.headword import headword_events, headword_probabilities
from asrlm.lm.history import histories, sampled_parses
from asrlm.lm.model_folder.folder import TRIGRAM
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.parsing.analyzer.beam import parse_prefixes
from asrlm.parsing.analyzer.partial import Parses
from asrlm.scoring.columns.batch import Batch, Predictor
from asrlm.scoring.columns.model_column import CostlyModelColumn
from asrlm.scoring.columns.parts import Part, Table


class Htm(CostlyModelColumn):
    name = "htm"
    summary = "The trigram, mixed with predictions from the heads of earlier phrases."
    needs_analyzer = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(np.log(batch.probabilities(self.name)))

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        """The first predictor keeps most, since the others partly repeat it."""
        return [
            Table(name, 1 + len(context.split()), partial(_events, context), 1.0 if at else 0.3)
            for at, (name, context) in enumerate(manifest.predictors.items())
        ]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {name: partial(_predict, name) for name in manifest.predictors}

    def mixtures(self, manifest: Manifest) -> Mapping[str, list[str]]:
        return {"headword": [*manifest.predictors], self.name: [TRIGRAM, *manifest.predictors]}


def weighted_parses(batch: Batch) -> tuple[Parses, np.ndarray]:
    """The parses that this model sums over, and their histories. All else is `normalised`."""
    if batch.weighting == "normalised":
        return batch.beam, batch.history
    folder = batch.folder
    beam = parse_prefixes(folder.grammar, batch.prefixes, folder.beam(batch.weighting))
    return beam, histories(folder.grammar.words, beam.parses)


def _predict(name: str, batch: Batch) -> np.ndarray:
    table, context = batch.folder.table(name), batch.folder.manifest.predictors[name]
    return headword_probabilities(table, context, batch.prefixes, *batch.shared(weighted_parses))


def _sampled_histories(batch: Batch) -> np.ndarray:
    """Counts come from parses of the prefix alone, because scoring will have no others."""
    return np.asarray(batch.history[sampled_parses(batch.prefixes, batch.beam)])


def _events(context: str, batch: Batch) -> np.ndarray:
    return headword_events(context, batch.shared(_sampled_histories), batch.words.words)
