"""An untuned model counts as far as it fits the speech."""

import pytest
import toy

import asrlm
from asrlm import Corrector, Hypothesis, NBestList, Rescorer
from asrlm.engine.fit import sure_words
from asrlm.speech.table import ListTable
from asrlm.text.language import CHINESE

# Each has a rare word that sounds like one of the toy model's.
FOREIGN = ["诗人在湖边的花苑里钓鱼", "宫人晚上在教士旁边散步", "锦鲤在池塘里税交"]


def lists_of(*pairs):
    return [
        NBestList(f"u{n}", [Hypothesis(text, {"asr": -at / 10}) for at, text in enumerate(pair)])
        for n, pair in enumerate(pairs)
    ]


@pytest.fixture(params=["folder", "words", "characters"])
def ngrams(request, model, text_file, run, tmp_path):
    if request.param == "folder":
        return {"model": model}
    flags = ["--characters"] * (request.param == "characters")
    run("ngram", text_file, *flags, "-o", tmp_path / "lm.arpa")
    return {"lms": {"own": tmp_path / "lm.arpa"}}


def test_a_model_of_other_speech_changes_nothing_and_says_so(ngrams, caplog):
    assert [found.text for found in Corrector(**ngrams).stream(FOREIGN)] == FOREIGN
    assert caplog.text.count("does not fit this speech") == 1 and "asrlm tune" in caplog.text
    lists = lists_of(*((text, text.replace("花苑", "花园")) for text in FOREIGN))
    rescored = Rescorer(homophones=True, **ngrams).rescore(lists)
    assert [nbest.best for nbest in rescored] == FOREIGN


def test_a_model_of_this_speech_counts(ngrams):
    pairs = [(pair.best, pair.ref) for pair in toy.pairs(100, seed=1) if pair.best != pair.ref]
    rescored = Rescorer(**ngrams).rescore(lists_of(*pairs))
    assert [nbest.best for nbest in rescored] == [said for _, said in pairs]


def test_tuned_weights_are_never_scaled(model):
    weights = {"asr": 1, "trigram": 0.3}
    rescored = Rescorer(model, use=["trigram"]).rescore(lists_of(FOREIGN[:1]), weights)
    assert rescored.weights["trigram"] == 0.3


def test_one_model_that_does_not_fit_leaves_the_weight_to_the_other(model, run, write, tmp_path):
    run("ngram", write("text", "the cat sat down\nthe dog sat down\n"), "-o", tmp_path / "en.arpa")
    lists = lists_of(*((pair.ref,) for pair in toy.pairs(100, seed=1)))
    alone = Rescorer(model).rescore(lists).weights
    both = Rescorer(model, lms={"english": tmp_path / "en.arpa"}).rescore(lists).weights
    assert both == alone | {"english": 0} and alone["trigram"] > 0


def test_a_masked_model_of_other_speech_gets_no_weight(mlm):
    lists = lists_of(("the baker kneaded the dough",), ("a grey mare stood by the stile",))
    assert Rescorer(mlm=mlm).rescore(lists).weights["mlm"] == 0


def test_hotwords_still_work_beside_a_model_that_does_not_fit(model):
    corrector = asrlm.Corrector(model, hotwords=["柯岚舟"])
    text = "。".join([*FOREIGN, "科兰州来了"])
    assert corrector.correct(text).text == text.replace("科兰州", "柯岚舟")


def test_a_word_is_sure_only_if_the_next_hypotheses_have_it():
    table = ListTable.of(lists_of(("老师喜欢水饺", "老师喜欢睡觉"), ("the cat sat", "the cap sat")))
    assert [found.word for found in sure_words(table, CHINESE)] == ["老师", "喜欢", "the", "sat"]
