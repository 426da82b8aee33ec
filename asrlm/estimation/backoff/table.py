"""The two kinds of back-off table. Both answer `log_probabilities`."""

from asrlm.estimation.backoff.hashed import HashedTable
from asrlm.estimation.backoff.packed import PackedTable

BackoffTable = HashedTable | PackedTable
