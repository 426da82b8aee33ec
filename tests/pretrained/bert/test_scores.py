"""Our passes, against `transformers` and against asking each question alone."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm.pretrained.bert.model import (
    Choice,
    Masking,
    Spacing,
    disagreements,
    masked_vectors,
    opened_bert,
    pseudo_log_likelihoods,
    tokenized,
)
from asrlm.pretrained.bert.store import converted_model

INT8 = 0.1  # nats of error


@pytest.fixture(scope="module")
def bert(mlm):
    return opened_bert(converted_model(mlm))


@pytest.fixture(scope="module")
def reference(mlm):
    """From tokens to the log probabilities at each, and the tokenizer."""
    torch, transformers = map(pytest.importorskip, ("torch", "transformers"))
    original = mlm.with_name("original")
    model = transformers.BertForMaskedLM.from_pretrained(original).eval()
    tokenizer = transformers.BertTokenizerFast.from_pretrained(original)

    def logs(tokens):
        inputs = torch.tensor([[tokenizer.cls_token_id, *tokens, tokenizer.sep_token_id]])
        return model(inputs).logits[0, 1:-1].log_softmax(-1).detach().numpy()

    return logs, tokenizer


def test_tokens_and_probabilities_are_those_of_transformers(bert, reference):
    logs, tokenizer = reference
    words = [["小", "猫", "在", "花", "园", "里", "，", "龘"], ["The", "cats", "sleeping", "Été"]]
    windows = [tokenized(bert, some)[0] for some in words]
    assert windows == [tokenizer.encode(" ".join(w), add_special_tokens=False) for w in words]
    windows[0][2] = bert.mask
    vectors = bert.vectors(windows, [range(len(window)) for window in windows])
    expected = np.concatenate(list(map(logs, windows)))
    assert np.ptp(expected[:, bert.ids["猫"]]) > 5 * INT8
    assert np.abs(bert.output.logs(vectors) - expected).mean() < INT8


def test_only_the_words_that_differ_are_scored(bert, reference):
    logs, hypotheses = reference[0], [["the", "cats", "sat"], ["the", "sleeping", "sat"]]
    expected = []
    for words in hypotheses:
        first, stem, ending, last = tokenized(bert, words)[0]
        of_stem = logs([first, bert.mask, bert.mask, last])[1, stem]
        expected.append(of_stem + logs([first, stem, bert.mask, last])[2, ending])
    found = pseudo_log_likelihoods(bert, hypotheses[0], [Choice(0, 3, hypotheses)])
    assert found == pytest.approx(expected, abs=3 * INT8)


def test_neighbouring_speech_is_context(bert):
    hypotheses = [list("花园"), list("花元")]
    scores = [
        pseudo_log_likelihoods(bert, list(f"{before}。花园"), [Choice(3, 5, hypotheses)])
        for before in ("小猫", "厨房")
    ]
    assert scores[0] != scores[1]


class Echo:
    """Its vector for a place is the five tokens around it."""

    longest, cost = 126, 0

    def vectors(self, windows, places):
        assert all(len(window) <= self.longest for window in windows)
        self.cost += sum(map(len, windows))
        padded = ([0, 0, *window, 0, 0] for window in windows)
        return np.array([row[at : at + 5] for row, asked in zip(padded, places) for at in asked])


@given(st.lists(st.tuples(st.integers(0, 297), st.integers(0, 3), st.integers(1, 3)), min_size=1))
def test_a_shared_pass_shows_each_question_the_neighbours_that_it_has_alone(shapes):
    text, spacing = list(range(1, 301)), Spacing(gap=2, context=6)
    questions = [Masking(at, at + old, (-1,) * new, (0, new - 1)) for at, old, new in shapes]
    together, alone = Echo(), Echo()
    found = masked_vectors(together, text, questions, spacing)
    for question in questions:
        expected = masked_vectors(alone, text, [question], spacing)[question]
        assert found[question].tolist() == expected.tolist()
    assert together.cost <= alone.cost


@given(st.lists(st.lists(st.sampled_from("abc"), max_size=6), min_size=1, max_size=4))
def test_the_disagreements_rebuild_every_hypothesis(hypotheses):
    text = ["<", *hypotheses[0], ">"]
    found = list(disagreements(text, Choice(1, len(text) - 1, hypotheses)))
    for number, words in enumerate(hypotheses):
        rebuilt = list(text)
        for start, stop, variants in reversed(found):
            rebuilt[start:stop] = variants[number]
        assert rebuilt == ["<", *words, ">"]


def test_a_hypothesis_longer_than_the_model_is_scored(bert):
    hypotheses = [list("小猫" * 200), list("花园" * 210), []]
    scores = pseudo_log_likelihoods(bert, hypotheses[0], [Choice(0, 400, hypotheses)])
    assert len(scores) == 3 and np.isfinite(scores).all()


def test_a_worker_opens_the_model_for_itself(bert):
    assert len(packed := pickle.dumps(bert)) < 1000
    assert pickle.loads(packed).converted == bert.converted
