"""The two kinds of back-off table. Both answer `log_probabilities`."""

from asrlm.backoff.hashed import HashedTable
from asrlm.backoff.packed import PackedTable

BackoffTable = HashedTable | PackedTable
