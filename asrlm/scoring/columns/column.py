"""What every column is: a name, what it needs, how it scores, its default weight and its cost."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from asrlm.formats.lists.list_table import ListTable

if TYPE_CHECKING:  # these import numba
    from asrlm.lm.model_folder.manifest import Manifest
    from asrlm.lm.protocol import LanguageModel
    from asrlm.scoring.columns.batch import Batch, Predictor
    from asrlm.scoring.columns.parts import Part

Preview = Callable[[], Iterator[ListTable]]
NATS_PER_UNIT = 4.0  # about what a language model charges for a character or a word


class Untuned(NamedTuple):
    """What default weights follow from."""

    total_weight: float  # of the language models; 0 if there are none
    shares: float  # of those models, added up
    frequency_discount: float  # how much of the words' plain frequency is taken out of it


class Column(ABC):
    """Scores are natural logs, and higher is better."""

    name: str
    summary = ""  # a line for the report
    is_bonus = False  # it counts whatever --use names
    counts_with = ""  # a column that brings this one along, so that tuning can choose between them
    is_language_model = True
    share = 1.0  # of the default weight of all language models, against the others'
    is_costly = False  # --fast estimates it, and computes it for the shortlist alone
    reach = 0.0  # by how much it may favour a hypothesis more than its estimate does
    is_local = False  # it runs in the user's own process, and never in a worker
    previews = False  # `opened` reads all the lists; such a column is local
    is_guarded = True  # see `rescoring.guard`
    scores_fragments = True  # such as the rows of a site, and not only whole hypotheses
    context = 8  # the characters that it needs on each side of a site
    budget = 0  # above 0, it is so slow that it scores only this many close calls of each list
    options: Mapping[str, Any] = {}  # of such a column, for the weights to remember

    @abstractmethod
    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        """A number for each row. `batch` has the same texts under the model folder, if any."""

    def estimate(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        """What stands in for a costly column's scores."""
        return self.score(table, batch)

    def score_close_calls(self, tables: Iterable[ListTable]) -> Iterator[np.ndarray]:
        """For a local column with a `budget`. It gets the whole stream, to batch as it likes."""
        return (self.score(table, None) for table in tables)

    def check(self, first_batch: ListTable) -> None:  # noqa: B027
        """Warn of texts that it does not suit, or refuse them."""

    def default_weight(self, untuned: Untuned) -> float:
        return untuned.total_weight * self.share / untuned.shares if self.is_language_model else 0.0

    def is_usual(self, manifest: Manifest | None, tuning_on: ListTable | None) -> bool:
        """Whether it counts unasked, with this model, and when such lists are tuned on."""
        return False

    def opened(self, preview: Preview) -> Column:
        """A local column, made ready for one run."""
        return self

    def source(self, model: LanguageModel | None) -> LanguageModel | None:
        """The language model whose vocabulary it has."""
        return None


class Bonus(Column):
    """A count of some tokens."""

    is_bonus = True
    is_language_model = False

    def is_usual(self, manifest: Manifest | None, tuning_on: ListTable | None) -> bool:
        return True


class ModelColumn(Column):
    """A column that a model folder computes."""

    base = ""  # the column whose parts it uses, if it has none of its own
    flag = ""  # the flag of `train` that asks for it, if it is not trained by default
    needs_analyzer = False
    reach = 4.0

    @abstractmethod
    def score_sentences(self, batch: Batch) -> np.ndarray: ...

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        assert batch is not None
        return self.score_sentences(batch)

    def estimate(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        assert batch is not None
        return batch.trigram_scores

    def is_usual(self, manifest: Manifest | None, tuning_on: ListTable | None) -> bool:
        return manifest is not None and self.name in manifest.columns

    def source(self, model: LanguageModel | None) -> LanguageModel | None:
        return model

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        """What it learns from the text, and stores."""
        return ()

    def predictors(self, manifest: Manifest) -> Mapping[str, Predictor]:
        return {}

    def mixtures(self, manifest: Manifest) -> Mapping[str, list[str]]:
        """The predictors of each mixture. Their weights are fitted on held-out text."""
        return {}
