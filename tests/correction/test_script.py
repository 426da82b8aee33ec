"""--script: its spelling where the transcript sounds like it, and nothing else of it."""

from pathlib import Path

import pytest

from asrlm import Corrector

SCRIPT = ["我们请来了柯岚舟老师。", "明天上午去云杉谷参观。", "晚上住在望溪楼，房费是25元。"]


@pytest.fixture(params=["alone", "model"])
def corrector(request, model):
    return Corrector(model if request.param == "model" else None, mlm="none", script=SCRIPT, nj=1)


@pytest.mark.parametrize(
    "heard, result",
    [
        ("我们请来了科兰州老师", "我们请来了柯岚舟老师"),
        ("我們請來了科蘭州老師", "我們請來了柯嵐舟老師"),
        ("晚上住在往西楼房费是二十五元", "晚上住在望溪楼房费是二十五元"),
        ("明天下午去云山谷参观", "明天下午去云杉谷参观"),
        ("明天去云山谷参观", "明天去云杉谷参观"),
        ("明天上午呢去云山谷好好参观", "明天上午呢去云杉谷好好参观"),
        ("我们请来了科兰州先生", "我们请来了柯岚舟先生"),
        ("晚上住在往西楼，房费是28元。", "晚上住在望溪楼，房费是28元。"),
    ],
)
def test_it_spells_what_was_said_and_adds_nothing(corrector, heard, result):
    assert corrector.correct(heard).text == result


def test_it_may_be_read_in_another_order_and_twice(corrector):
    heard = "晚上住在往西楼房费是25元。我们请来了科兰州老师。我再说一遍。我们请来了科兰州老师。"
    result = corrector.correct(heard)
    assert result.text == heard.replace("往西", "望溪").replace("科兰州", "柯岚舟")
    assert {change.sources[-1] for change in result.changes} == {"script"}


def test_what_it_has_as_the_transcript_does_is_not_changed(model):
    text = "小猫在花元里睡觉"
    assert Corrector(model, nj=1).correct(text).changes
    assert not Corrector(model, script=[text], nj=1).correct(text).changes


def test_the_command_warns_of_another_recordings_script(here, write, run, caplog):
    write("script.txt", "\n".join(SCRIPT))
    write("talk.txt", text := "图书馆周末也向所有读者开放\n请大家把行李放在门口的架子上\n")
    run("correct", "talk.txt", "--script", "script.txt", "--mlm", "none", "-o", "out.txt")
    assert Path("out.txt").read_text("utf-8") == text
    assert "script.txt does not have the speech" in caplog.text
