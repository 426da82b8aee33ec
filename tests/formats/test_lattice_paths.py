import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm import read_lists
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.lists.lattices import END, Arc, Lattice, best_paths

STATES = 5
scores = st.integers(-40, -1).map(float)
extra_arcs = st.lists(
    st.tuples(
        st.integers(0, STATES - 1),
        st.integers(1, 3),
        st.sampled_from(["a", "b", ""]),
        scores,
        scores,
    ),
    max_size=10,
)


@given(extra_arcs)
def test_paths_agree_with_brute_force(extra):
    lattice = Lattice("test", "0")
    for source, step, word, acoustic, graph in [
        *((s, 1, "a", -9.0, -1.0) for s in range(STATES)),
        *extra,
    ]:
        target = END if source + step >= STATES else str(source + step)
        lattice.arcs[str(source)].append(Arc(target, word, acoustic, graph))
    best = {}

    def walk(state, words, score):
        if state == END:
            best[" ".join(words)] = max(score, best.get(" ".join(words), score))
        for arc in list(lattice.arcs.get(state, ())):
            total = score + arc.graph + arc.acoustic / 4 - 0.5 * bool(arc.word)
            walk(arc.target, words + arc.word.split(), total)

    walk("0", [], 0.0)
    found = best_paths(lattice, ReadOptions(max_paths=6), 4, 0.5)
    assert [hyp.scores["asr"] for hyp in found] == pytest.approx(sorted(best.values())[::-1][:6])
    assert len({hyp.text for hyp in found}) == len(found)
    assert all(hyp.scores["asr"] == pytest.approx(best[hyp.text]) for hyp in found)


def test_slf_with_words_on_nodes_and_base_ten(write):
    path = write(
        "u.lat",
        "VERSION=1.0\nbase=10 lmscale=2 wdpenalty=-2\nN=3 L=2\n"
        "I=0 W=!NULL\nI=1 W=\\347\\214\\253\nI=2 W=</s>\nJ=0 S=0 E=1 a=-4 l=-1\nJ=1 S=1 E=2\n",
    )
    [nbest] = read_lists(path)
    assert (nbest.id, nbest.best) == ("u", "猫")
    assert nbest.hyps[0].scores["asr"] == pytest.approx((-4 / 2 - 1 - 2 / 2) * 2.302585)
