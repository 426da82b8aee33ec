"""The real models, on invented sentences. They need the hub, so only CI asks for them."""

import os

import pytest
import toy

from asrlm import Corrector, Hypothesis, NBestList, Rescorer
from asrlm.lm.mlm.sources import DEFAULT_MODEL
from asrlm.lm.mlm.store import converted_model
from asrlm.rescoring.masked.network import bundled_networks

pytestmark = pytest.mark.skipif(not os.getenv("ASRLM_TEST_HUB"), reason="set ASRLM_TEST_HUB=1")
SUBTITLES = """1
00:00:01,000 --> 00:00:03,000
今年要加快经济体制改{}，

2
00:00:03,000 --> 00:00:06,000
让更多的企业参与市场{}争。
"""


def test_the_first_command(write, here):
    write("talk.srt", SUBTITLES.format("格", "静"))
    result = toy.asrlm_process("correct", "talk.srt", "-o", "out.srt")
    assert result.returncode == 0, result.stderr
    assert (here / "out.srt").read_text("utf-8") == SUBTITLES.format("革", "竞")


def test_the_judge_was_fitted_for_this_model():
    assert bundled_networks().fingerprint == converted_model(DEFAULT_MODEL).fingerprint


@pytest.mark.parametrize(
    "text",
    [
        "昨天下午我们去图书馆借了三本关于天文学的书。",
        "呃，这个这个问题嘛，我觉得她说的也有道理啊。",
        "记者陈晓峰在现场报道。",
        "這家餐廳的牛肉麵很好吃。",
    ],
)
def test_right_text_stays(text):
    assert Corrector().correct(text).text == text


@pytest.mark.parametrize(
    ("mlm", "wrong", "right"),
    [
        (DEFAULT_MODEL, "她每天坐地贴去上班", "她每天坐地铁去上班"),
        ("bert-base-uncased", "please right your name here", "please write your name here"),
    ],
)
def test_a_close_call_is_settled(mlm, wrong, right):
    hyps = [Hypothesis(wrong, {"asr": -1.0}), Hypothesis(right, {"asr": -1.8})]
    assert next(Rescorer(mlm=mlm).rescore([NBestList("u", hyps)])).best == right
