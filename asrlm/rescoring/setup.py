"""The models and aids that a run has, whether they were given or come with its weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from asrlm.core.errors import InputError
from asrlm.formats.corpora.hotwords import HotwordList, read_hotwords
from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.dictionary import Dictionary
from asrlm.lm.domain import Domain
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.pretrained.llm import DEFAULT_BUDGET, LLM
from asrlm.lm.protocol import LanguageModel
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.components.domain import domain_columns
from asrlm.rescoring.components.llm import Judge
from asrlm.rescoring.components.ngram_files import NgramFile
from asrlm.rescoring.components.score_files import ScoreFile
from asrlm.rescoring.proposers.proposer import Request
from asrlm.rescoring.proposers.registry import proposers_for
from asrlm.rescoring.stages import JobOptions
from asrlm.rescoring.tuned_with import (
    DOMAIN,
    FOLDER,
    HOTWORDS,
    NGRAM,
    PRETRAINED,
    Judging,
    ModelRecord,
    TunedWith,
    note_option,
)
from asrlm.scoring.columns.column import Column
from asrlm.scoring.columns.dictionary import DictionaryScore
from asrlm.scoring.model import DEFAULT_WEIGHTING, Model
from asrlm.sound.confusions import Confusions
from asrlm.text.files import fallback_encoding
from asrlm.text.language import CHINESE, Language


@dataclass(frozen=True)
class Setup:
    model: Model | None
    use: Sequence[str] | None
    own: Sequence[Column]  # the user's columns
    homophones: bool
    hotwords: HotwordList | None
    domain: Domain | None
    llm: LLM | None
    encoding: str | None
    jobs: JobOptions
    confusions: Confusions | None = None
    judging: Judging | None = None

    @property
    def language(self) -> Language:
        return self.model.language if self.model else CHINESE

    @property
    def learns(self) -> bool:
        """Whether something besides the weights may know the references that are tuned on."""
        return bool(self.homophones or self.hotwords or self.domain)

    @property
    def _main_model(self) -> LanguageModel | None:
        return self.model or next((c.model for c in self.own if isinstance(c, NgramFile)), None)

    def lineup(
        self, weights: Mapping[str, float] | None = None, tuning_on: ListTable | None = None
    ) -> Lineup:
        model, own = self._main_model, list(self.own)
        # A pretrained model is too slow to search with, and can only judge what another proposes.
        dictionary = Dictionary() if self.homophones and self.llm and not model else None
        proposers = proposers_for(
            Request(
                self.homophones,
                self.hotwords,
                self.confusions,
                model or dictionary,
                self.domain,
                weights or (),
            )
        )
        if proposers and any(isinstance(column, ScoreFile) for column in own):
            raise InputError(
                f"--score files cannot cover what {proposers[0].flag} adds.\nGive no --score."
            )
        if self.domain:
            own += domain_columns(self.domain, model)
        if dictionary:
            own.append(DictionaryScore(dictionary))
        if self.llm:
            own.append(self._judge(self.llm))
        return Lineup.of(self.model, own, proposers, self.use, weights, tuning_on)

    def _judge(self, llm: LLM) -> Judge:
        prompt, budget = "", DEFAULT_BUDGET
        if self.judging:
            prompt, budget = self.judging.prompt, self.judging.budget
            if prompt or llm.prompt:
                note_option("prompt", prompt or None, llm.prompt)
            if budget != DEFAULT_BUDGET or llm.budget:
                note_option("llm_budget", budget, llm.budget)
        prompt = prompt if llm.prompt is None else llm.prompt
        return Judge(llm, prompt, llm.budget or budget, self.jobs[0])

    def as_tuned(self, tuned_with: TunedWith) -> "Setup":
        """With the models and options of tuning which this one was not given."""
        model, own, supplied = self.model, list(self.own), [column.name for column in self.own]
        if model is None:
            path = tuned_with.missing_folder(supplied, self.homophones)
            model = Model(path) if path else None
        elif tuned_with.folder is None:  # the folder takes the place of an n-gram file
            supplied += model.columns
        for name, path in tuned_with.missing_ngrams(supplied).items():
            own.append(NgramFile(name, KenLM(path, self.encoding)))
        if model and tuned_with.folder:
            given, tuned = model.weighting, tuned_with.weighting
            if given or tuned:
                note_option("weighting", tuned or DEFAULT_WEIGHTING, given)
            model = model.weighted(given or tuned)
        if tuned_with.homophones and not self.homophones:
            note_option("homophones", True, None)
        llm = self.llm
        if not llm and Judge.name not in supplied and (record := tuned_with.record(PRETRAINED)):
            llm = LLM(record.located())
        made = replace(
            self,
            llm=llm,
            judging=tuned_with.judging,
            model=model,
            own=own,
            homophones=self.homophones or tuned_with.homophones,
            confusions=tuned_with.confusions,
        )
        hotwords, domain = self.hotwords, self.domain and self.domain.in_language(made.language)
        with fallback_encoding(self.encoding):
            if not hotwords and (record := tuned_with.record(HOTWORDS)):
                hotwords = read_hotwords(record.located())
            if not domain and (record := tuned_with.record(DOMAIN)):
                domain = Domain.of(record.located(), made.language)
        return replace(made, hotwords=hotwords, domain=domain)

    def records(self, lineup: Lineup) -> list[ModelRecord]:
        """What weights must remember."""
        records = []
        for model, names in lineup.language_models.items():
            if isinstance(model, KenLM):
                records.append(ModelRecord.of(NGRAM, model.path, model.fingerprint, names))
        if self.model:
            folder, names = self.model.folder, lineup.language_models.get(self.model, [])
            records.append(ModelRecord.of(FOLDER, folder.path, folder.manifest.fingerprint, names))
        if self.llm:
            records.append(
                ModelRecord.of(PRETRAINED, self.llm.path, self.llm.fingerprint, [Judge.name])
            )
        for kind, aid in ((HOTWORDS, self.hotwords), (DOMAIN, self.domain)):
            if aid:  # these may well be others in each run, so they claim no column
                records.append(ModelRecord.of(kind, aid.path, aid.fingerprint, []))
        return records
