"""The default of `train --prune-entropy`, apart so that reading it needs no numba."""

# In nats a word. recipes/speed/RESULTS shows what other values cost and save.
PRUNE_ENTROPY = 1e-8
