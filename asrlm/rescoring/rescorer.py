"""Rescoring from end to end: which columns count, their tuning, and the choice of hypotheses."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.core.jobs import open_jobs
from asrlm.evaluation.error_rates import Metric, no_common_ids
from asrlm.formats.lists import NBestList
from asrlm.formats.reading import ListFile, checked
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.scorer import LanguageModel
from asrlm.model.columns import BONUSES, CACHE, COMPANIONS, EDITS, MODEL_COLUMNS, NOVEL
from asrlm.model.model import Model
from asrlm.rescoring.cache import SpeakerCache
from asrlm.rescoring.homophones import add_homophones
from asrlm.rescoring.scoring import Scorer, Scoring, add_score_file
from asrlm.rescoring.selection import rerank
from asrlm.rescoring.tuning import ScoreTable, tune_weights
from asrlm.rescoring.weights import default_weights, first_pass_weights

_COMPUTED = {*MODEL_COLUMNS, CACHE, NOVEL, EDITS, *BONUSES}
_OPENING = 20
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
    _lists: Iterator[NBestList]

    def __next__(self) -> NBestList:
        return next(self._lists)


class Rescorer:
    """Scores n-best lists with language models, tunes their weights and reorders the lists.

    `use` names the columns of `model` that count, and `cache`. `lms` are ARPA or KenLM files, and
    `scorers` functions from texts to natural-log scores, each by the name of its column.
    `homophones` adds hypotheses that sound like the first, so the output may lie outside the list.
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
    ):
        if homophones and (model is None or score_files):
            raise InputError(
                "--homophones needs a model, and --score files cannot cover its hypotheses.\n"
                "Give -m, and no --score."
            )
        self._model, self._use, self._homophones = model, use, homophones
        self._scorers, self._score_files = dict(scorers or {}), dict(score_files or {})
        self._own_names = [*(lms or {}), *self._scorers, *self._score_files]
        for name in self._own_names:
            if self._own_names.count(name) > 1 or name in (CACHE, NOVEL, EDITS, *BONUSES):
                raise InputError(f"the column name {quoted(name)} is taken.\nChoose another.")
        self._lms = {name: KenLM(path) for name, path in (lms or {}).items()}
        self._jobs = nj, scheduler
        self._scoring(use or ())  # so that a wrong name is reported now

    def score(self, lists: Iterable[NBestList]) -> Iterator[NBestList]:
        """The lists in their own order, with the new columns."""
        return self._score(*self._with_best_use(lists))

    def tune(
        self,
        lists: Iterable[NBestList],
        references: Mapping[str, str] | None = None,
        *,
        unit: str | None = None,
        normalize: bool = False,
    ) -> Tuned:
        """Tune on the utterances that `references` names, or else on those that carry a `ref`."""
        lists, use = self._with_best_use(lists)
        opening, scored = _peek(self._score(lists, use, references, only_referenced=True))
        metric = Metric.suited_to((nbest.ref or "" for nbest in opening), unit, normalize)
        table = ScoreTable.of(scored, metric)
        if not len(table.starts):
            raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
        recognizer, added = self._counting(table.columns, use)
        table = table.only([*recognizer, *added])
        weights = tune_weights(table, first_pass_weights(recognizer))
        before, after = table.errors[table.starts].sum(), table.chosen_errors(weights).sum()
        return Tuned(weights, metric.unit, len(table.starts), int(before), int(after))

    def rescore(
        self,
        lists: Iterable[NBestList],
        weights: Mapping[str, float] | None = None,
        *,
        references: Mapping[str, str] | None = None,
        mbr: bool = False,
    ) -> Rescored:
        """The lists, best first. `mbr` puts first the hypothesis with fewest expected errors."""
        use = self._use
        if use is None and weights is not None:
            use = [name for name in weights if name in (*MODEL_COLUMNS, CACHE)]
        elif use is None:
            use = self._model.columns if self._model else []
        opening, scored = _peek(self._score(lists, use, references))
        columns = next((list(nbest.hyps[0].scores) for nbest in opening if nbest.hyps), None)
        final = {} if columns is None else self._final_weights(columns, use, weights)
        metric = Metric.suited_to((nbest.best for nbest in opening), None, True) if mbr else None
        return Rescored(final, (rerank(nbest, final, metric) for nbest in scored))

    def _with_best_use(
        self, lists: Iterable[NBestList]
    ) -> tuple[Iterable[NBestList], Sequence[str]]:
        """By default, all that the model has, and the cache if the lists name their speakers."""
        if self._use is not None or self._model is None:
            return lists, self._use or []
        lists = _rereadable(lists)
        has_speakers = any(nbest.speaker for nbest in islice(lists, _OPENING))
        return lists, self._model.columns + [CACHE] * has_speakers

    def _scoring(self, use: Sequence[str]) -> Scoring:
        names = [name for name in use if name not in (*self._own_names, CACHE)]
        names += [COMPANIONS[name] for name in names if COMPANIONS.get(name, name) not in names]
        models: list[tuple[LanguageModel, Sequence[str]]] = []
        if names and self._model is None:
            raise InputError(
                f"{quoted(names[0])} needs a language model.\nGive one with -m or --lm."
            )
        if names and self._model:
            self._model.check_columns(names)
            models.append((self._model, names))
        return Scoring([*models, *((lm, [name]) for name, lm in self._lms.items())], self._scorers)

    def _score(
        self,
        lists: Iterable[NBestList],
        use: Sequence[str],
        references: Mapping[str, str] | None = None,
        only_referenced: bool = False,
    ) -> Iterator[NBestList]:
        scoring = self._scoring(use)
        cache = SpeakerCache(lists := _rereadable(lists)) if CACHE in use else None
        stream = iter(lists) if isinstance(lists, ListFile) else checked(lists)
        stream = _noting_stale_columns(stream)
        for name, path in self._score_files.items():
            stream = add_score_file(stream, name, path)
        if references:
            stream = with_references(stream, references)
        if only_referenced:
            stream = (nbest for nbest in stream if nbest.ref is not None)
        with open_jobs(*self._jobs) as jobs:
            if self._model and self._homophones:
                stream = add_homophones(stream, self._model.folder, jobs)
            yield from scoring.add_columns(cache.add_column(stream) if cache else stream, jobs)

    def _counting(self, columns: Sequence[str], use: Sequence[str]) -> tuple[list[str], list[str]]:
        """The recognizer's columns, and the added ones."""
        added = [*self._scoring(use).names, *self._score_files] + [CACHE] * (CACHE in use)
        added += [NOVEL, EDITS] * self._homophones
        return [name for name in columns if name not in _COMPUTED and name not in added], added

    def _final_weights(
        self, columns: Sequence[str], use: Sequence[str], weights: Mapping[str, float] | None
    ) -> dict[str, float]:
        recognizer, added = self._counting(columns, use)
        if weights is None:
            log.info(
                "No weights were given, so cautious defaults apply. `asrlm tune` finds better ones."
            )
            return default_weights(recognizer, added)
        for name, weight in weights.items():
            if weight and name not in (*recognizer, *added):
                raise InputError(
                    f"the weights have a column {quoted(name)}, which this run lacks.\n"
                    "Give the same kind of lists and the same options as when tuning."
                )
        if unweighed := [
            name for name in (*recognizer, *added) if name not in weights and name not in BONUSES
        ]:
            log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
        return {name: weights.get(name, 0.0) for name in (*recognizer, *added)}


def with_references(
    lists: Iterable[NBestList], references: Mapping[str, str]
) -> Iterator[NBestList]:
    """Replace the lists' own references, and report those that have no list."""
    matched, first = 0, None
    for nbest in lists:
        first = first or nbest
        matched += nbest.id in references
        yield replace(nbest, ref=references.get(nbest.id))
    if first and not matched:
        raise no_common_ids(first.place, first.id, next(iter(references)))
    if matched < len(references):
        log.warning(
            "%d of %d references have no list, and do not count.",
            len(references) - matched,
            len(references),
        )


def _noting_stale_columns(lists: Iterator[NBestList]) -> Iterator[NBestList]:
    opening, lists = _peek(lists)
    if stale := _COMPUTED & {
        name for nbest in opening for hyp in nbest.hyps for name in hyp.scores
    }:
        log.warning(
            "The lists already have the columns %s. asrlm computes those, so the old values do "
            "not count.",
            ", ".join(sorted(stale)),
        )
    return lists


def _rereadable(lists: Iterable[NBestList]) -> Iterable[NBestList]:
    return list(lists) if isinstance(lists, Iterator) else lists


def _peek(lists: Iterator[NBestList]) -> tuple[list[NBestList], Iterator[NBestList]]:
    """Enough of the first lists to show their columns and language, and the whole stream again."""
    opening: list[NBestList] = []
    for nbest in lists:
        opening.append(nbest)
        if len(opening) >= _OPENING and nbest.hyps:
            break
    return opening, chain(opening, lists)
