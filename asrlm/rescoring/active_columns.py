"""The columns and proposers of one run, as its components put them together."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from asrlm.core.errors import StrPath
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.proposers.proposer import Proposer, feature_columns
from asrlm.rescoring.tuned_with import ModelRecord, TunedWith
from asrlm.rescoring.weights import Weights
from asrlm.scoring.columns.column import Column
from asrlm.text.language import CHINESE, Language

if TYPE_CHECKING:  # these import numba, which hotwords alone do without
    from asrlm.formats.corpora.hotwords import HotwordList
    from asrlm.lm.characters import CharacterModel
    from asrlm.lm.mlm.bert import Bert
    from asrlm.lm.protocol import LanguageModel
    from asrlm.rescoring.sources.source import Source
    from asrlm.scoring.model import Model


class Component(ABC):
    """One keyword of the API, given or not. It imports a model only when it opens one."""

    kind = ""  # under which the weights record its models
    names: Sequence[str] = ()  # of the columns that the user gave, which the weights cannot bring
    files: Sequence[StrPath | None] = ()  # that the user gave
    is_language_model = False  # and was given

    @abstractmethod
    def add_to(self, active: ActiveColumns) -> None:
        """Add what was given, or else what the weights were tuned with."""

    def inputs(self, tuned_with: TunedWith) -> list[StrPath | None]:
        """The files that no output may replace."""
        return [*self.files, *(record.path for record in tuned_with.records(self.kind))]

    def needs_folder(self, tuned_with: TunedWith) -> bool:
        """Whether it uses the weights' model folder, even if other models fill all its columns."""
        return False

    def tuned_on(self, references: Sequence[str], language: Language) -> bool:
        """Whether its columns can be tuned on these references. It warns of what is amiss."""
        return True


@dataclass
class ActiveColumns:
    components: Sequence[Component]
    weights: Weights | None
    tuned_with: TunedWith
    nj: int | None
    tuning_on: ListTable | None = None  # the first batch
    held_out: Collection[str] = ()  # references of this fold, which no component may learn from
    # The components fill in the rest, in their order.
    model: Model | None = None
    search_model: LanguageModel | None = None
    masked_model: Bert | None = None
    domain_model: CharacterModel | None = None  # the search mixes it in
    word_list: HotwordList | None = None
    sources: list[Source] = field(default_factory=list)  # each recording is compared with these
    columns: list[Column] = field(default_factory=list)
    proposers: list[Proposer] = field(default_factory=list)
    stale_names: set[str] = field(default_factory=set)  # in lists, these are from an earlier run
    records: list[ModelRecord] = field(default_factory=list)  # for the weights to remember
    options: dict[str, Any] = field(default_factory=dict)  # likewise

    def record_pretrained(
        self, kind: str, hub_name: str | None, path: StrPath, fingerprint: str
    ) -> None:
        """A model of the hub goes by its name, so that the weights work on any machine."""
        self.options |= {kind: hub_name} if hub_name else {}
        self.records.append(ModelRecord.of(kind, None if hub_name else path, fingerprint, [kind]))

    @property
    def language(self) -> Language:
        return self.model.language if self.model else CHINESE

    @property
    def supplied(self) -> list[str]:
        """The columns for which a model that the weights record is not needed."""
        names = [name for component in self.components for name in component.names]
        # A folder takes the place of an n-gram file, in weights that were tuned with no folder.
        return names + (self.model.columns if self.model and not self.tuned_with.folder else [])

    @property
    def cheap(self) -> list[Column]:
        """Those that score every row. The others score only the close calls."""
        return [column for column in self.columns if not column.budget]

    @property
    def slow(self) -> list[Column]:
        return [column for column in self.columns if column.budget]

    @property
    def added(self) -> list[str]:
        return [*(column.name for column in self.columns), *feature_columns(self.proposers)]

    @property
    def previews(self) -> bool:
        return any(column.previews for column in self.columns)

    @property
    def language_models(self) -> Mapping[LanguageModel, list[str]]:
        """Each with the names of the columns that it fills."""
        names: dict[LanguageModel, list[str]] = {}
        for column in self.columns:
            if source := column.source(self.model):
                names.setdefault(source, []).append(column.name)
        return names

    def recognizer_columns(self, table: ListTable) -> list[str]:
        return [name for name in table.scores if name not in (*self.stale_names, *self.added)]
