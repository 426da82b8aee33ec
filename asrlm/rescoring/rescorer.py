"""Rescoring from end to end: which columns count, their tuning, and the choice of hypotheses."""

import copy
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.core.jobs import open_jobs
from asrlm.core.outputs import real_path
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.lists import ASR, RANK, NBestList, ReadOptions
from asrlm.formats.reading import ListFile, checked
from asrlm.formats.scales import with_asr
from asrlm.language_models.kenlm_model import KenLM
from asrlm.language_models.scorer import LanguageModel
from asrlm.model import DEFAULT_WEIGHTING, Model
from asrlm.model_folder.columns import (
    BONUSES,
    CACHE,
    COMPANIONS,
    COMPUTED,
    EDITS,
    MODEL_COLUMNS,
    NOVEL,
)
from asrlm.rescoring.cache import SpeakerCache
from asrlm.rescoring.defaults import default_weights, is_too_small
from asrlm.rescoring.first_pass import trust_asr, with_ranks
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.homophones import add_homophones
from asrlm.rescoring.scoring import Scorer, Scoring, add_score_file
from asrlm.rescoring.selection import Weighing, rerank
from asrlm.rescoring.streams import (
    OPENING,
    columns_of,
    noting_stale_columns,
    rereadable,
    with_opening,
    with_references,
)
from asrlm.rescoring.tuned_with import FOLDER, NGRAM, ModelRecord, TunedWith, note_option
from asrlm.rescoring.tuning import ScoreTable, tune_weights
from asrlm.rescoring.weights import Weights
from asrlm.text.files import chosen_encoding, with_encoding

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
        self._scorers, self._score_files = dict(scorers or {}), dict(score_files or {})
        self._encoding, self._jobs = chosen_encoding(encoding), (nj, scheduler)
        self._lms = {name: KenLM(path, encoding) for name, path in (lms or {}).items()}
        self._check()

    @property
    def _own_names(self) -> list[str]:
        return [*self._lms, *self._scorers, *self._score_files]

    def _check(self) -> None:
        if self._homophones and (self._model is None or self._score_files):
            raise InputError(
                "--homophones needs a model, and --score files cannot cover its hypotheses.\n"
                "Give -m, and no --score."
            )
        for name in self._own_names:
            if self._own_names.count(name) > 1 or name in (CACHE, NOVEL, EDITS, *BONUSES):
                raise InputError(f"the column name {quoted(name)} is taken.\nChoose another.")
        self._scoring(self._use or ())  # so that a wrong name is reported now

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
        opening, scored = with_opening(self._score(lists, use, references, only_referenced=True))
        metric = Metric.suited_to((nbest.ref or "" for nbest in opening), unit, normalize)
        columns = columns_of(opening)
        table = ScoreTable.of(
            scored if RANK in columns else with_ranks(scored), metric, self._guard(use)
        )
        if not len(table.starts):
            raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
        if not table.length:
            raise nothing_to_score("--ref")
        recognizer, added = self._counting(columns, use)
        # The order is worth a weight where it says what the score does not.
        if RANK not in columns and not (_has_sound_asr(opening) and table.follows_order(ASR)):
            recognizer.append(RANK)
        table = table.only([*recognizer, *added])
        tuned_with = TunedWith(
            self._model_records(use),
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
    ) -> Rescored:
        """The lists, best first. `mbr` puts first the hypothesis with fewest expected errors.

        Weights from `tune` bring along the models and options that are not given here.
        """
        if weights is None:
            use = self._use if self._use is not None else self._model.columns if self._model else []
            return self._rescore(lists, use, None, references, mbr)
        weights = Weights.of(weights)
        rescorer = self._as_tuned(weights.tuned_with)
        tuned_use = [name for name in weights if name in (*MODEL_COLUMNS, CACHE)]
        use = tuned_use if self._use is None else self._use
        weights.tuned_with.compare(rescorer._model_records(use))
        if isinstance(lists, ListFile):
            lists = weights.tuned_with.reread(lists)
        return rescorer._rescore(lists, use, weights, references, mbr)

    def _rescore(
        self,
        lists: Iterable[NBestList],
        use: Sequence[str],
        weights: Mapping[str, float] | None,
        references: Mapping[str, str] | None,
        mbr: bool,
    ) -> Rescored:
        opening, scored = with_opening(self._score(lists, use, references))
        if not (columns := columns_of(opening)):
            return Rescored({}, scored)
        recognizer, added = self._counting(columns, use)
        if weights is None:
            models = self._scoring(use).models
            unfit = [name for lm, names in models if is_too_small(lm, opening) for name in names]
            by = ASR if _has_sound_asr(opening) else RANK
            final = default_weights(recognizer, added, by, unfit)
            needs_ranks = bool(final.get(RANK))
        else:
            needs_ranks = RANK in weights and RANK not in columns
            final = _matched(weights, [*recognizer, *[RANK] * needs_ranks, *added])
        weighing = Weighing(final, self._guard(use), keeps_order=weights is None)
        metric = Metric.suited_to((nbest.best for nbest in opening), None, True) if mbr else None
        scored = with_ranks(scored) if needs_ranks else scored
        return Rescored(final, (rerank(nbest, weighing, metric) for nbest in scored))

    def _as_tuned(self, tuned_with: TunedWith) -> "Rescorer":
        """A copy that also has the models and options of tuning which this one was not given."""
        made, supplied = copy.copy(self), self._own_names
        if self._model is None:
            path = tuned_with.missing_folder(supplied, self._homophones)
            made._model = Model(path) if path else None
        elif tuned_with.folder is None:  # the folder takes the place of an n-gram file
            supplied += self._model.columns
        for name, path in tuned_with.missing_ngrams(supplied).items():
            made._lms = {**made._lms, name: KenLM(path, self._encoding)}
        if made._model and tuned_with.folder:
            given, tuned = made._model.weighting, tuned_with.weighting
            if given or tuned:
                note_option("weighting", tuned or DEFAULT_WEIGHTING, given)
            made._model = made._model.weighted(given or tuned)
        if tuned_with.homophones and not self._homophones:
            note_option("homophones", True, None)
            made._homophones = True
        made._check()
        return made

    def _model_records(self, use: Sequence[str]) -> list[ModelRecord]:
        records = [
            ModelRecord(
                NGRAM, real_path(lm.path) if lm.path.is_file() else None, lm.fingerprint, [name]
            )
            for name, lm in self._lms.items()
        ]
        if self._model:
            folder, columns = self._model.folder, self._model_columns(use)
            records.append(
                ModelRecord(FOLDER, real_path(folder.path), folder.manifest.fingerprint, columns)
            )
        return records

    def _guard(self, use: Sequence[str]) -> Guard:
        """Users' own scorers and score files are free to prefer what they like."""
        scoring = replace(self._scoring(use), scorers={})
        return Guard([*scoring.names, CACHE], [model for model, _ in scoring.models])

    def _with_best_use(
        self, lists: Iterable[NBestList]
    ) -> tuple[Iterable[NBestList], Sequence[str]]:
        """By default, all that the model has, and the cache if the lists name their speakers."""
        if self._use is not None or self._model is None:
            return lists, self._use or []
        lists = rereadable(lists)
        has_speakers = any(nbest.speaker for nbest in islice(lists, OPENING))
        return lists, self._model.columns + [CACHE] * has_speakers

    def _model_columns(self, use: Sequence[str]) -> list[str]:
        names = [name for name in use if name not in (*self._own_names, CACHE)]
        return names + [COMPANIONS[n] for n in names if COMPANIONS.get(n, n) not in names]

    def _scoring(self, use: Sequence[str]) -> Scoring:
        names = self._model_columns(use)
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
        cache = SpeakerCache(lists := rereadable(lists)) if CACHE in use else None
        stream = (
            iter(lists) if isinstance(lists, ListFile) else with_asr(checked(lists), ReadOptions())
        )
        stream = noting_stale_columns(stream)
        for name, path in self._score_files.items():
            stream = with_encoding(add_score_file(stream, name, path), self._encoding)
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
        return [name for name in columns if name not in COMPUTED and name not in added], added


def _matched(weights: Mapping[str, float], columns: Sequence[str]) -> dict[str, float]:
    """A weight for each column of this run."""
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    if unweighed := [name for name in columns if name not in weights and name not in BONUSES]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: weights.get(name, 0.0) for name in columns}


def _reading_of(lists: Iterable[NBestList]) -> ReadOptions:
    if isinstance(lists, ListFile):
        return replace(lists.options, format=lists.format)
    return ReadOptions()


def _has_sound_asr(opening: Sequence[NBestList]) -> bool:
    return ASR in columns_of(opening) and trust_asr(opening)
