"""What a run is given: models, which are opened once, and settings, which belong to the run.

Weights record what they were tuned with. `models_as_tuned` and `settings_as_tuned` are the one
place where that fills in what the user left out.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.correction.combination.pairing import OtherTranscript, check_same_transcripts
from asrlm.engine.column import ScoreFileColumn, UserColumn
from asrlm.engine.weights import (
    DOMAIN,
    FOLDER,
    HOTWORDS,
    NGRAM,
    ModelRecord,
    TunedWith,
    Weights,
    note_option,
)
from asrlm.formats.corpora.word_lists import read_hotwords
from asrlm.pipeline.pretrained_columns import LlmColumn, MlmColumn
from asrlm.pretrained.bert.model import Bert, opened_bert
from asrlm.pretrained.bert.sources import DEFAULT_MODEL, MLM_REMEDY, NO_MLM, model_files
from asrlm.pretrained.bert.store import converted_model
from asrlm.pretrained.llm.model import DEFAULT_BUDGET, LLM, opened_llm
from asrlm.sound.confusions import Confusions
from asrlm.sound.names import warn_of_unmatchable
from asrlm.speech.word_list import HotwordList
from asrlm.text.language import CHINESE, Language

if TYPE_CHECKING:  # these import numba, which hotwords and BERT do without
    from asrlm.lm.characters import LanguageModel
    from asrlm.lm.domain import Domain
    from asrlm.lm.kenlm_model import KenLM
    from asrlm.trained.model import Model


Opened = TypeVar("Opened")


@dataclass(frozen=True)
class Models:
    folder: Model | None = None
    ngrams: Mapping[str, KenLM] = field(default_factory=dict)  # by the name of their column
    mlm: StrPath | None = None  # a name or a folder, or "none" to refuse any
    llm: LLM | None = None
    # The models that weights have named so far, by their fingerprints.
    _recorded: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def open(
        cls,
        model: Model | StrPath | None,
        lms: Mapping[str, StrPath] | None,
        mlm: StrPath | None,
        llm: LLM | StrPath | None,
    ) -> Models:
        """Open what the API's keywords of these names give."""
        if not isinstance(mlm, str | os.PathLike | None):
            raise InputError(f"mlm is {quoted(mlm)}.\n{MLM_REMEDY}")
        folder = None if model is None else _open_folder(model)
        ngrams = {name: _open_ngram(path) for name, path in (lms or {}).items()}
        return cls(folder, ngrams, mlm, opened_llm(llm))

    @cached_property
    def bert(self) -> Bert | None:
        """It may have to be downloaded, so it is opened only after the outputs are checked."""
        return None if self.mlm in (None, NO_MLM) else opened_bert(converted_model(self.mlm))

    @property
    def language(self) -> Language:
        return self.folder.language if self.folder else CHINESE

    @property
    def ngram_model(self) -> LanguageModel | None:
        """The one that searches for homophones, and that --domain is mixed with."""
        return self.folder or next(iter(self.ngrams.values()), None)

    @property
    def is_empty(self) -> bool:
        return not (self.ngram_model or self.llm) and self.mlm in (None, NO_MLM)

    def open_recorded(
        self, record: ModelRecord, flag: str, open_path: Callable[[Path], Opened]
    ) -> Opened:
        if record.fingerprint not in self._recorded:
            self._recorded[record.fingerprint] = open_path(record.existing_path(flag))
        return cast(Opened, self._recorded[record.fingerprint])


@dataclass(frozen=True)
class Settings:
    use: Sequence[str] | None = None  # the built-in columns that count
    homophones: bool = False
    hotwords: HotwordList | None = None
    domain: Domain | None = None
    others: Sequence[OtherTranscript] = ()
    script: OtherTranscript | None = None
    user_columns: Sequence[UserColumn] = ()
    confusions: Confusions | None = None  # this recognizer's, as tuning counted them
    prompt: str = ""
    llm_budget: int = DEFAULT_BUDGET
    nj: int | None = None
    scheduler: str | None = None
    encoding: str | None = None

    @property
    def transcripts(self) -> list[OtherTranscript]:
        """All that a recording is compared with. The script comes last."""
        return [*self.others, *filter(None, [self.script])]

    @property
    def score_files(self) -> list[StrPath]:
        return [column.path for column in self.user_columns if isinstance(column, ScoreFileColumn)]


def _open_folder(model: Model | StrPath) -> Model:
    from asrlm.trained.model import opened_model

    return opened_model(model)


def _open_ngram(path: StrPath) -> KenLM:
    from asrlm.lm.kenlm_model import KenLM

    return KenLM(path)


def read_domain(text: StrPath | Iterable[str] | None, language: Language) -> Domain | None:
    if text is None:
        return None
    from asrlm.lm.domain import Domain

    return Domain.of(text, language)


def read_word_list(source: StrPath | Iterable[str] | None) -> HotwordList | None:
    if source is None:
        return None
    hotwords = read_hotwords(source)
    warn_of_unmatchable(hotwords)
    return hotwords


def models_as_tuned(given: Models, settings: Settings, tuned: TunedWith) -> Models:
    """Add the models that the weights were tuned with, but for those that others stand in for."""
    filled = {*given.ngrams, *(column.name for column in settings.user_columns)}
    searches = settings.homophones or tuned.homophones

    folder, record = given.folder, tuned.record(FOLDER)
    if record and not folder and (searches or not filled.issuperset(record.columns)):
        folder = given.open_recorded(record, "-m ", _open_folder)
    if record and folder:
        if folder.weighting:
            note_option("weighting", tuned.weighting or "normalised", folder.weighting)
        folder = folder.weighted(folder.weighting or tuned.weighting)
    elif folder:  # it takes the place of an n-gram file with the name of one of its columns
        filled.update(folder.columns)

    ngrams = dict(given.ngrams)
    for record in tuned.records(NGRAM):
        for name in set(record.columns) - filled:
            ngrams[name] = given.open_recorded(record, f"--lm {name}=", _open_ngram)

    llm, record = given.llm, tuned.record(LlmColumn.name)
    if record and not llm and LlmColumn.name not in filled:
        llm = LLM(tuned.llm) if tuned.llm else given.open_recorded(record, "--llm ", LLM)

    mlm, record = given.mlm, tuned.record(MlmColumn.name)
    if record and mlm == NO_MLM:
        problem = "the weights were tuned with --mlm."
        raise InputError(f"{problem}\nLeave out --mlm none, or tune again with it.")
    if record and mlm is None:
        mlm = tuned.mlm or record.existing_path("--mlm ")
    if mlm is None and searches and llm and not (folder or ngrams):
        mlm = DEFAULT_MODEL  # an LLM is too slow to search for homophones
    return replace(given, folder=folder, ngrams=ngrams, mlm=mlm, llm=llm)


def settings_as_tuned(given: Settings, models: Models, tuned: TunedWith) -> Settings:
    """Add the settings that the weights were tuned with, and warn where those given differ."""
    hotwords, record = given.hotwords, tuned.record(HOTWORDS)
    if record and not hotwords:
        hotwords = read_hotwords(record.existing_path("--hotwords "))
    domain, record = given.domain, tuned.record(DOMAIN)
    if record and not domain:
        domain = read_domain(record.existing_path("--domain "), models.language)
    if tuned.sources is not None:
        check_same_transcripts(tuned.sources, given.others)

    llm, close_calls = models.llm, tuned.close_calls
    prompt, budget = given.prompt, given.llm_budget
    if llm and close_calls:
        prompt, budget = close_calls.prompt, close_calls.budget
        note_option("prompt", prompt or None, llm.prompt or None)
        note_option("llm_budget", budget, llm.budget)
    if llm:
        prompt, budget = prompt if llm.prompt is None else llm.prompt, llm.budget or budget
    return replace(
        given,
        homophones=given.homophones or tuned.homophones,
        hotwords=hotwords,
        domain=domain and domain.in_language(models.language),
        confusions=tuned.confusions or given.confusions,
        prompt=prompt,
        llm_budget=budget,
    )


def refuse_other_transcripts(settings: Settings) -> None:
    if settings.others:
        raise InputError(
            "--with is for single transcripts, and these are n-best lists.\n"
            "Write their best with `asrlm convert --to text`."
        )


def input_files(given: Models, settings: Settings, weights: Weights | None) -> list[StrPath | None]:
    """Return the files that a run would read, which no output may replace."""
    tuned = weights.tuned_with if weights else TunedWith()
    models = models_as_tuned(given, settings, tuned)
    return [
        *(models.folder.folder.paths if models.folder else ()),
        *(model.path for model in models.ngrams.values()),
        *model_files(models.mlm),
        *(models.llm.files.files if models.llm else ()),
        *(text.path for text in (settings.hotwords, settings.domain) if text),
        *(file for transcript in settings.transcripts for file in transcript.files),
        *settings.score_files,
        *(record.path for record in tuned.models),
    ]
