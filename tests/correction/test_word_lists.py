"""What a word list does to a transcript, with no model."""

import pytest

from asrlm import Corrector, Hypothesis, InputError, NBestList, Rescorer


@pytest.mark.parametrize(
    ("lines", "written", "expected"),
    [
        (["2. 云杉谷"], "我们今天在云山谷开会。", "我们今天在云杉谷开会。"),
        (["《雾杉岭》"], "今天看《物山领》。", "今天看《雾杉岭》。"),
        (["柯岚舟|10"], "科兰州说今天开会。", "柯岚舟说今天开会。"),
        (["Deep Fern | 地粉 | deep fan"], "用地粉和 Deep Fan 做", "用Deep Fern和 Deep Fern 做"),
        (["云杉谷 | 云山谷 ~~~ 山谷"], "明天去云山谷参观", "明天去云杉谷参观"),
        (["云杉谷 | 云山谷 ~~~ 白云"], "白云山谷很美", "白云山谷很美"),
        (
            ["在见 -> 再见 ~~~ 现在"],
            "在见。我们明天下午聊。现在见面",
            "再见。我们明天下午聊。现在见面",
        ),
        (["嗯 -> "], "嗯好的", "好的"),
        (["大学 -> 学院", "云杉大学"], "云杉大学和那个大学", "云杉大学和那个学院"),
        (
            ["千瓦时 = kWh", r"井号\s*(\w+)点 = #\1."],
            "五十千瓦时，井号 fern点com",
            "五十kWh，#fern.com",
        ),
        (["Docker", "PyTorch"], "用 DOCKER 和 pytorch 做", "用 Docker 和 PyTorch 做"),
        (["IT", "PyTorch"], "I think it runs on pytorch now.", "I think it runs on PyTorch now."),
        (["柯岚舟"], "这是柯岚岚舟老师，这是柯岚的舟老师", "这是柯岚舟老师，这是柯岚舟老师"),
        (["北京大学"], "北京的大学很多，河北北京大学", "北京的大学很多，河北北京大学"),
        (["柯岚舟", "科兰州"], "科兰州和柯岚舟", "科兰州和柯岚舟"),
        (["恒能达"], "这支球队很能打", "这支球队很能打"),
        (["pie torch -> PyTorch", "b占 -> B站"], "好，b占用pie torch。", "好，B站用PyTorch。"),
        (["Kubernetes"], "我们用kubernetes。", "我们用Kubernetes。"),
        (["k8s -> Kubernetes", "mp3 -> MP3"], "用k8s存mp3文件", "用Kubernetes存MP3文件"),
        (["gpt4 -> GPT-4"], "用gpt4o、gpt40和gpt4写", "用gpt4o、gpt40和GPT-4写"),
        (["2号县 -> 2号线"], "坐12号县、1.2号县和2号县", "坐12号县、1.2号县和2号线"),
        (["一月 -> 1月"], "11月、十一月和一月", "11月、十一月和1月"),
        (["五G -> 5G", "ai = AI"], "剩25G，他said用ai", "剩25G，他said用AI"),
        (["c++ -> C++"], "学c语言、abc++和c++", "学c语言、abc++和C++"),
        ([r"\s+ = ", r"(?<=用)(?=[A-Z]) = \s"], "今天 我用Python", "今天我用 Python"),
        (["医疗 900", "云杉", "雾岭"], "有一个病人", "有一个病人"),
    ],
)
def test_lines(lines, written, expected):
    assert Corrector(hotwords=lines, mlm="none").correct(written).text == expected


@pytest.mark.parametrize(
    ("lines", "written", "expected"),
    [
        (["柯岚舟"], "科兰州说今天和於先生开会。", "柯岚舟说今天和於先生开会。"),
        (["柯岚舟"], "科蘭州說今天開會。", "柯嵐舟說今天開會。"),
        (["柯嵐舟"], "科兰州说今天开会。", "柯岚舟说今天开会。"),
        (["刘昇阳", "於思晴"], "请来留生洋和鱼斯情。", "请来刘昇阳和於思晴。"),
        (["刘昇阳", "游思晴"], "議員遊思晴今天質詢。", "議員游思晴今天質詢。"),
        (["郁子涵", "后里區"], "記者玉紫含在厚理區報導。", "記者郁子涵在后里區報導。"),
        (["面包树", "游戏机", "头发"], "這是麵包樹、遊戲機和頭髮。", "這是麵包樹、遊戲機和頭髮。"),
        (["卫里杉"], "我們在裏面見到魏理山。", "我們在裏面見到衞裏杉。"),
    ],
)
def test_a_term_is_converted_only_to_another_script(lines, written, expected):
    assert Corrector(hotwords=lines, mlm="none").correct(written).text == expected


def test_a_rule_spans_cues_and_changes_every_copy(run, write, here):
    content = '{"text": "去科兰州", "segments": [{"text": "去科兰"}, {"text": "州"}]}'
    run(
        "correct",
        write("in", content),
        "--mlm",
        "none",
        "--hotwords",
        write("w", "科兰州 -> 云杉谷"),
        "-o",
        "out",
    )
    assert (here / "out").read_text("utf-8") == content.translate(str.maketrans("科兰州", "云杉谷"))


def test_a_line_that_can_never_match_is_reported(write, caplog):
    Corrector(hotwords=write("names.txt", "柯岚舟\nさくら\n"), mlm="none")
    assert "names.txt:2: 'さくら' can never match" in caplog.text


def test_lists_get_aliases_and_are_told_of_rules(caplog):
    lists = [NBestList("u", [Hypothesis("去科兰州", {"asr": 0})])]
    rescored = Rescorer(hotwords=["云杉谷 | 柯岚舟", "甲 -> 乙"]).rescore(lists)
    assert "去云杉谷" in [hyp.text for hyp in next(rescored).hyps]
    assert "hotwords:2: only `correct` applies rules" in caplog.text


def test_a_listed_word_is_protected_from_the_model(weights):
    written = "小猫在花元里看书，老师在教是里睡觉"
    assert Corrector(weights=weights).correct(written).text.count("花园") == 1
    corrected = Corrector(weights=weights, hotwords=["花元"]).correct(written).text
    assert corrected == written.replace("教是", "教室")


def test_a_rule_on_spaces_reaches_the_file(run, write):
    path, rules = write("in.txt", "u1 今天 天气 很好\n"), write("w", r"\s+ = ")
    assert (
        run("correct", path, "--hotwords", rules, "--mlm", "none", "-o", "-") == "u1 今天天气很好\n"
    )


def test_a_pattern_that_backtracks_is_stopped_at_its_line(write, monkeypatch):
    monkeypatch.setattr("asrlm.correction.hotwords.rules._PATTERN_SECONDS", 0.05)
    corrector = Corrector(hotwords=write("w", "柯岚舟\n(啊|啊啊)+$ = 啊"), mlm="none")
    with pytest.raises(InputError, match="w:2: this pattern takes over"):
        corrector.correct("啊" * 80 + "好")


def test_a_word_list_leaves_the_ready_model_on(mlm, monkeypatch):
    monkeypatch.setattr("asrlm.pipeline.corrector.DEFAULT_MODEL", mlm)
    assert Corrector(hotwords=["柯岚舟"])._run.models.bert is not None
    assert Corrector(hotwords=["柯岚舟"], mlm="none")._run.models.bert is None
