"""The real models, on invented sentences. They need the hub, so only CI asks for them."""

import os

import pytest
import toy

from asrlm import Corrector, Hypothesis, NBestList, Rescorer, parse
from asrlm.core.jobs import SERIAL
from asrlm.correction.combination.clause_ends import find_clause_ends
from asrlm.correction.homophones.masked import bundled_networks
from asrlm.formats.corpora.treebank import format_sentence
from asrlm.pretrained.bert.model import opened_bert
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.pretrained.bert.store import converted_model
from asrlm.speech.recording import Recording, Segment, single
from asrlm.text.normalize import normalize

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


def test_it_finds_where_clauses_end_though_the_lines_end_elsewhere():
    clauses = [
        "今天早上起了很大的雾",
        "机场的航班都推迟了",
        "我们只好先回到酒店休息",
        "下午天气终于好了起来",
        "大家才顺利登上了飞机",
    ]
    text = "".join(clauses)
    lines = [Segment("talk", single(text[at : at + 10])) for at in range(0, len(text), 10)]
    recording = Recording(lines, normalize)
    find_clause_ends(opened_bert(converted_model("bert-base-chinese")), recording, SERIAL)
    assert recording.spoken.split("，") == clauses and recording.text == text


def test_it_takes_from_each_of_two_recognizers_what_that_heard_rightly():
    first, other = (
        "晚上的航班因为大雾推迟起费，图书馆周末开放。",
        "晚上的航班因为大雾推迟起飞图书管周末开放",
    )
    corrected = Corrector(others=[[other]]).correct(first)
    assert corrected.text == first.replace("费", "飞")
    assert corrected.changes[0].sources == ("others[0]",)


def test_the_bundled_biaffine_parser(run, write):
    [tree] = parse("小猫在花园里追一只蝴蝶。", mlm=DEFAULT_MODEL)
    arcs = {
        word: (tree.words[head - 1], label)
        for word, head, label in zip(tree.words, tree.heads, tree.labels)
    }
    assert (arcs["小猫"], arcs["蝴蝶"]) == (("追", "施事"), ("追", "受事"))
    text = write("text.txt", "小猫在花园里追一只蝴蝶。\n")
    assert run("parse", text, "--mlm", DEFAULT_MODEL) == format_sentence(tree)
