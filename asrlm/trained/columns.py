"""The columns of a model folder.

A new column of the folder takes a class here, and a line in MODEL_COLUMNS.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from asrlm.core.storage import save_record
from asrlm.engine.column import Untuned
from asrlm.estimation.counts import Spool
from asrlm.estimation.hashed import NONE, HashedTable
from asrlm.lm import neural, structured
from asrlm.lm.folder import ARPA, NEURAL, TABLES, TRIGRAM, Folder, Manifest
from asrlm.lm.ngram import Chunks, estimate_arpa, mix_logs, ngram_log_probabilities, token_events
from asrlm.parsing.analyzer.beam import parse_prefixes
from asrlm.parsing.analyzer.moves import Parses
from asrlm.text.corpus import BOS, Encoded
from asrlm.text.vocabulary import build_prefixes, sentence_totals
from asrlm.trained.batch import (
    Batch,
    CostlyModelColumn,
    ModelColumn,
    Part,
    Predictor,
    Table,
    Training,
)

_TRIGRAM_ORDER = 3


class Trigram(ModelColumn):
    """The word trigram. It is also the decoder's model, and is written as an ARPA file."""

    name = TRIGRAM
    summary = "Each word, given the two before it."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.trigram_scores

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_ArpaTable(TRIGRAM, _TRIGRAM_ORDER, _trigram_events, pruning=2.5)]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {TRIGRAM: _predict_trigram}


class _ArpaTable(Table):
    is_packed = False

    def files(self) -> list[str]:
        return [ARPA, *(f"{TABLES}/{self.name}/{field}.npy" for field in HashedTable._fields)]

    def learn(self, spool: Spool, training: Training) -> None:
        folder, smoothing = training.folder, self.smoothing(training)
        paths = folder.path / TABLES / self.name, folder.path / ARPA
        estimate_arpa(spool, folder.words.words, smoothing, *paths, training.jobs)


def _trigram_events(batch: Batch) -> np.ndarray:
    return token_events(batch.prefixes, _TRIGRAM_ORDER)


def _predict_trigram(batch: Batch) -> np.ndarray:
    return np.exp(ngram_log_probabilities(batch.folder.trigram, batch.prefixes, _TRIGRAM_ORDER))


class Htm(CostlyModelColumn):
    """The headword model, mixed word by word with the trigram (Li 2005, eq. 20)."""

    name = "htm"
    summary = "The trigram, mixed with predictions from the heads of earlier phrases."
    needs_analyzer = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(np.log(batch.probabilities(self.name)))

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        """The first predictor is pruned least, since the others partly repeat it."""
        return [
            Table(
                name,
                1 + len(context.split()),
                partial(_headword_events, context),
                1.0 if at else 0.3,
            )
            for at, (name, context) in enumerate(manifest.predictors.items())
        ]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {name: partial(_predict_headword, name) for name in manifest.predictors}

    def mixtures(self, manifest: Manifest) -> Mapping[str, list[str]]:
        return {"headword": [*manifest.predictors], self.name: [TRIGRAM, *manifest.predictors]}


def weighted_parses(batch: Batch) -> tuple[Parses, np.ndarray]:
    """Return the parses that HTM sums over under the model's weighting, and their histories."""
    if batch.weighting == "normalised":
        return batch.beam, batch.history
    folder = batch.folder
    beam = parse_prefixes(folder.grammar, batch.prefixes, folder.beam(batch.weighting))
    return beam, structured.histories(folder.grammar.words, beam.parses)


def _predict_headword(name: str, batch: Batch) -> np.ndarray:
    table, context = batch.folder.table(name), batch.folder.manifest.predictors[name]
    return structured.headword_probabilities(
        table, context, batch.prefixes, *batch.shared(weighted_parses)
    )


def _sampled_histories(batch: Batch) -> np.ndarray:
    """Draw from parses of the prefix alone, because scoring will have no others."""
    return np.asarray(batch.history[structured.sampled_parses(batch.prefixes, batch.beam)])


def _headword_events(context: str, batch: Batch) -> np.ndarray:
    return structured.headword_events(context, batch.shared(_sampled_histories), batch.words.words)


_TAGS, _WORDS, _TAGGED_ORDER = "tag", "tagged-word", 3


class Bsdm(CostlyModelColumn):
    """The probability of a sentence together with its best tags and tree (Li 2005, eq. 11)."""

    name = "bsdm"
    summary = "The sentence together with its best tags and tree."
    needs_analyzer = True

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return np.asarray(np.maximum.reduceat(*batch.shared(analyses)) - batch.words.spelling_costs)

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [
            _TagTable(_TAGS, _TAGGED_ORDER, _tag_events, pruning=10),
            Table(_WORDS, _TAGGED_ORDER, _word_events, pruning=10),
        ]


class _TagTable(Table):
    def outcomes(self, folder: Folder) -> tuple[int, int]:
        return int(folder.tag_numbers.max()) + 1, NONE


def analyses(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return the score of every analysis in the beam, and where those of each sentence start."""
    alive, steps = structured.in_finished_analyses(batch.beam), np.zeros(len(batch.beam.parses))
    for name, events in zip((_TAGS, _WORDS), _tagged_events(batch, alive)):
        steps[alive] += batch.folder.table(name).log_probabilities(events)
    return structured.analysis_scores(steps, batch.prefixes, batch.beam)


def _tagged_events(batch: Batch, chosen: np.ndarray) -> structured.TaggedEvents:
    word_first = batch.folder.manifest.analyzer == "wst"
    return structured.tagged_events(batch.folder.tag_numbers, batch.beam.parses, chosen, word_first)


def _best_events(batch: Batch) -> structured.TaggedEvents:
    return _tagged_events(batch, structured.best_analyses(batch.prefixes, batch.beam))


def _tag_events(batch: Batch) -> np.ndarray:
    return batch.shared(_best_events).tags


def _word_events(batch: Batch) -> np.ndarray:
    return batch.shared(_best_events).words


class Char(CostlyModelColumn):
    name = "char"
    summary = "A 6-gram of characters."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        characters, folder = _characters(batch), batch.folder
        prefixes, order = build_prefixes(characters.words), folder.manifest.char_order
        by_node = ngram_log_probabilities(folder.table(self.name), prefixes, order)
        return np.asarray(sentence_totals(prefixes, by_node) - characters.spelling_costs)

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_CharacterTable(self.name, manifest.char_order, _character_events, pruning=0.17)]


class _CharacterTable(Table):
    def outcomes(self, folder: Folder) -> tuple[int, int]:
        return len(folder.characters), BOS

    def event_count(self, text: Chunks) -> int:
        return text.unit_counts.total()


def _characters(batch: Batch) -> Encoded:
    return batch.folder.characters.encode(batch.sentences, batch.folder.spelling)


def _character_events(batch: Batch) -> np.ndarray:
    return token_events(build_prefixes(_characters(batch).words), batch.folder.manifest.char_order)


class Low(ModelColumn):
    name = "low"
    summary = "The words' plain frequency. A negative weight takes it out of the other models."
    share = 0.0

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(-batch.folder.words.costs[batch.prefixes.word].astype(np.float64))

    def default_weight(self, untuned: Untuned) -> float:
        return 0.0 - untuned.total_weight * untuned.frequency_discount


class Neural(CostlyModelColumn):
    name = NEURAL
    summary = "The LSTM."
    flag = "--neural"

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return batch.totals(_lstm_log_probabilities(batch, exact=False))

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_LstmPart(NEURAL, 1 + len(neural.INPUTS), _neural_events)]

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {NEURAL: lambda batch: np.exp(_lstm_log_probabilities(batch, exact=True))}


class _LstmPart(Part):
    def files(self) -> list[str]:
        return [f"{NEURAL}/{field}.npy" for field in neural.Lstm._fields]

    def new_spool(self, folder: Path, training: Training) -> Spool:
        return Spool.create(folder, self.width, 0)  # one shard keeps the text's order

    def learn(self, spool: Spool, training: Training) -> None:
        from asrlm.lm.neural_training import TrainingText, train_network  # needs torch

        folder = training.folder
        tokens = np.asarray(np.memmap(spool.file(0, "events"), np.int32, "r"))
        sizes = (
            neural.input_sizes(folder.grammar) if folder.manifest.analyzer else [len(folder.words)]
        )
        text = TrainingText(tokens.reshape(-1, self.width), folder.words.words, sizes)
        assert training.neural is not None
        save_record(folder.path / NEURAL, train_network(text, training.neural, training.checkpoint))


def _best_history(batch: Batch) -> np.ndarray:
    """Return each trie node's history by its best parse, or its word alone with no analyzer."""
    if batch.folder.manifest.analyzer:
        return np.asarray(batch.history[batch.beam.starts[:-1]])
    history = np.zeros((len(batch.prefixes.word), len(structured.SYMBOLS)), np.int32)
    history[:, structured.SYMBOLS.index("word1")] = batch.prefixes.word
    return history


def _lstm_log_probabilities(batch: Batch, *, exact: bool) -> np.ndarray:
    network, history = batch.folder.network, _best_history(batch)
    return neural.neural_log_probabilities(network, batch.prefixes, history, exact=exact)


def _neural_events(batch: Batch) -> np.ndarray:
    before = batch.prefixes.parent[batch.prefixes.token_nodes]
    return np.column_stack(
        [batch.words.words, _best_history(batch)[before][:, neural.INPUT_COLUMNS]]
    )


class Fsdm(CostlyModelColumn):
    """The probability of a sentence, summed over the analyses in the beam (Li 2005, eq. 10)."""

    name = "fsdm"
    summary = "The sentence, summed over its tags and trees."
    base = Bsdm.name

    def score_sentences(self, batch: Batch) -> np.ndarray:
        totals = np.logaddexp.reduceat(*batch.shared(analyses))
        return np.asarray(totals - batch.words.spelling_costs)


class Eq18(CostlyModelColumn):
    """A whole-sentence model, mixed with the trigram sentence by sentence (Li 2005, eq. 18)."""

    def __init__(self, mixed: ModelColumn):
        self.name, self.base, self._mixed = f"{mixed.name}-eq18", mixed.base or mixed.name, mixed
        self.summary = f"{mixed.name}, added to the trigram's probability."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        scores = self._mixed.score_sentences(batch), Trigram().score_sentences(batch)
        return mix_logs(*scores, batch.folder.manifest.eq18_weight)


class Eq20(CostlyModelColumn):
    name = "htm-eq20"
    summary = "htm, with no floored copy beside it."
    base = Htm.name

    def score_sentences(self, batch: Batch) -> np.ndarray:
        return Htm().score_sentences(batch)


class _Floor(ModelColumn):
    """A word predictor with a floor under each word's probability.

    Out of its domain, a model's lowest probabilities tell more about its text than about the
    speech.
    """

    def score_sentences(self, batch: Batch) -> np.ndarray:
        floor = np.exp(batch.folder.manifest.log_floor)
        return batch.totals(np.log(batch.probabilities(self.base) + floor))


class HtmFloor(_Floor, CostlyModelColumn):
    name = "htm-floor"
    summary = "htm, with a limit to what a rare word can cost."
    base = counts_with = Htm.name


class TrigramFloor(_Floor):
    """The same floor for a baseline that is compared with the headword model."""

    name = "trigram-floor"
    summary = "The trigram, with a limit to what a rare word can cost."
    base = Trigram.name


MODEL_COLUMNS: dict[str, ModelColumn] = {
    column.name: column
    for column in (
        Trigram(),
        Htm(),
        Bsdm(),
        Char(),
        Low(),
        Neural(),
        Fsdm(),
        Eq18(Bsdm()),
        Eq18(Fsdm()),
        Eq20(),
        HtmFloor(),
        TrigramFloor(),
    )
}

# Those that a manifest may list, and of them, those that `train` makes by default.
STORED_COLUMNS = {name: column for name, column in MODEL_COLUMNS.items() if not column.base}
PLAIN_COLUMNS = tuple(name for name, column in STORED_COLUMNS.items() if not column.flag)
MIXTURE = "mixture"  # of all a model's word predictors


def parts_of(manifest: Manifest) -> list[Part]:
    return [part for name in manifest.columns for part in STORED_COLUMNS[name].parts(manifest)]


def predictors_of(manifest: Manifest) -> dict[str, Predictor]:
    predictors: dict[str, Predictor] = {}
    for name in manifest.columns:
        predictors |= STORED_COLUMNS[name].predictors(manifest)
    return predictors


def mixtures_of(manifest: Manifest) -> dict[str, list[str]]:
    mixtures: dict[str, list[str]] = {}
    for name in manifest.columns:
        mixtures |= STORED_COLUMNS[name].mixtures(manifest)
    return mixtures | {MIXTURE: list(predictors_of(manifest))}


def fits_columns(manifest: Manifest) -> bool:
    """Tell whether a manifest has known columns, and all that those need of it."""
    return (
        Trigram.name in manifest.columns
        and STORED_COLUMNS.keys() >= set(manifest.columns)
        and (
            manifest.analyzer is not None
            or not any(STORED_COLUMNS[name].needs_analyzer for name in manifest.columns)
        )
        and {name: set(members) for name, members in manifest.mixtures.items()}
        == {name: set(members) for name, members in mixtures_of(manifest).items()}
    )
