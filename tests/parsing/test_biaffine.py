import json
import pickle
import shutil
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import tiny_bert
import toy
from hypothesis import given
from hypothesis import strategies as st

import asrlm
from asrlm import InputError
from asrlm.evaluation.attachment import score_attachment
from asrlm.formats.corpora.treebank import Sentence, format_sentence
from asrlm.parsing.common.parser import is_tree
from asrlm.parsing.kinds import WordVectors, open_parsers, train_parser
from asrlm.parsing.parsers.biaffine import BUNDLED_BIAFFINE
from asrlm.pretrained.bert import store

TRAIN, TEST = toy.treebank(120), toy.treebank(30, seed=1)
BARE = [Sentence(sentence.words) for sentence in TEST]
CILIN = toy.SAMPLES / "cilin.txt"


@pytest.fixture(scope="module")
def parser(mlm):
    pytest.importorskip("torch")
    return train_parser(TRAIN, "biaffine", cilin=CILIN, encoder=WordVectors.of(mlm))


@pytest.fixture
def files(parser, here, write):
    parser.save("biaffine.parser")
    write("train.conllu", "".join(map(format_sentence, TRAIN[:40])))
    write("test.conllu", "".join(map(format_sentence, TEST)))
    write("text.txt", toy.text(40))


def test_it_learns_and_is_stored(parser, files, mlm):
    parsed = parser.parse(BARE)
    scores = score_attachment(TEST, parsed)
    assert scores.uas > 90 and scores.las > 85 and scores.pos > 90
    assert all(tree.score <= 0 and len(tree.senses) == len(tree.words) for tree in parsed)
    for given_model in None, mlm:
        assert open_parsers(["biaffine.parser"], given_model)[0].parse(BARE) == parsed
    assert pickle.loads(pickle.dumps(parser)).parse(BARE) == parsed


def test_numpy_gives_the_scores_of_torch():
    torch = pytest.importorskip("torch")
    from asrlm.parsing.parsers.biaffine_training import TorchNetwork, _Batch

    torch.manual_seed(0)
    rng, theirs = np.random.default_rng(0), TorchNetwork(12, 5, 7).eval()
    for parameter in theirs.parameters():
        torch.nn.init.normal_(parameter, std=0.1)
    mean, deviation = rng.uniform(1, 2, (2, 12)).astype("f")
    ours, offsets = theirs.in_numpy(mean, deviation), np.cumsum([0, 3, 1, 21, 3])
    vectors, words = (
        rng.normal(size=(offsets[-1], 12)).astype("f"),
        rng.integers(6, size=offsets[-1]),
    )
    roles = ours.roles(vectors, words, offsets)
    for number, (start, stop) in enumerate(pairwise(offsets)):
        heads = rng.integers(stop - start + 1, size=stop - start)
        columns = (vectors[start:stop] - mean) / deviation, words[start:stop], heads, heads
        with torch.no_grad():
            logits = theirs(_Batch(*(torch.from_numpy(column)[None] for column in columns)))
        by_head, by_label = (values[0].log_softmax(1).numpy() for values in logits)
        dependent, head, labelled, labelling = (
            r[start + number : stop + number + 1] for r in roles
        )
        assert by_label.std() > 0.1
        np.testing.assert_allclose(ours.head_scores(dependent, head).T[1:], by_head, atol=1e-4)
        np.testing.assert_allclose(
            ours.label_scores(labelled[1:], labelling[heads]), by_label, atol=1e-4
        )


def test_word_vectors_are_means_of_a_lower_layer(mlm):
    torch, transformers = map(pytest.importorskip, ("torch", "transformers"))
    encoder = WordVectors.of(mlm)
    assert (encoder.bert.layer_count, encoder.record.depth) == (2, 1)
    reference = transformers.BertModel.from_pretrained(mlm.parent / "original").eval()
    sentences, expected = [("小猫", "在", "花园", "里"), ("sleeping",), ("老师", "看")], []
    for sentence in sentences:
        words = list(map(encoder.bert.tokens, sentence))
        inputs = [encoder.bert.ids["[CLS]"], *sum(words, ()), encoder.bert.ids["[SEP]"]]
        with torch.no_grad():
            layers = reference(torch.tensor([inputs]), output_hidden_states=True).hidden_states
        expected += (part.mean(0) for part in layers[1][0, 1:-1].split(list(map(len, words))))
    np.testing.assert_allclose(encoder.vectors(sentences), torch.stack(expected), atol=0.15)


WORDS = st.sampled_from(["小猫", "看", "的", "The", "iPhone15", "𠮷", "\u200b", "，", "猫" * 300])


@given(st.lists(st.lists(WORDS | st.text(min_size=1), max_size=12), max_size=5))
def test_any_words_give_a_tree(parser, sentences):
    for words, tree in zip(sentences, parser.parse([Sentence(tuple(s)) for s in sentences])):
        assert len(tree.heads) == len(tree.labels) == len(words)
        assert not words or (is_tree(tree.heads) and np.isfinite(tree.score))


def test_a_sentence_longer_than_the_encoders_window_gives_a_tree(parser):
    [tree] = parser.parse([Sentence(("小猫花园", "看") * 130)])
    assert len(tree.heads) == 260 and is_tree(tree.heads)


def test_the_commands(run, files, mlm, here, monkeypatch):
    monkeypatch.setattr("asrlm.parsing.parsers.biaffine_training._FEWEST_STEPS", 0)
    training = "parser", "train", "train.conllu", "--cilin", CILIN
    for nj in 1, 2:
        run(*training, "--kind", "biaffine", "--mlm", mlm, "--nj", nj, "-o", f"{nj}.parser")
    assert (here / "1.parser").read_bytes() == (here / "2.parser").read_bytes()

    monkeypatch.setitem(sys.modules, "torch", None)  # all the rest needs only the plain install
    with pytest.raises(InputError, match="neural"):
        run(*training, "--kind", "biaffine", "--mlm", mlm, "-o", "p")
    run(*training, "--kind", "graph", "--guide", "biaffine.parser", "-o", "guided")
    run(
        *training,
        "--teacher",
        "biaffine.parser",
        "--text",
        "text.txt",
        "--mlm",
        mlm,
        "-o",
        "taught",
    )
    for path in "guided", "taught":
        scoring = "parser", "eval", path, "test.conllu", "--baseline", "biaffine.parser", "--json"
        figures = json.loads(run(*scoring, "--mlm", mlm))
        assert figures["uas"] > 85 and "uas_p_value" in figures
    monkeypatch.setattr("asrlm.parsing.kinds._BATCH_WORDS", 50)
    one, two = (run("parse", "text.txt", "--parser", "guided", "--nj", nj) for nj in (1, 2))
    assert one == two and "Sense=" in one


def test_the_api(files, parser, mlm):
    [tree] = asrlm.parse("老师看新的书。", parser="biaffine.parser", mlm=mlm)
    assert tree == parser.parse([Sentence(tree.words)])[0]
    assert asrlm.parse("", parser="biaffine.parser") == []
    model = asrlm.train("text.txt", "model", teacher="biaffine.parser", mlm=mlm, nj=2)
    assert set(model.folder.analyzer.labels) <= set(parser.labels)


def test_another_encoder_is_refused(files, here, monkeypatch):
    monkeypatch.setattr(store, "cache_root", lambda: here / "cache")
    other = tiny_bert.write_bert(here / "other", seed=1)
    for wrong in other, "none", "bert-base-uncased":
        with pytest.raises(InputError, match=r"biaffine\.parser: it needs the masked model"):
            asrlm.parse("小猫", parser="biaffine.parser", mlm=wrong)
    assert not list((here / "cache").glob("models/google*"))


def test_an_encoder_that_has_moved_is_asked_for(parser, files, mlm, here):
    shutil.copytree(mlm, "first")
    replace(parser, word_encoder=WordVectors.of("first")).save("p")
    (here / "first").rename("second")
    with pytest.raises(InputError, match="--mlm PATH"):
        open_parsers(["p"], None)
    assert open_parsers(["p"], "second")[0].parse(BARE) == parser.parse(BARE)


def test_the_bundled_parser_is_small_and_wants_the_ready_model(mlm):
    assert BUNDLED_BIAFFINE.stat().st_size < 5_000_000
    with pytest.raises(InputError, match="needs the masked model bert-base-chinese"):
        asrlm.parse("小猫在花园里睡觉", mlm=mlm)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("parser train trees --kind graph --mlm MLM -o p", "none is in use"),
        ("parser train trees --kind biaffine --mlm MLM -o MLM/model.bin", "input"),
        ("parse trees --parser swt.parser --mlm MLM", "none is in use"),
        ("parse trees -m MLM --mlm MLM", "not both"),
        ("train text --mlm MLM -o model", "none is in use"),
    ],
)
def test_a_misplaced_mlm_is_refused(arguments, problem, run, analyzer, mlm, here, write):
    analyzer.save("swt.parser")
    write("trees", format_sentence(TRAIN[0]))
    write("text", toy.text(3))
    with pytest.raises(InputError, match=problem):
        run(*(part.replace("MLM", str(mlm)) for part in arguments.split()))


def test_training_asks_for_a_masked_model():
    result = toy.asrlm_process("parser", "train", "trees", "--kind", "biaffine", "-o", "p")
    assert result.returncode == 2 and "needs --mlm" in result.stderr
