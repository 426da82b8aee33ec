"""Rescoring from end to end, as programs and commands ask for it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from asrlm.channel.confusions import Confusions
from asrlm.columns.column import Column
from asrlm.columns.function import Function, Scorer
from asrlm.columns.ngram_file import NgramFile
from asrlm.columns.score_file import ScoreFile
from asrlm.core.errors import InputError, StrPath
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.hotwords import read_hotwords
from asrlm.formats.list_table import ListTable
from asrlm.formats.lists import ASR, RANK, NBestList, ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.language_models.domain import Domain
from asrlm.language_models.kenlm_model import KenLM
from asrlm.model import Model
from asrlm.rescoring.cross_fitting import CrossFitting
from asrlm.rescoring.first_pass import as_first_pass, trust_asr
from asrlm.rescoring.lineup import Lineup
from asrlm.rescoring.pipeline import Pipeline, Step, scoring_steps, unchanged
from asrlm.rescoring.selection import choose, shortlist
from asrlm.rescoring.setup import Setup
from asrlm.rescoring.streams import Source, only_referenced, with_opening, with_references
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.rescoring.tuning import ScoreTable, fit_sharpness, tune_weights
from asrlm.rescoring.weighing import guard_of, weighing_for
from asrlm.rescoring.weights import Weights
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.text.language import CHINESE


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
    lineup: Lineup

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
    `hotwords` are names to favour, and `domain` is text like the speech: each a file, or its lines.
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
        hotwords: StrPath | Iterable[str] | None = None,
        domain: StrPath | Iterable[str] | None = None,
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        encoding, self._jobs = chosen_encoding(encoding), (nj, scheduler)
        own: list[Column] = [
            *(NgramFile(name, KenLM(path, encoding)) for name, path in (lms or {}).items()),
            *(Function(name, scorer) for name, scorer in (scorers or {}).items()),
            *(ScoreFile(name, path, encoding) for name, path in (score_files or {}).items()),
        ]
        Lineup.of(model, own, [], use)  # so that a wrong name is reported now
        with fallback_encoding(encoding):
            names = None if hotwords is None else read_hotwords(hotwords)
            language = model.language if model else CHINESE
            text = None if domain is None else Domain.of(domain, language)
        self._setup = Setup(model, use, own, homophones, names, text, encoding)

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """The lists in their own order, with the new columns."""
        source = Source.of(lists, self._setup.language)
        opening = with_opening(source.preview())[0]
        lineup = self._setup.lineup(tuning_on=opening)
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
        table, metric, lineup, confusions = self._score_table(lists, references, unit, normalize)
        found, model = tune_weights(table, lineup.ties), self._setup.model
        tuned_with = TunedWith(
            self._setup.records(lineup),
            homophones=self._setup.homophones,
            weighting=model.weighting if model else None,
            unit=unit,
            normalize=normalize,
            reading=_reading_of(lists),
            confusions=confusions,
            sharpness=fit_sharpness(table, found) if lineup.proposers else None,
        )
        weights = Weights.of(found, tuned_with)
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
        given = None if weights is None else Weights.of(weights)
        lineup = self._lineup(given)
        if given is not None and isinstance(lists, ListFile):
            lists = given.tuned_with.reread(lists)
        source = Source.of(lists, lineup.language)
        return self._rescored(source, lineup, given, references, mbr=mbr, fast=fast)

    def _lineup(self, weights: Weights | None) -> Lineup:
        if weights is None:
            return self._setup.lineup()
        setup = self._setup.as_tuned(weights.tuned_with)
        lineup = setup.lineup(weights)
        weights.tuned_with.compare(setup.records(lineup))
        return lineup

    def _rescored(
        self,
        source: Source,
        lineup: Lineup,
        weights: Weights | None,
        references: Mapping[str, str] | None = None,
        *,
        mbr: bool = False,
        fast: bool = False,
    ) -> Rescored:
        opening = with_opening(source.preview())[0]
        lineup.check_against(opening)
        weighing = weighing_for(lineup, weights, opening)
        metric = Metric.suited_to(opening.first_texts, None, True) if mbr else None
        prune = partial(shortlist, weighing, lineup.columns) if fast else None
        steps = scoring_steps(lineup, source.preview, prune)
        steps.append(Step(partial(choose, weighing, metric)))
        tables, final = _tables(source, lineup, references), dict(weighing.weights)
        pipeline = self._pipeline(tables, steps, with_ranks=RANK in final)
        return Rescored(final, opening, pipeline, lineup)

    def _score_table(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None,
        unit: str | None,
        normalize: bool,
    ) -> tuple[ScoreTable, Metric, Lineup, Confusions | None]:
        source = Source.of(lists, self._setup.language)
        first_lists = with_opening(source.preview())[0]
        lineup = self._setup.lineup(tuning_on=first_lists)
        opening, tables = with_opening(only_referenced(_tables(source, lineup, references)))
        if not len(opening):
            raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
        lineup.check_against(opening)
        metric = Metric.suited_to(opening.references, unit, normalize)
        recognizer, parts = lineup.recognizer_columns(opening), list[ScoreTable]()
        folds: Iterable[tuple[Setup, Iterator[ListTable]]] = [(self._setup, tables)]
        confusions = None
        if self._setup.learns:
            fitting = CrossFitting(self._setup, list(tables))
            folds, confusions = fitting.folds(), fitting.confusions()
        for setup, own in folds:
            lineup = setup.lineup(tuning_on=first_lists)
            columns = [*dict.fromkeys([*recognizer, RANK]), *lineup.added]
            pipeline = self._pipeline(own, scoring_steps(lineup, source.preview), with_ranks=True)
            parts += pipeline.run(
                partial(
                    ScoreTable.of, columns, metric, guard_of(lineup), proposers=lineup.proposers
                )
            )
        table = ScoreTable.joined(parts)
        if not table.length:
            raise nothing_to_score("--ref")
        # The order is worth a weight only where it tells what the score does not.
        if RANK not in recognizer and trust_asr(opening) and table.follows_order(ASR):
            table = table.only([*recognizer, *lineup.added])
        return table, metric, lineup, confusions

    def _pipeline(
        self, tables: Iterable[ListTable], steps: Sequence[Step], *, with_ranks: bool
    ) -> Pipeline:
        return Pipeline(
            map(partial(as_first_pass, with_ranks=with_ranks), tables), steps, *self._jobs
        )


def _tables(
    source: Source, lineup: Lineup, references: Mapping[str, str] | None = None
) -> Iterator[ListTable]:
    tables = source.preview() if lineup.previews else source.last_reading()
    return with_references(tables, references) if references else tables


def _lists_of(pipeline: Pipeline) -> Iterator[NBestList]:
    return (nbest for table in pipeline.run(unchanged) for nbest in table.lists())


def _reading_of(lists: Iterable[NBestList]) -> ReadOptions:
    if isinstance(lists, ListFile):
        return replace(lists.options, format=lists.format)
    return ReadOptions()


class PreparedRescorer:
    """For many small runs under the same weights: models and indexes are made ready once."""

    def __init__(self, rescorer: Rescorer, weights: Weights | None):
        self._rescorer, self._weights, self._lineup = rescorer, weights, rescorer._lineup(weights)

    def pipeline(self, tables: Iterator[ListTable]) -> Pipeline:
        source = Source(lambda: tables, self._lineup.language, is_once=True)
        return self._rescorer._rescored(source, self._lineup, self._weights).pipeline
