"""A run: the engine that some models and settings make, and the weight of each of its columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError, log, quoted
from asrlm.correction.combination.pairing import short_names
from asrlm.correction.combination.script import Script
from asrlm.correction.combination.votes import Votes
from asrlm.correction.homophones.masked import MaskedHomophones
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.engine.column import Bonus, Column, Untuned, UserColumn
from asrlm.engine.engine import Engine
from asrlm.engine.proposer import NOVEL, UNTUNED_LM_WEIGHT, AnyProposer, Proposer, feature_columns
from asrlm.engine.selection import Guard, Ranker
from asrlm.engine.sites import passage_table
from asrlm.engine.streams import trust_asr
from asrlm.engine.weights import DOMAIN, FOLDER, HOTWORDS, NGRAM, ModelRecord, TunedWith, Weights
from asrlm.formats.common.scales import SCALE_OF, plain_name
from asrlm.pipeline.pretrained_columns import LlmColumn, MlmColumn, check_bert_language
from asrlm.pipeline.settings import Models, Settings, models_as_tuned, settings_as_tuned
from asrlm.pretrained.bert.sources import is_on_hub
from asrlm.speech.lists import ASR, PARTS, RANK
from asrlm.speech.recording import Passage
from asrlm.speech.table import ListTable
from asrlm.text.files import fallback_encoding
from asrlm.text.language import Texts
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import has_han

if TYPE_CHECKING:
    from asrlm.lm.characters import LanguageModel


_MANY_UNKNOWN = 0.05  # the share of unknown words from which a model does not suit the lists


@dataclass(frozen=True)
class Run:
    models: Models
    settings: Settings
    weights: Weights | None
    engine: Engine
    tuning_on: ListTable | None  # the first lists, if the run is for tuning
    stale_names: Collection[str]  # columns that the lists can only have from an earlier run

    @classmethod
    def of(
        cls,
        models: Models,
        settings: Settings,
        weights: Weights | None = None,
        *,
        tuning_on: ListTable | None = None,
        with_built_ins: bool = True,
    ) -> Run:
        """Merge the weights' models and settings with those given, and set up the engine.

        Without the built-in columns, hotwords and BERT start quickly, since they need no numba.
        """
        tuned = TunedWith() if weights is None else weights.tuned_with
        with fallback_encoding(settings.encoding):
            models = models_as_tuned(models, settings, tuned)
            settings = settings_as_tuned(settings, models, tuned)
        columns, stale_names = slow_columns(models, settings, weights), set()
        if with_built_ins:
            from asrlm.pipeline import catalog
            from asrlm.trained.columns import KenLMColumn, domain_columns

            ngrams: list[Column] = [KenLMColumn(*named) for named in models.ngrams.items()]
            if settings.domain:
                ngrams += domain_columns(settings.domain, models.ngram_model)
            columns = [*ngrams, *columns, *settings.user_columns]
            usual = catalog.usual_names(models.folder, models.bert is not None, tuning_on)
            taken, stale_names = [column.name for column in columns], catalog.BUILT_IN_NAMES
            columns[:0] = catalog.built_in_columns(
                models.folder, usual, weights, settings.use, taken
            )
        columns.sort(key=lambda column: isinstance(column, Bonus))
        # BERT's threads would not survive a fork, and it frees the GIL anyway.
        jobs = settings.nj, settings.scheduler, models.bert is None
        engine = Engine(columns, _proposers(models, settings), models.language, *jobs)
        run = cls(models, settings, weights, engine, tuning_on, stale_names)
        if tuned.models:
            tuned.warn_of_other_models(run.record().models)
        return run

    @property
    def tuned_with(self) -> TunedWith:
        return TunedWith() if self.weights is None else self.weights.tuned_with

    @property
    def language_models(self) -> dict[LanguageModel, list[str]]:
        """The model folder and the n-gram files that count, each with the columns that it fills."""
        folder, ngrams = self.models.folder, self.models.ngrams
        found: dict[LanguageModel, list[str]] = {}
        if folder and (names := folder.columns_among(self.engine.columns)):
            found[folder] = names
        for name, model in ngrams.items():
            found.setdefault(model, []).append(name)
        return found

    @property
    def guard(self) -> Guard:
        names = [c.name for c in self.engine.columns if not isinstance(c, UserColumn)]
        return Guard(names, [model.knows for model in self.language_models])

    def proposer(self, kind: type[AnyProposer]) -> AnyProposer | None:
        return next((found for found in self.engine.proposers if isinstance(found, kind)), None)

    def recognizer_columns(self, table: ListTable) -> list[str]:
        own = {*self.stale_names, *self.engine.column_names}
        return [name for name in table.scores if name not in own]

    def record(self) -> TunedWith:
        """Return what weights must remember of this run. It reads every model for its checksum."""
        models, settings, records = self.models, self.settings, []
        for name, ngram in models.ngrams.items():
            records.append(ModelRecord.of(NGRAM, ngram.path, ngram.fingerprint, [name]))
        # These may well be other files in each run, so they claim no column.
        for kind, text in ((DOMAIN, settings.domain), (HOTWORDS, settings.hotwords)):
            if text:
                records.append(ModelRecord.of(kind, text.path, text.fingerprint, []))
        # A model of the hub goes by its name, so that the weights work on any machine.
        mlm_name = str(models.mlm) if models.bert and is_on_hub(models.mlm or "") else None
        if models.bert:
            path, fingerprint = None if mlm_name else models.mlm, models.bert.converted.fingerprint
            records.append(ModelRecord.of(MlmColumn.name, path, fingerprint, [MlmColumn.name]))
        if llm := models.llm:
            path = None if llm.hub_name else llm.path
            records.append(ModelRecord.of(LlmColumn.name, path, llm.fingerprint, [LlmColumn.name]))
        if folder := models.folder:
            fingerprint = folder.folder.manifest.fingerprint
            names = self.language_models.get(folder)
            records.append(ModelRecord.of(FOLDER, folder.path, fingerprint, names or []))
        return TunedWith(
            models=records,
            homophones=settings.homophones,
            weighting=folder.weighting if folder else None,
            mlm=mlm_name,
            llm=llm.hub_name if llm else None,
            sources=short_names(settings.others) or None,
        )

    def check_fit(self, first_batch: ListTable) -> None:
        """Warn where these lists and the models do not suit each other."""
        if stale := sorted(first_batch.scores.keys() & self.stale_names):
            log.warning(
                "The lists already have the columns %s. asrlm computes those, so the old values do "
                "not count.",
                ", ".join(stale),
            )
        if self.models.bert:
            check_bert_language(self.models.bert, first_batch)
        for model in self.language_models if len(first_batch) else ():
            share = model.unknown_share(Texts(first_batch.first_texts, model.language))
            if share > _MANY_UNKNOWN:
                log.warning(
                    "%s does not know %.0f%% of the words. Check that its text has the same "
                    "language and script (simplified or traditional) as the hypotheses.",
                    *(model.path, 100 * share),
                )


def slow_columns(models: Models, settings: Settings, weights: Weights | None) -> list[Column]:
    columns: list[Column] = []
    # Under weights that were tuned with an LLM alone, BERT only proposes.
    if models.bert and (weights is None or MlmColumn.name in weights or not models.llm):
        columns.append(MlmColumn(models.bert))
    if models.llm:
        columns.append(LlmColumn(models.llm, settings.prompt, settings.llm_budget, settings.nj))
    return columns


def _proposers(models: Models, settings: Settings) -> list[Proposer]:
    """Hotwords go last, because they drop the others' edits that would spoil a listed word."""
    proposers: list[Proposer] = []
    bert, ngram_model, confusions = models.bert, models.ngram_model, settings.confusions
    if settings.homophones and bert:
        proposers.append(MaskedHomophones(bert, confusions))
    elif settings.homophones and ngram_model:
        from asrlm.correction.homophones.ngram import Homophones

        proposers.append(Homophones(ngram_model, settings.domain, confusions))
    elif settings.homophones:
        raise InputError("--homophones needs a model to search with.\nGive --mlm, -m or --lm.")
    if settings.others:
        proposers.append(Votes([other.name for other in settings.others], bert is not None))
    if settings.script:
        proposers.append(Script(settings.script.name, bert is not None))
    if settings.hotwords and settings.hotwords.words:
        language = (ngram_model or models).language
        proposers.append(Hotwords(settings.hotwords, confusions, language, bert is not None))
    if settings.score_files and proposers:
        problem = "--score files cannot cover the hypotheses that asrlm proposes."
        raise InputError(f"{problem}\nGive no --score.")
    return proposers


_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_SITE_PENALTY = 0.7  # nats for any change: sites reach more changes than lists do, wrong ones too
_MLM_IN_SITES = 0.15  # there BERT meets the judge's log odds, and not a recognizer's scores
_MLM_BESIDE_OTHERS = 0.22  # the same, where there are other transcripts
_TRUST_BESIDE_MLM = 0.8  # recognizers are too sure of themselves, so more of their calls are close
_FREQUENCY_DISCOUNT = 0.7  # see `Untuned`
_ENOUGH_WORDS = 500  # to judge a vocabulary by
_MAX_UNKNOWN_SHARE = 0.02  # of the words, for an untuned model to count


def list_ranker(run: Run, first_batch: ListTable) -> Ranker:
    """Return the ranker for lists that have the columns of `first_batch`."""
    engine, recognizer = run.engine, run.recognizer_columns(first_batch)
    of_close_calls = _close_call_ranker(run, first_batch) if engine.slow_columns else None
    if not len(first_batch):
        weights = {}
    elif run.weights is None:
        weights = _default_weights(run, recognizer, first_batch)
    else:
        weights = _complete_weights(engine, run.weights, [*recognizer, *{RANK} & {*run.weights}])
    scale = run.tuned_with.inverse_temperature
    if not scale and any(proposer.is_in_log_odds for proposer in engine.proposers):
        scale = 1.0
    elif not scale and engine.proposers:
        scale = 1 / (engine.lm_weight(weights) or 1.0)  # the default penalties are in these units
    return Ranker(weights, run.guard, run.weights is None, scale, of_close_calls)


def site_ranker(run: Run, sample: Sequence[Passage]) -> tuple[Engine, Ranker]:
    """Return the ranker for sites, and an engine without the columns that have no weight."""
    engine, first_batch = run.engine, passage_table(sample, run.engine.language)
    if ASR in (run.weights or ()):
        first_batch = first_batch.with_scores({ASR: np.zeros(len(first_batch))})
    ranker = list_ranker(run, first_batch)
    if ranker.of_close_calls and run.weights is None and run.models.bert:
        mlm = _MLM_BESIDE_OTHERS if run.settings.transcripts else _MLM_IN_SITES
        final = ranker.with_weights({NOVEL: 0.0, MlmColumn.name: mlm})
        return engine, replace(final, of_close_calls=ranker.of_close_calls.with_weights({NOVEL: 0}))
    if ranker.of_close_calls:
        return engine, ranker
    weights = {name: weight for name, weight in ranker.weights.items() if weight} or {RANK: 0.0}
    if run.weights is None:
        weights[NOVEL] = -_SITE_PENALTY * engine.lm_weight(weights)
    columns = [column for column in engine.columns if column.name in weights]
    return replace(engine, columns=columns), replace(ranker, weights=weights)


def prior_weights(untuned: Ranker) -> dict[str, float]:
    """Return what tuning starts from: the default weights, on the scale of log probabilities."""
    return {name: w * (untuned.inverse_temperature or 1.0) for name, w in untuned.weights.items()}


def _close_call_ranker(run: Run, first_batch: ListTable) -> Ranker:
    """Return the ranker that picks the rows for the slow columns, by all the other columns."""
    names = [column.name for column in run.engine.slow_columns]
    quick = replace(
        run, engine=run.engine.without_slow_columns(), stale_names={*run.stale_names, *names}
    )
    if run.weights is None:
        # Cautious penalties make a change look far less likely than it is.
        scale = _TRUST_BESIDE_MLM if run.models.bert else None
        return replace(list_ranker(quick, first_batch), inverse_temperature=scale)
    if untuned := [name for name in names if name not in run.weights]:
        problem = f"the weights were tuned without --{untuned[0]}."
        raise InputError(f"{problem}\nTune again with it, or give no --weights.")
    if tuned := run.tuned_with.close_calls:
        weights = Weights.of(
            tuned.weights, TunedWith(inverse_temperature=tuned.inverse_temperature)
        )
    else:
        weights = Weights.of(run.weights | dict.fromkeys(names, 0.0))
    return list_ranker(replace(quick, weights=weights), first_batch)


def _complete_weights(
    engine: Engine, weights: Mapping[str, float], recognizer: Sequence[str]
) -> dict[str, float]:
    """Return the user's weights for this run's columns. A proposer they lack gets its defaults."""
    columns = [*recognizer, *engine.column_names]
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    known = {c.name: 0.0 for c in engine.columns if isinstance(c, Bonus)} | {NOVEL: 0.0}
    for proposer in engine.proposers:
        if weights.keys().isdisjoint(proposer.columns):
            known |= dict.fromkeys(feature_columns([proposer]), 0.0)
            known |= proposer.default_weights(engine.lm_weight(weights))
    known |= weights
    if unweighed := [name for name in columns if name not in known]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: known.get(name, 0.0) for name in columns}


def _default_weights(
    run: Run, recognizer: Sequence[str], first_batch: ListTable
) -> dict[str, float]:
    """Return cautious weights, under which the models settle close calls and little else.

    Of the recognizer's columns only one counts: its score, or else its order.
    """
    unfit = []
    if run.tuning_on is None:
        _warn_of_unknown_columns(recognizer)
        for model, names in run.language_models.items():
            unfit += names if _is_too_small(model, first_batch) else []
    counting = {column.name: column for column in run.engine.columns if column.name not in unfit}
    shares = sum(column.share for column in counting.values())
    untuned = Untuned(UNTUNED_LM_WEIGHT if shares else 0.0, shares, frequency_discount=0.0)
    weights = dict.fromkeys([*recognizer, *run.engine.column_names], 0.0)
    for proposer in run.engine.proposers:
        weights |= proposer.default_weights(untuned.total_weight)
    if trust_asr(first_batch):
        weights[ASR] = 1.0
    elif shares and "low" in counting:
        # With no score to defend a rare word, it would lose to a common one for that alone.
        # Taking most of the frequency out leaves the context, which can be trusted further.
        untuned = untuned._replace(frequency_discount=_FREQUENCY_DISCOUNT)
        weights[RANK] = _NATS_PER_RANK / 2
    else:
        weights[RANK] = _NATS_PER_RANK
    weights |= {name: column.default_weight(untuned) for name, column in counting.items()}
    return {name: round(weight, 6) for name, weight in weights.items()}


def _warn_of_unknown_columns(recognizer: Sequence[str]) -> None:
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )


def _is_too_small(model: LanguageModel, first_batch: ListTable) -> bool:
    """Tell whether a model lacks so many spaced words that, untuned, it would add errors.

    Chinese is not judged, since a model spells out the words that it lacks.
    """
    words = unknown = 0
    for texts in first_batch.by_list(first_batch.texts.spoken):
        if texts and not has_han(texts[0]):
            hyps = [text.replace(UNKNOWN_MARK, "").split() for text in texts]
            words += len(hyps[0])
            # A word that another hypothesis avoids may be the recognizer's own mistake.
            unknown += min(sum(not model.knows(word) for word in hyp) for hyp in hyps)
    if words < _ENOUGH_WORDS or unknown <= _MAX_UNKNOWN_SHARE * words:
        return False
    log.warning(
        "%s lacks %.0f%% of the words, so it does not count until it is tuned.",
        *(model.path, 100 * unknown / words),
    )
    return True
