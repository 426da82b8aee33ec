"""Rescoring from end to end, as programs and commands ask for it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from asrlm.core.errors import StrPath
from asrlm.evaluation.error_rates import Metric
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import RANK, NBestList
from asrlm.formats.reading import ListFile
from asrlm.lm.mlm.sources import DEFAULT_MODEL
from asrlm.lm.pretrained.llm import LLM
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.components.domain import DomainText
from asrlm.rescoring.components.folder import BuiltInColumns, ModelFolder
from asrlm.rescoring.components.homophones import HomophoneSearch
from asrlm.rescoring.components.hotwords import HotwordFile
from asrlm.rescoring.components.llm import Pretrained
from asrlm.rescoring.components.mlm import MaskedModel
from asrlm.rescoring.components.ngram_files import NgramFiles
from asrlm.rescoring.components.sources import OtherTranscripts
from asrlm.rescoring.components.user_scores import Scorer, UserScores
from asrlm.rescoring.default_weights import ranker_for
from asrlm.rescoring.engine import Engine, check_fit, unchanged
from asrlm.rescoring.site_tuning import single_transcripts, tune_sites
from asrlm.rescoring.sources.source import Given
from asrlm.rescoring.streams import Source, list_work, with_first_batch
from asrlm.rescoring.tuning import Tuned, referenced, tune_lists
from asrlm.rescoring.weights import opened_weights
from asrlm.scoring.model import Model
from asrlm.text.files import chosen_encoding, fallback_encoding


@dataclass(frozen=True)
class Rescored(Iterator[NBestList]):
    """A stream of reordered lists, with the weights that order them."""

    weights: dict[str, float]
    # For `write_results`, which takes the tables and makes no lists of them.
    first_batch: ListTable
    active: ActiveColumns
    run: Callable[[Callable[[ListTable], Any]], Iterator[Any]]  # once, as `Engine.chosen` does

    @cached_property
    def _lists(self) -> Iterator[NBestList]:
        return (nbest for table in self.run(unchanged) for nbest in table.lists())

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
        llm: Any pretrained model, or its path. It scores the close calls, and only those are kept.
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
            sources = OtherTranscripts(others)
            if (
                sources.names_given
                and not lms
                and all(x is None for x in (model, llm, mlm, hotwords))
            ):
                mlm = DEFAULT_MODEL
            models = [folder := ModelFolder(model), NgramFiles(lms), DomainText(domain)]
            models += MaskedModel(mlm), Pretrained(llm)
            has_model = any(component.is_language_model for component in models)
            components = [
                *models,
                HomophoneSearch(homophones or (bool(sources.names_given) and has_model)),
                sources,
                HotwordFile(hotwords),
                UserScores(scorers, score_files),
                BuiltInColumns(use),
            ]
        names = [name for component in components for name in component.names]
        BuiltInColumns.check_names(folder.model, names, use or ())  # reported now, not at first use
        self._engine = Engine(components, nj, scheduler, chosen_encoding(encoding))

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """Add the models' scores to the lists.

        Args:
            lists: The lists to score.

        Yields:
            Each list in its own order, with a new score for each column.

        Raises:
            InputError: A list is malformed, or a scorer gives no finite number for each text.
        """
        source = Source.of(lists, self._engine.activate().language)
        first_batch = with_first_batch(source.preview())[0]
        active = self._engine.activate(tuning_on=first_batch)
        check_fit(active, first_batch)
        work = list_work(source.tables(None, previews=active.previews), source, with_ranks=False)
        for table in self._engine.scored(active, work, unchanged):
            yield from table.lists()

    def tune(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None = None,
        *,
        unit: str | None = None,
        normalize: bool = False,
    ) -> Tuned:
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
        given = referenced(self._engine, lists, references, unit, normalize)
        if segments := single_transcripts(given, lists):
            return tune_sites(self._engine, given, segments)
        return tune_lists(self._engine, given)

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
        given = opened_weights(weights)
        active = self._engine.activate(given)
        if given is not None and isinstance(lists, ListFile):
            lists = given.tuned_with.reread(lists)
        source = Source.of(lists, active.language)
        first_batch = with_first_batch(source.preview())[0]
        check_fit(active, first_batch)
        if active.word_list and active.word_list.rules:
            problem = "only `correct` applies rules. Here, write this as: right | wrong"
            active.word_list.warn(active.word_list.rules[0].line, problem)
        ranker = ranker_for(active, first_batch)
        with_ranks = RANK in {*ranker.weights, *(ranker.of_close_calls or ranker).weights}
        tables = source.tables(references, previews=active.previews)
        work = list_work(tables, source, with_ranks=with_ranks)
        work = work._replace(batch_count=source.count()) if active.masked_model else work
        metric = Metric.suited_to(first_batch.first_texts, None, True) if mbr else None
        run = partial(self._engine.chosen, active, ranker, work, mbr=metric, fast=fast)
        return Rescored(dict(ranker.weights), first_batch, active, run)
