import json
import subprocess
import sys

import pytest
import toy
from toy import SAMPLES

import asrlm
from asrlm import Hypothesis, InputError, NBestList, Rescorer
from asrlm.formats.corpora.treebank import Sentence, format_sentence
from asrlm.text.language import detect_language

ENGLISH = "The cat sat. The dog sat.\n" * 3
PAIR = ["THE CAT SAT", "sat cat the"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (toy.text(2), "chinese"),
        ("今天的 meeting 改到 next Friday 吧", "chinese"),
        (ENGLISH + "The sign said 小猫.", "other"),
        ("猫は庭で寝ています。", "other"),
        ("Кошка спит в саду.", "other"),
    ],
)
def test_detection(text, name):
    assert detect_language([text]).name == name


def test_english_gets_no_chinese_parts(run, write, tmp_path, caplog):
    model = asrlm.train(write("text", ENGLISH + "He wrote 小猫 2 times.\n" * 2), tmp_path / "m")
    assert "gets no htm or bsdm" in caplog.text
    facts = json.loads(run("info", model.path, "--json"))
    assert (facts["language"], facts["analyzer"]) == ("other", None)
    assert model.columns == ["trigram", "char", "low"]
    assert model.segment("He wrote 小猫 2 times") == ["he", "wrote", "小", "猫", "2", "times"]
    assert all(good > bad for good, bad in model.score(PAIR, ["trigram", "char"]).values())
    for refused in (lambda: model.score(PAIR, ["htm"]), lambda: asrlm.parse("The cat", model)):
        with pytest.raises(InputError, match="--treebank"):
            refused()
    with pytest.raises(InputError, match="no words with pinyin"):
        list(asrlm.decode(SAMPLES / "pinyin.txt", model))
    lists = [NBestList("u", [Hypothesis(text, {"asr": 0.0}) for text in PAIR[::-1]])]
    assert next(Rescorer(model, homophones=True).rescore(lists)).best == PAIR[0]


def test_english_gets_structure_from_a_treebank(write, tmp_path):
    tags, labels = ("DET", "NOUN", "VERB"), ("det", "nsubj", "root")
    trees = [
        Sentence(("the", noun, "sat"), coarse=tags, fine=tags, heads=(2, 3, 0), labels=labels)
        for noun in ("cat", "dog") * 10
    ]
    treebank = write("treebank", "".join(map(format_sentence, trees)))
    model = asrlm.train(write("text", ENGLISH), tmp_path / "m", treebank=treebank)
    assert model.language.name == "other"
    assert all(good > bad for good, bad in model.score(PAIR, ["htm", "bsdm"]).values())
    assert asrlm.parse("The dog sat.", model)[0].labels == labels


def test_a_neural_model_needs_no_analyzer(write, tmp_path):
    pytest.importorskip("torch")
    model = asrlm.train(write("text", ENGLISH * 50), tmp_path / "m", neural=True, epochs=8)
    good, bad = model.score(PAIR, ["neural"])["neural"]
    assert good > bad


def test_the_flag_overrules_detection(write, tmp_path):
    assert "htm" in asrlm.train(write("text", ENGLISH), tmp_path / "m", language="chinese").columns
    with pytest.raises(InputError, match="language"):
        asrlm.train(tmp_path / "text", tmp_path / "m", language="zh")


def test_rescoring_loads_neither_jieba_nor_the_analyzer(model):
    program = "import sys, asrlm; sys.modules['rjieba'] = None; model = asrlm.Model(sys.argv[1])\n"
    program += "print(len(list(asrlm.Rescorer(model).rescore(asrlm.read_lists(sys.argv[2])))))\n"
    program += "print('analyzer' in vars(model.folder))"
    command = [sys.executable, "-c", program, model.path, SAMPLES / "lists/asrlm.jsonl"]
    assert subprocess.check_output(command, text=True).split() == ["2", "False"]
