import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asrlm.core.hashing import ROOT, build_trie, child_of
from asrlm.core.search import REJECTED, make_room, size_within, threshold

ITEM = np.dtype([("score", np.float64), ("state", np.int64)])


@given(st.lists(st.integers(0, 5), min_size=1, max_size=30), st.randoms(), st.integers(1, 4))
def test_a_beam_keeps_the_best_item_of_its_best_states(states, rng, width):
    items = list(zip(map(float, rng.sample(range(40), len(states))), states))
    beam, size, margin = np.zeros(width, ITEM), 0, 12.5
    for score, state in items:
        if not size or score > threshold(beam, size, margin):
            place, size = make_room(beam, size, state, score)
            if place != REJECTED:
                beam[place] = score, state
    best = sorted({state: (score, state) for score, state in sorted(items)}.values())[::-1]
    expected = [item for item in best[:width] if item[0] > best[0][0] - margin]
    assert beam[: size_within(beam, size, margin)].tolist() == expected


@given(st.lists(st.lists(st.integers(1, 3), max_size=4), min_size=1, max_size=8))
def test_a_trie_has_a_node_for_each_distinct_prefix(sequences):
    closed = [(*sequence, 0) for sequence in sequences]
    trie = build_trie(np.array([symbol for row in closed for symbol in row], np.int32), 0)
    prefixes = {row[:length] for row in closed for length in range(len(row) + 1)}
    assert len(trie.parent) == len(prefixes)
    for prefix in prefixes:
        node = ROOT
        for symbol in prefix:
            node = child_of(trie.children, node, symbol)
        assert trie.depth[node] == len(prefix)
        children = [symbol for symbol in range(4) if child_of(trie.children, node, symbol) >= 0]
        assert children == [symbol for symbol in range(4) if (*prefix, symbol) in prefixes]
