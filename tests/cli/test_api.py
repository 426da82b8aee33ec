"""Programs get the same checks as files do, and their process is left as it was."""

import math
import subprocess
import sys

import pytest
from toy import RELEASE, SAMPLES

import asrlm
from asrlm import Hypothesis, InputError, NBestList, Rescorer

QUIET = f"""
import signal, sys, asrlm
def state():
    return sys.getswitchinterval(), *map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))
before = state()
rescorer = asrlm.Rescorer(asrlm.Model({str(RELEASE / "model")!r}), use=["trigram"], nj=2)
list(rescorer.rescore([asrlm.NBestList("u", [asrlm.Hypothesis("花園")])], {{"rank": 1}}))
print(state() == before)
"""


@pytest.mark.parametrize(
    "nbest",
    [
        NBestList("u", [Hypothesis("猫", {"asr": math.nan})]),
        NBestList("a b", [Hypothesis("猫")]),
        NBestList("u", ["猫"]),
        "猫",
    ],
)
def test_lists_that_no_reader_would_give(nbest, tmp_path):
    with pytest.raises(InputError):
        list(Rescorer().rescore([nbest]))
    with pytest.raises(InputError):
        asrlm.write_lists([nbest], tmp_path / "out", "text")
    assert not list(tmp_path.iterdir())


def test_a_path_serves_for_a_model_or_for_weights(model, tmp_path):
    lists, weights = asrlm.read_lists(SAMPLES / "lists/asrlm.jsonl"), {"asr": 1, "trigram": 2}
    asrlm.save_weights(weights, stored := tmp_path / "weights.json")
    expected = list(Rescorer(model).rescore(lists, weights))
    for path in (model.path, str(model.path)):
        assert list(Rescorer(path).rescore(lists, stored)) == expected
        assert asrlm.perplexity("小猫睡觉", path) == asrlm.perplexity("小猫睡觉", model)
        assert asrlm.parse("小猫睡觉", path) == asrlm.parse("小猫睡觉", model)
        corrector = asrlm.Corrector(path, weights=str(stored), hotwords=["柯岚舟"])
        assert corrector.correct("科兰州在看书").text == "柯岚舟在看书"
    for wrong in (tmp_path / "absent", stored, 3):
        with pytest.raises(InputError):
            asrlm.perplexity("小猫", wrong)
        with pytest.raises(InputError):
            asrlm.Corrector(wrong)


def test_a_string_is_no_list_of_texts(model):
    with pytest.raises(InputError, match="no list of texts"):
        model.score("小猫")


def test_a_line_break_makes_no_second_utterance(tmp_path):
    asrlm.write_lists([NBestList("u1", [Hypothesis("小猫\nu2 老师")])], tmp_path / "out", "text")
    assert asrlm.read_transcripts(tmp_path / "out") == {"u1": "小猫 u2 老师"}


def test_nothing_prints_and_nothing_global_changes():
    done = subprocess.run([sys.executable, "-c", QUIET], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_the_encoding_reaches_a_rescorers_files(write):
    arpa = (SAMPLES / "bigram.arpa").read_text("utf-8").replace("睡觉", "café")
    arpa = "".join(c if ord(c) < 256 else f"{ord(c):x}" for c in arpa)
    rescorer = Rescorer(
        lms={"own": write("lm", arpa, "latin-1")},
        score_files={"given": write("scores", "é-1 -2\né-2 -3\n", "latin-1")},
        encoding="latin-1",
    )
    [nbest] = rescorer.score([NBestList("é", [Hypothesis("café"), Hypothesis("cafè")])])
    known, unknown = (hyp.scores for hyp in nbest.hyps)
    assert known["given"] == -2 and known["own"] > unknown["own"] + 5
