"""Rescoring from end to end, as programs and commands ask for it."""

import copy
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from asrlm.columns.column import Column
from asrlm.columns.function import Function, Scorer
from asrlm.columns.ngram_file import NgramFile
from asrlm.columns.score_file import ScoreFile
from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.core.outputs import real_path
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.list_table import ListTable
from asrlm.formats.lists import ASR, RANK, NBestList, ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.language_models.kenlm_model import KenLM
from asrlm.model import DEFAULT_WEIGHTING, Model
from asrlm.proposers.homophones import Homophones
from asrlm.proposers.registry import PROPOSERS
from asrlm.rescoring.defaults import default_weights
from asrlm.rescoring.first_pass import as_first_pass, trust_asr
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.lineup import Lineup
from asrlm.rescoring.pipeline import Pipeline, Step, scoring_steps, unchanged
from asrlm.rescoring.selection import Weighing, choose, shortlist
from asrlm.rescoring.streams import Source, only_referenced, with_opening, with_references
from asrlm.rescoring.tuned_with import FOLDER, NGRAM, ModelRecord, TunedWith, note_option
from asrlm.rescoring.tuning import ScoreTable, tune_weights
from asrlm.rescoring.weights import Weights
from asrlm.text.files import chosen_encoding
from asrlm.text.language import CHINESE

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tuned:
    """Weights, with the errors that they leave on the data that they were tuned on."""

    weights: dict[str, float]
    unit: str
    utterances: int
    errors_before: int
    errors_after: int


@dataclass(frozen=True)
class Rescored(Iterator[NBestList]):
    """A stream of reordered lists, with the weights that order them."""

    weights: dict[str, float]
    # For `write_results`, which takes the tables and makes no lists of them.
    opening: ListTable
    pipeline: Pipeline

    @cached_property
    def _lists(self) -> Iterator[NBestList]:
        return _lists_of(self.pipeline)

    def __next__(self) -> NBestList:
        return next(self._lists)


class Rescorer:
    """Scores n-best lists with language models, tunes their weights and reorders the lists.

    `use` names the columns of `model` that count, and `cache`. `lms` are ARPA or KenLM files, and
    `scorers` functions from texts to natural-log scores, each by the name of its column.
    `homophones` adds hypotheses that sound like the first, so the output may lie outside the list.
    `encoding` is that of the files that are not Unicode.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        use: Sequence[str] | None = None,
        lms: Mapping[str, StrPath] | None = None,
        scorers: Mapping[str, Scorer] | None = None,
        score_files: Mapping[str, StrPath] | None = None,
        homophones: bool = False,
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        self._model, self._use, self._homophones = model, use, homophones
        self._encoding, self._jobs = chosen_encoding(encoding), (nj, scheduler)
        self._own: list[Column] = [
            *(NgramFile(name, KenLM(path, encoding)) for name, path in (lms or {}).items()),
            *(Function(name, scorer) for name, scorer in (scorers or {}).items()),
            *(ScoreFile(name, path, self._encoding) for name, path in (score_files or {}).items()),
        ]
        self._lineup()  # so that a wrong name is reported now

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """The lists in their own order, with the new columns."""
        source = self._source(lists)
        opening = with_opening(source.preview())[0]
        lineup = self._lineup(tuning_on=opening)
        lineup.check_against(opening)
        steps = scoring_steps(lineup, source.preview)
        yield from _lists_of(self._pipeline(_tables(source, lineup), steps, with_ranks=False))

    def tune(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None = None,
        *,
        unit: str | None = None,
        normalize: bool = False,
    ) -> Tuned:
        """Tune on the utterances that `references` names, or else on those that carry a `ref`."""
        table, metric, lineup = self._score_table(lists, references, unit, normalize)
        tuned_with = TunedWith(
            _model_records(lineup),
            homophones=self._homophones,
            weighting=self._model.weighting if self._model else None,
            unit=unit,
            normalize=normalize,
            reading=_reading_of(lists),
        )
        weights = Weights.of(tune_weights(table), tuned_with)
        before, after = table.errors[table.starts].sum(), table.chosen_errors(weights).sum()
        return Tuned(weights, metric.unit, len(table.starts), int(before), int(after))

    def rescore(
        self,
        lists: Iterable[NBestList],
        weights: Mapping[str, float] | None = None,
        *,
        references: Mapping[str, str] | None = None,
        mbr: bool = False,
        fast: bool = False,
    ) -> Rescored:
        """The lists, best first. `mbr` puts first the hypothesis with fewest expected errors.

        `fast` leaves out the hypotheses that cannot win, and spares the costly models from them.
        Weights from `tune` bring along the models and options that are not given here.
        """
        if weights is None:
            rescorer, lineup = self, self._lineup()
        else:
            weights = Weights.of(weights)
            rescorer = self._as_tuned(weights.tuned_with)
            lineup = rescorer._lineup(weights)
            weights.tuned_with.compare(_model_records(lineup))
            if isinstance(lists, ListFile):
                lists = weights.tuned_with.reread(lists)
        source = rescorer._source(lists)
        opening = with_opening(source.preview())[0]
        lineup.check_against(opening)
        recognizer = lineup.recognizer_columns(opening)
        if not len(opening):
            final = {}
        elif weights is None:
            final = default_weights(recognizer, lineup, opening)
        else:
            final = _matched(weights, [*recognizer, *{RANK} & {*weights}], lineup)
        weighing = Weighing(final, _guard(lineup), keeps_order=weights is None)
        metric = Metric.suited_to(opening.first_texts, None, True) if mbr else None
        prune = partial(shortlist, weighing, lineup.columns) if fast else None
        steps = scoring_steps(lineup, source.preview, prune)
        steps.append(Step(partial(choose, weighing, metric)))
        tables = _tables(source, lineup, references)
        return Rescored(final, opening, self._pipeline(tables, steps, with_ranks=RANK in final))

    def _score_table(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None,
        unit: str | None,
        normalize: bool,
    ) -> tuple[ScoreTable, Metric, Lineup]:
        source = self._source(lists)
        lineup = self._lineup(tuning_on=with_opening(source.preview())[0])
        steps = scoring_steps(lineup, source.preview)
        tables = _tables(source, lineup, references)
        opening, tables = with_opening(only_referenced(tables))
        if not len(opening):
            raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
        lineup.check_against(opening)
        metric = Metric.suited_to(opening.references, unit, normalize)
        recognizer = lineup.recognizer_columns(opening)
        columns = [*dict.fromkeys([*recognizer, RANK]), *lineup.added]
        pipeline = self._pipeline(tables, steps, with_ranks=True)
        parts = pipeline.run(partial(ScoreTable.of, columns, metric, _guard(lineup)))
        table = ScoreTable.joined(list(parts))
        if not table.length:
            raise nothing_to_score("--ref")
        # The order is worth a weight only where it tells what the score does not.
        if RANK not in recognizer and trust_asr(opening) and table.follows_order(ASR):
            table = table.only([*recognizer, *lineup.added])
        return table, metric, lineup

    def _lineup(
        self, weights: Mapping[str, float] | None = None, tuning_on: ListTable | None = None
    ) -> Lineup:
        has_score_files = any(isinstance(column, ScoreFile) for column in self._own)
        if self._homophones and (self._model is None or has_score_files):
            raise InputError(
                "--homophones needs a model, and --score files cannot cover its hypotheses.\n"
                "Give -m, and no --score."
            )
        proposers = [PROPOSERS[Homophones.name]] if self._homophones else []
        return Lineup.of(self._model, self._own, proposers, self._use, weights, tuning_on)

    def _source(self, lists: Iterable[NBestList]) -> Source:
        return Source(lists, self._model.language if self._model else CHINESE)

    def _pipeline(
        self, tables: Iterable[ListTable], steps: Sequence[Step], *, with_ranks: bool
    ) -> Pipeline:
        return Pipeline(
            map(partial(as_first_pass, with_ranks=with_ranks), tables), steps, *self._jobs
        )

    def _as_tuned(self, tuned_with: TunedWith) -> "Rescorer":
        """A copy that also has the models and options of tuning which this one was not given."""
        made, supplied = copy.copy(self), [column.name for column in self._own]
        if self._model is None:
            path = tuned_with.missing_folder(supplied, self._homophones)
            made._model = Model(path) if path else None
        elif tuned_with.folder is None:  # the folder takes the place of an n-gram file
            supplied += self._model.columns
        for name, path in tuned_with.missing_ngrams(supplied).items():
            made._own = [*made._own, NgramFile(name, KenLM(path, self._encoding))]
        if made._model and tuned_with.folder:
            given, tuned = made._model.weighting, tuned_with.weighting
            if given or tuned:
                note_option("weighting", tuned or DEFAULT_WEIGHTING, given)
            made._model = made._model.weighted(given or tuned)
        if tuned_with.homophones and not self._homophones:
            note_option("homophones", True, None)
            made._homophones = True
        return made


def _tables(
    source: Source, lineup: Lineup, references: Mapping[str, str] | None = None
) -> Iterator[ListTable]:
    tables = source.preview() if lineup.previews else source.last_reading()
    return with_references(tables, references) if references else tables


def _lists_of(pipeline: Pipeline) -> Iterator[NBestList]:
    return (nbest for table in pipeline.run(unchanged) for nbest in table.lists())


def _guard(lineup: Lineup) -> Guard:
    return Guard(lineup.guarded, list(lineup.language_models))


def _model_records(lineup: Lineup) -> list[ModelRecord]:
    records = []
    for model, names in lineup.language_models.items():
        if isinstance(model, KenLM):
            path = real_path(model.path) if model.path.is_file() else None
            records.append(ModelRecord(NGRAM, path, model.fingerprint, names))
    if lineup.model:
        folder, names = lineup.model.folder, lineup.language_models.get(lineup.model, [])
        records.append(
            ModelRecord(FOLDER, real_path(folder.path), folder.manifest.fingerprint, names)
        )
    return records


def _matched(
    weights: Mapping[str, float], recognizer: Sequence[str], lineup: Lineup
) -> dict[str, float]:
    """A weight for each column of this run."""
    columns = [*recognizer, *lineup.added]
    bonuses = [column.name for column in lineup.columns if column.is_bonus]
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    if unweighed := [name for name in columns if name not in (*weights, *bonuses)]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: weights.get(name, 0.0) for name in columns}


def _reading_of(lists: Iterable[NBestList]) -> ReadOptions:
    if isinstance(lists, ListFile):
        return replace(lists.options, format=lists.format)
    return ReadOptions()
