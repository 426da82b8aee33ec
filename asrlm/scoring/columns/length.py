"""A bonus for each Chinese character, and for each word of another script."""

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import NATS_PER_UNIT, Bonus, Untuned


class Length(Bonus):
    name = "length"
    summary = "The number of characters, or of spaced words."

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return table.texts.units.counts.astype(np.float64)

    def default_weight(self, untuned: Untuned) -> float:
        """Each token costs a language model something. Unless that is paid back, tokens vanish."""
        return untuned.total_weight * NATS_PER_UNIT * (1 - untuned.frequency_discount)
