"""Rescoring from end to end, as programs and commands ask for it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from asrlm.core.errors import StrPath
from asrlm.evaluation.error_rates import Metric
from asrlm.formats.corpora.hotwords import read_hotwords
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import RANK, NBestList
from asrlm.formats.reading import ListFile
from asrlm.lm.domain import Domain
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.pretrained.llm import LLM
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.close_calls import close_calls, judged
from asrlm.rescoring.components.ngram_files import NgramFile
from asrlm.rescoring.components.score_files import ScoreFile
from asrlm.rescoring.components.scorers import Function, Scorer
from asrlm.rescoring.selection import choose, shortlist
from asrlm.rescoring.setup import Setup
from asrlm.rescoring.stages import Pipeline, Step, scoring_steps, unchanged
from asrlm.rescoring.streams import Source, with_first_batch
from asrlm.rescoring.tuning import Tuned, tune_lists
from asrlm.rescoring.weighing import shortlist_weighing, weighing_for
from asrlm.rescoring.weights import Weights
from asrlm.scoring.columns.column import Column
from asrlm.scoring.model import Model
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.text.language import CHINESE


@dataclass(frozen=True)
class Rescored(Iterator[NBestList]):
    """A stream of reordered lists, with the weights that order them."""

    weights: dict[str, float]
    # For `write_results`, which takes the tables and makes no lists of them.
    first_batch: ListTable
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
    `llm` is a pretrained model, or its path. It judges the close calls, and only those are kept.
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
        llm: LLM | StrPath | None = None,
        homophones: bool = False,
        hotwords: StrPath | Iterable[str] | None = None,
        domain: StrPath | Iterable[str] | None = None,
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        encoding = chosen_encoding(encoding)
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
        pretrained = llm if llm is None or isinstance(llm, LLM) else LLM(llm)
        self._setup = Setup(
            model, use, own, homophones, names, text, pretrained, encoding, (nj, scheduler)
        )

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """The lists in their own order, with the new columns."""
        source = Source.of(lists, self._setup.language)
        first_batch = with_first_batch(source.preview())[0]
        lineup = self._setup.lineup(tuning_on=first_batch)
        lineup.check_against(first_batch)
        steps = scoring_steps(lineup, source.preview)
        tables = source.tables(None, previews=lineup.previews)
        yield from _lists_of(
            Pipeline.of_first_pass(tables, steps, self._setup.jobs, with_ranks=False)
        )

    def tune(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None = None,
        *,
        unit: str | None = None,
        normalize: bool = False,
    ) -> Tuned:
        """Tune on the utterances that `references` names, or else on those that carry a `ref`."""
        return tune_lists(self._setup, lists, references, unit, normalize)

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
        first_batch = with_first_batch(source.preview())[0]
        lineup.check_against(first_batch)
        cheap, judge = lineup.without_judge, lineup.judge
        first = (shortlist_weighing if judge else weighing_for)(lineup, weights, first_batch)
        weighing = weighing_for(lineup, weights, first_batch) if judge else first
        metric = Metric.suited_to(first_batch.first_texts, None, True) if mbr else None
        choosing = Step(partial(choose, weighing, metric))
        prune = partial(shortlist, first, cheap.columns) if fast else None
        steps = scoring_steps(cheap, source.preview, prune)
        steps.append(Step(partial(close_calls, first, judge.budget)) if judge else choosing)
        pipeline = Pipeline.of_first_pass(
            source.tables(references, previews=lineup.previews),
            steps,
            self._setup.jobs,
            with_ranks=RANK in {*first.weights, *weighing.weights},
        )
        if judge:
            tables = judged(judge, lineup.proposers, pipeline.run(unchanged))
            pipeline = Pipeline(tables, [choosing], nj=1, scheduler=None, label="")
        return Rescored(dict(weighing.weights), first_batch, pipeline, lineup)


def _lists_of(pipeline: Pipeline) -> Iterator[NBestList]:
    return (nbest for table in pipeline.run(unchanged) for nbest in table.lists())


class PreparedRescorer:
    """For many small runs under the same weights: models and indexes are made ready once."""

    def __init__(self, rescorer: Rescorer, weights: Weights | None):
        self._rescorer, self._weights, self._lineup = rescorer, weights, rescorer._lineup(weights)

    def pipeline(self, tables: Iterator[ListTable]) -> Pipeline:
        source = Source(lambda: tables, self._lineup.language, is_once=True)
        return self._rescorer._rescored(source, self._lineup, self._weights).pipeline
