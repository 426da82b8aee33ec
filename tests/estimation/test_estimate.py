import kenlm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import CORPORA, needs_corpora

from asrlm.estimation import counts as spool
from asrlm.estimation.backoff import estimate_in_memory
from asrlm.estimation.counts import Smoothing
from asrlm.formats.corpora.arpa import read_arpa

WORDS = 6
events_of = st.integers(1, 4).flatmap(
    lambda order: st.lists(st.tuples(*[st.integers(0, WORDS - 1)] * order), min_size=1, max_size=80)
)


def entries(path):
    return {tuple(entry.words): entry[1:] for entry in read_arpa(path)}


@given(events_of, st.sampled_from([(), (0, 1), (0, 0, 2)]))
def test_every_context_sums_to_one(events, prune):
    table = estimate_in_memory(np.array(events), Smoothing(WORDS, prune=prune))
    for _, *context in [*events[:5], (0, *[WORDS + 1] * (len(events[0]) - 1))]:
        queries = np.array([[word, *context] for word in range(WORDS)], np.int32)
        assert np.exp(table.log_probabilities(queries)).sum() == pytest.approx(1, abs=1e-4)


def test_a_bigram_worked_by_hand(run, write, tmp_path):
    run("ngram", write("text", "a b\na\n"), "--tokenized", "--order", 2, "-o", tmp_path / "lm")
    found = entries(tmp_path / "lm")
    # Fallback discounts. a and b follow one word each, and </s> two; half the mass is spread.
    unigram_b = 0.5 / 4 + 0.5 / 4
    assert 10 ** found["b",][0] == pytest.approx(unigram_b, rel=1e-4)
    assert 10 ** found["a",][1] == pytest.approx(0.5, rel=1e-4)
    assert 10 ** found["a", "b"][0] == pytest.approx(0.5 / 2 + 0.5 * unigram_b, rel=1e-4)


@pytest.mark.parametrize("options", [["--order", 2], ["--order", 6], ["--prune", "0,1,2"]])
def test_kenlm_finds_the_arpa_normalised(run, text_file, tmp_path, options):
    run("ngram", text_file, *options, "-o", tmp_path / "lm")
    model = kenlm.Model(str(tmp_path / "lm"))
    words = [key[0] for key in entries(tmp_path / "lm") if len(key) == 1 and key != ("<s>",)]
    for prefix in ("", "小猫 在 花园里", "的 的"):
        before = model.score(prefix, eos=False)
        total = sum(10 ** (model.score(f"{prefix} {word}", eos=False) - before) for word in words)
        assert total == pytest.approx(1, abs=1e-3)


def test_shards_do_not_change_the_model(run, text_file, tmp_path, monkeypatch):
    run("ngram", text_file, "-o", tmp_path / "whole")
    monkeypatch.setattr(spool, "EVENTS_PER_SHARD", 500)
    run("ngram", text_file, "-o", tmp_path / "sharded")
    assert (tmp_path / "whole").read_bytes() != (tmp_path / "sharded").read_bytes()
    assert entries(tmp_path / "whole") == entries(tmp_path / "sharded")


@needs_corpora
def test_agrees_with_lmplz(run, tmp_path):
    run("ngram", CORPORA / "reference/kn.txt", "--tokenized", "-o", tmp_path / "lm")
    ours, theirs = entries(tmp_path / "lm"), entries(CORPORA / "reference/kn3.arpa.xz")
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose([ours[key] for key in theirs], list(theirs.values()), atol=1e-3)
