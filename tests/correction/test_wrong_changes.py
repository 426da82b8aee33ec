"""Right text beside an error, or at the edge of a cue, stays as it is.

These run on a small model. Set ASRLM_TEST_MODEL to try one of real text, such as a recipe's.
"""

import os

import pytest

import asrlm

# Phrases that a line must keep have homophones here, which the model likes a little better.
TEXT = [
    *[
        "大家要实事求是",
        "他们在会上交换了意见",
        "今年要加快经济体制改革的步伐",
        "我们请来了李明老师",
    ]
    * 40,
    *["女朋友明天几点到", "就是把大家要的", "你是在逗我把大家", "柯兰州说今年"] * 2,
    *[
        "柯岚舟",
        "你朋友",
        "就是嘛",
        "逗我吧",
        "我已经吃完了然后就回家休息了",
        "他用别的一些形式去做一些尝试",
    ],
    *["这个东西平时也是用的这种方法", "平时也是用得着", "多一些形式"] * 2,
]


@pytest.fixture(scope="module")
def full_model(tmp_path_factory):
    if path := os.environ.get("ASRLM_TEST_MODEL"):
        return path
    folder = tmp_path_factory.mktemp("traps")
    (folder / "text").write_text("。\n".join(TEXT), "utf-8")
    return asrlm.train(folder / "text", folder / "model", min_count=1, nj=1).path


@pytest.fixture
def corrected(full_model, write, tmp_path):
    def correct(lines, suffix, **options):
        cue = "{0}\n00:00:0{0},000 --> 00:00:0{0},999\n{1}\n" if suffix == "srt" else "{1}"
        content = "".join(cue.format(*numbered) + "\n" for numbered in enumerate(lines, 1))
        output = tmp_path / f"out.{suffix}"
        asrlm.correct_file(write(f"in.{suffix}", content), output, model=full_model, **options)
        return [nbest.best for nbest in asrlm.read_lists(output)]

    return correct


def test_a_right_hotword_blocks_no_change(corrected):
    lines = ["他们在会上交换了意间。", "柯岚舟：他们在会上交换了意间。"]
    assert corrected(lines, "txt", hotwords=["柯岚舟"], mlm="none") == [
        x.replace("间", "见") for x in lines
    ]


def test_a_name_is_not_lost_beside_an_error(corrected):
    right = "柯岚舟说，今年要加快经济体制改革。"
    assert corrected([right, right.replace("革", "格")], "txt") == [right, right]


def test_one_error_frees_no_other(corrected):
    right = [f"{start}，大家要实事求是" for start in ("你朋友明天几点到", "就是嘛", "你是在逗我吧")]
    assert corrected([*right, *(line[:-1] + "事" for line in right)], "txt") == right * 2


def test_the_edges_of_cues_stay(corrected):
    cues = ["我已经吃完", "了嗯然后就回家休息了", "他用别", "的一些形式去做一些尝试"]
    cues += ["这个东西平时也是用的这", "种方法"]
    assert corrected(cues, "srt") == cues


def test_a_word_over_two_cues_is_mended(corrected):
    cues = ["今年要加快经济体制改", "格的步伐", "我们请来了科兰", "州老师"]
    expected = ["今年要加快经济体制改", "革的步伐", "我们请来了柯岚", "舟老师"]
    assert corrected(cues, "srt", hotwords=["柯岚舟"], mlm="none") == expected
