import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asrlm.pretrained.llm.packing import packed_rows
from asrlm.pretrained.llm.phrasing import as_sentence
from asrlm.text.normalize import normalize

SEQUENCES = st.lists(st.lists(st.integers(0, 2), min_size=2, max_size=7), min_size=1, max_size=12)


@given(SEQUENCES, st.integers(0, 12))
def test_each_node_sees_its_own_prefix_and_no_more(sequences, width):
    rows = list(packed_rows(sequences, width))
    assert sorted(number for row in rows for number in row.paths) == list(range(len(sequences)))
    for row in rows:
        assert len(row.tokens) <= max(2 * width, 6)
        sees = row.ancestry(len(row.tokens) + 2)
        for number, path in row.paths.items():
            assert len(path) == len(sequences[number]) - 1
            for depth, node in enumerate(path):
                seen = [row.tokens[at] for at in np.flatnonzero(sees[node])]
                assert seen == sequences[number][: depth + 1] and row.depths[node] == depth


@given(SEQUENCES)
def test_a_prefix_has_one_node(sequences):
    (row,) = packed_rows(sequences, 1000)
    prefixes = {tuple(own[:stop]) for own in sequences for stop in range(1, len(own))}
    assert len(row.tokens) == len(prefixes)


def test_text_is_given_as_a_model_knows_it():
    assert as_sentence(normalize("小猫 在 花园 里")) == "小猫在花园里。"
    assert as_sentence(normalize("NOW I THINK I'M IN")) == "Now I think I'm in."
