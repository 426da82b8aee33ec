"""A run: the engine that some models and settings make, and what weights must remember of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from asrlm.core.errors import InputError, log
from asrlm.correction.combination.pairing import short_names
from asrlm.correction.combination.script import Script
from asrlm.correction.combination.votes import Votes
from asrlm.correction.homophones.masked import MaskedHomophones
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.engine.column import Bonus, Column, UserColumn
from asrlm.engine.engine import Engine
from asrlm.engine.proposer import AnyProposer, Proposer
from asrlm.engine.selection import Guard
from asrlm.engine.weights import DOMAIN, FOLDER, HOTWORDS, NGRAM, ModelRecord, TunedWith, Weights
from asrlm.pipeline.pretrained_columns import LlmColumn, MlmColumn, check_bert_language
from asrlm.pipeline.settings import Models, Settings, models_as_tuned, settings_as_tuned
from asrlm.pretrained.bert.sources import is_on_hub
from asrlm.speech.table import ListTable
from asrlm.text.files import fallback_encoding
from asrlm.text.language import Texts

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
    # By column, the share of its default weight that it has earned on this speech.
    fits: Mapping[str, float] = field(default_factory=dict)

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
            from asrlm.trained.other_columns import KenLMColumn, domain_columns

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
        is_tuned = self.weights is not None or self.tuning_on is not None  # else `fitted` judges it
        for model in self.language_models if is_tuned and len(first_batch) else ():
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
    """Homophones go first. Hotwords go last, to drop the edits that would spoil a listed word."""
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
