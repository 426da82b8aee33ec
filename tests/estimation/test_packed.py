from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm.core.cleanup import scratch_folder
from asrlm.core.storage import load_record
from asrlm.estimation.backoff import estimate, estimate_in_memory
from asrlm.estimation.counts import Smoothing, Spool
from asrlm.estimation.hashed import NONE
from asrlm.estimation.packed import PackedTable

WORDS = 40


def packed(events, smoothing, shards=1):
    with scratch_folder() as scratch:
        spool = replace(Spool.create(scratch / "events", events.shape[1], 0), shards=shards)
        spool.add(spool.partition(events))
        estimate(spool, smoothing, scratch / "table", packed=True)
        return PackedTable(*(array.copy() for array in load_record(PackedTable, scratch / "table")))


def zipf_events(seed, count, order):
    """Each word depends on the two before it. Some contexts are cut short."""
    rng = np.random.default_rng(seed)
    events = (rng.zipf(1.4, (count, order)) % WORDS).astype(np.int32)
    events[:, 0] = (events[:, 0] + events[:, 1:3].sum(axis=1)) % WORDS
    events[rng.random(count) < 0.1, 2:] = NONE
    return events


@given(st.integers(0, 99), st.integers(1, 2000), st.integers(2, 5), st.integers(1, 4))
def test_it_agrees_with_the_exact_table(seed, count, order, shards):
    events = zipf_events(seed, count, order)
    queries = np.vstack([events[:100], zipf_events(seed + 1, 100, order)])
    exact = estimate_in_memory(events, Smoothing(WORDS)).log_probabilities(queries)
    found = packed(events, Smoothing(WORDS), shards).log_probabilities(queries)
    assert (abs(found - exact) > 0.02).sum() <= 2  # a context may match falsely


@given(st.integers(0, 99), st.sampled_from([0, 0.3, 3]), st.sampled_from([(), (0, 1, 2)]))
def test_every_context_sums_to_one_however_it_is_pruned(seed, min_gain, cutoffs):
    events = zipf_events(seed, 1500, 4)
    table = packed(events, Smoothing(WORDS, prune=cutoffs, min_gain=min_gain), shards=2)
    for _, *context in [*events[:8], (0, 99, 99, 99)]:
        queries = np.array([[word, *context] for word in range(WORDS)])
        assert np.exp(table.log_probabilities(queries)).sum() == pytest.approx(1, abs=1e-4)


def test_pruning_by_entropy_drops_the_order_that_predicts_nothing():
    events, held_out = zipf_events(0, 20_000, 4), zipf_events(1, 5000, 4)
    whole, pruned, bigrams = (
        packed(events[:, :order], Smoothing(WORDS, min_gain=min_gain))
        for order, min_gain in ((4, 0), (4, 0.5), (2, 0))
    )
    assert 3 * len(pruned.slots) < len(whole.slots)
    best, found = (table.log_probabilities(held_out).sum() for table in (whole, pruned))
    assert best - found < 0.1 * (best - bigrams.log_probabilities(held_out[:, :2]).sum())


def test_unseen_contexts_seldom_match():
    rng, count = np.random.default_rng(0), 400_000
    seen = np.column_stack(
        [rng.integers(WORDS, size=50_000), np.zeros(50_000, int), np.arange(50_000)]
    )
    table = packed(seen, Smoothing(WORDS))
    unseen = np.column_stack([np.zeros((count, 2), int), 50_000 + np.arange(count)])
    matches = (table.log_probabilities(unseen) != table.log_probabilities(unseen[:1, :2])).sum()
    assert count / 32_000 < matches < count / 8_000


@given(st.integers(0, 99), st.integers(2, 5))
def test_questions_in_runs_get_the_same_answers(seed, order):
    events, rng = zipf_events(seed, 1500, order), np.random.default_rng(seed)
    queries = np.vstack([events[:300], zipf_events(seed + 1, 300, order)])
    queries = queries.repeat(rng.integers(1, 6, len(queries)), axis=0)
    queries[:, 0] = rng.integers(WORDS, size=len(queries))
    table = packed(events, Smoothing(WORDS), 2)
    assert table.log_probabilities_in_runs(queries) == pytest.approx(
        table.log_probabilities(queries), abs=1e-6
    )
