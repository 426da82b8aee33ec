"""Rescoring from end to end, as programs and commands ask for it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from asrlm.core.errors import StrPath
from asrlm.correction.combination.pairing import Given, read_others
from asrlm.engine.column import ScoreFileColumn, Scorer, ScorerColumn
from asrlm.engine.engine import unchanged
from asrlm.engine.streams import ListStream, list_work, look_like_costs, sorted_by_score
from asrlm.engine.weights import Weights, opened_weights
from asrlm.evaluation.error_rates import Metric
from asrlm.formats.reading import ListFile, has_own_order
from asrlm.pipeline import settings, site_tuning, tuning
from asrlm.pipeline.catalog import check_column_names
from asrlm.pipeline.rankers import fitted, list_ranker
from asrlm.pipeline.run import Run
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.pretrained.llm.model import LLM
from asrlm.speech.lists import RANK, NBestList
from asrlm.speech.table import ListTable
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.trained.model import Model


@dataclass(frozen=True)
class Rescored(Iterator[NBestList]):
    """A stream of reordered lists, with the weights that order them."""

    weights: dict[str, float]
    # For `write_results`, which takes the tables and makes no lists of them.
    first_batch: ListTable
    run: Run
    map_tables: Callable[[Callable[[ListTable], Any]], Iterator[Any]]  # it can be called once

    @cached_property
    def _lists(self) -> Iterator[NBestList]:
        return (nbest for table in self.map_tables(unchanged) for nbest in table.lists())

    def __next__(self) -> NBestList:
        return next(self._lists)


class Rescorer:
    """Scores n-best lists with language models, tunes their weights and reorders the lists.

    Args:
        model: A model from `train`, or its folder.
        use: The columns of `model` that count, and "cache". The default is all that it has.
        lms: Your own ARPA files or KenLM binaries, each by the name of its column.
        scorers: Functions from a list of texts to their natural-log scores, each by the name of
            its column. They are called in the calling thread, with a few thousand hypotheses at
            a time, as the recognizer wrote them.
        score_files: Files with lines of `UTTERANCE-RANK score`, each by the name of its column.
        llm: Any pretrained model, or its path. It scores the close calls, which rank first.
        mlm: A masked model's name or folder, such as "bert-base-chinese". It does the same.
        homophones: Whether to add hypotheses that sound like the first. The output may then lie
            outside the recognizer's list.
        hotwords: Names and terms to favour, as a file or as its lines.
        domain: Sentences like the speech, as a file or as its lines.
        others: Other recognizers' transcripts, to tune weights for a `Corrector` that has them.
            They bring `homophones` along, and with no other model, `mlm="bert-base-chinese"`.
        nj: The number of parallel jobs. The default is one for each core.
        scheduler: The address of a Dask scheduler that should run the jobs.
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Raises:
        InputError: A model or a file cannot be opened, or two columns have the same name.

    Examples:
        >>> lists = asrlm.read_lists("data/lists/espnet2")
        >>> rescorer = asrlm.Rescorer("model")
        >>> tuned = rescorer.tune(lists, asrlm.read_transcripts("data/ref.txt"))
        >>> tuned.errors_after < tuned.errors_before
        True
        >>> next(rescorer.rescore(lists, tuned.weights)).best
        '小猫 在 花园 里 睡觉'
    """

    def __init__(
        self,
        model: Model | StrPath | None = None,
        *,
        use: Sequence[str] | None = None,
        lms: Mapping[str, StrPath] | None = None,
        scorers: Mapping[str, Scorer] | None = None,
        score_files: Mapping[str, StrPath] | None = None,
        llm: LLM | StrPath | None = None,
        mlm: StrPath | None = None,
        homophones: bool = False,
        hotwords: StrPath | Iterable[str] | None = None,
        domain: StrPath | Iterable[str] | None = None,
        others: Iterable[Given] = (),
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        with fallback_encoding(encoding):
            transcripts, encoding = read_others(others), chosen_encoding()
            if transcripts and not lms and all(x is None for x in (model, llm, mlm)):
                mlm = DEFAULT_MODEL
            self._models = models = settings.Models.open(model, lms, mlm, llm)
            user_columns = [
                *(ScorerColumn(*named) for named in (scorers or {}).items()),
                *(ScoreFileColumn(*named, encoding) for named in (score_files or {}).items()),
            ]
            self._settings = settings.Settings(
                use=use,
                homophones=homophones or bool(transcripts and not models.is_empty),
                hotwords=settings.read_word_list(hotwords),
                domain=settings.read_domain(domain, models.language),
                others=transcripts,
                user_columns=user_columns,
                nj=nj,
                scheduler=scheduler,
                encoding=encoding,
            )
        taken = [*models.ngrams, *(column.name for column in user_columns)]
        check_column_names(models.folder, taken, use or ())  # now, and not at the first call

    def _input_files(self, weights: Weights | None = None) -> list[StrPath | None]:
        return settings.input_files(self._models, self._settings, weights)

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """Add the models' scores to the lists.

        Args:
            lists: The lists to score.

        Yields:
            Each list in its own order, with a new score for each column.

        Raises:
            InputError: A list is malformed, or a scorer gives no finite number for each text.
        """
        settings.refuse_other_transcripts(self._settings)
        stream = ListStream(lists, self._models.language)
        first_batch = stream.first_batch()
        run = Run.of(self._models, self._settings, tuning_on=first_batch)
        run.check_fit(first_batch)
        tables = stream.tables(None, reads_ahead=run.engine.reads_ahead)
        for table in run.engine.score(list_work(tables, stream, with_ranks=False), unchanged):
            yield from table.lists()

    def tune(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None = None,
        *,
        unit: str | None = None,
        normalize: bool = False,
    ) -> tuning.Tuned:
        """Find the weights that give the fewest errors.

        Single transcripts with `homophones` or `hotwords` are tuned for `Corrector`.

        Args:
            lists: The lists to tune on.
            references: What was said, by id. Only these utterances count. The default is each
                list's own `ref`.
            unit: "char", "mixed" or "word". By default it suits the language.
            normalize: Whether to forgive case, punctuation, script and the spelling of numbers.

        Returns:
            A record with the `weights`, and the `errors_before` and `errors_after` on these lists.

        Raises:
            InputError: No list has a reference.
        """
        given = tuning.read_tuning_input(
            self._models, self._settings, lists, references, unit, normalize
        )
        segments = site_tuning.single_transcripts(given, lists)
        return site_tuning.tune_sites(given, segments) if segments else tuning.tune_lists(given)

    def rescore(
        self,
        lists: Iterable[NBestList],
        weights: Mapping[str, float] | StrPath | None = None,
        *,
        references: Mapping[str, str] | None = None,
        mbr: bool = False,
        fast: bool = False,
    ) -> Rescored:
        """Order each list by the weighted sum of its scores.

        Args:
            lists: The lists to rescore.
            weights: Weights from `tune`, or their file. They bring along the models and options
                that were not given here. The default is cautious weights.
            references: What was said, by id. Each list gets its own as `ref`.
            mbr: Whether to put first the hypothesis with the fewest expected errors.
            fast: Whether to drop the hypotheses that cannot win before the costly models see them.

        Returns:
            An iterator over the lists, each best first. Its `weights` are those that were used.

        Raises:
            InputError: A list is malformed, or the weights name a column that this run lacks.
        """
        run = Run.of(self._models, self._settings, opened_weights(weights))
        settings.refuse_other_transcripts(run.settings)
        if run.weights is not None and isinstance(lists, ListFile):
            lists = run.tuned_with.reread(lists)

        stream, hotwords = ListStream(lists, run.engine.language), run.settings.hotwords
        first_batch = stream.first_batch()
        run = fitted(run, first_batch)
        if hotwords and hotwords.rules:
            problem = "only `correct` applies rules. Here, write this as: right | wrong"
            hotwords.warn(hotwords.rules[0].line, problem)
        by_score = run.weights is None and not (
            has_own_order(lists) or look_like_costs(first_batch)
        )
        ranker = list_ranker(run, first_batch, keeps_order=run.weights is None and not by_score)
        with_ranks = RANK in {*ranker.weights, *(ranker.of_close_calls or ranker).weights}
        tables = stream.tables(references, reads_ahead=run.engine.reads_ahead)
        if by_score and not run.settings.score_files:  # those name hypotheses by their places
            tables = map(sorted_by_score, tables)
        work = list_work(tables, stream, with_ranks=with_ranks)
        if run.models.bert:  # it takes long enough to want the time left
            work = work._replace(batch_count=stream.count())
        metric = Metric.suited_to(first_batch.first_texts, None, True) if mbr else None
        map_tables = partial(
            run.engine.choose, ranker, work, mbr=metric, fast=fast, keeps_all=not fast
        )
        return Rescored(dict(ranker.weights), first_batch, run, map_tables)
