import json
import subprocess
import sys

import pytest

import asrlm

NAMES = ["柯岚舟", "单雄信 /shan4 xiong2 xin4/", "Kubernetes", "WiFi"]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("今天科兰州在看书", "今天柯岚舟在看书"),
        ("今天科南舟在看书", "今天柯岚舟在看书"),
        ("9:05，科兰州来了。", "9:05，柯岚舟来了。"),
        ("這是科蘭州的書", "這是柯嵐舟的書"),
        ("他叫善雄信", "他叫单雄信"),
        ("我们用cubernetes部署", "我们用Kubernetes部署"),
        ("打开wi fi设置", "打开WiFi设置"),
        ("学这一科。兰州很远", None),
        ("小猫在花园里睡觉", None),
        ("", None),
    ],
)
def test_names_by_sound_alone(written, expected):
    assert asrlm.Corrector(hotwords=NAMES, mlm="none").correct(written).text == (
        expected or written
    )


def test_by_sound_alone_loads_no_numba(write, tmp_path):
    text, names = write("text", "u1 今天科兰州在看书\n"), write("names", "柯岚舟\n")
    arguments = ["correct", text, "--mlm", "none", "--hotwords", names, "-o", "-"]
    command = [sys.executable, "-X", "importtime", "-m", "asrlm", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == "u1 今天柯岚舟在看书\n"
    assert "numpy" in done.stderr and "numba" not in done.stderr


def test_a_word_that_fits_stays(model):
    corrector = asrlm.Corrector(model, hotwords=["华源", "柯岚舟"], nj=1)
    texts = ["小猫在花园里睡觉", "科兰州在花园里睡觉"]
    assert [own.text for own in corrector.stream(texts)] == [texts[0], "柯岚舟在花园里睡觉"]


def test_a_name_is_put_into_each_hypothesis_that_has_its_sounds():
    texts = ["科兰州在花元里", "科兰州 在 花园 里", "小猫在花园里"]
    lists = [asrlm.NBestList("u", [asrlm.Hypothesis(text) for text in texts])]
    [scored] = asrlm.Rescorer(hotwords=["柯岚舟"]).score(lists)
    added = {hyp.text: hyp.scores["rank"] for hyp in scored.hyps if hyp.scores["novel"]}
    assert added == {"柯岚舟在花元里": 0, "柯岚舟 在 花园 里": -1}


def test_a_weight_decides_between_names_that_sound_alike():
    for heavy, light in (("柯岚舟", "珂澜洲"), ("珂澜洲", "柯岚舟")):
        corrector = asrlm.Corrector(hotwords=[f"{heavy} 9", light], mlm="none")
        assert corrector.correct("科兰州来了").text == f"{heavy}来了"


def test_an_unknown_syllable_is_reported_with_its_line():
    with pytest.raises(asrlm.InputError, match="hotwords:2: "):
        asrlm.Corrector(hotwords=["柯岚舟", "云杉 /yun2 shuong1/"], mlm="none")


def test_rescoring_reports_recall_and_precision(run, write, here, model):
    write("text", "u1 科兰州在看书\nu2 柯岚舟在睡觉\nu3 老师在看书\n")
    write("ref", "u1 柯岚舟在看书\nu2 柯岚舟在睡觉\nu3 柯岚舟在看书\n")
    options = "-m", model.path, "--hotwords", write("names", "柯岚舟\n"), "--ref", "ref"
    figures = json.loads(run("rescore", "text", *options, "-o", "out", "--json"))["hotwords"]
    assert [round(figures[system]["recall"]) for system in ("before", "after")] == [33, 67]
    assert figures["after"]["precision"] == 100
    run("report", "out")
    assert "precision" in (here / "out/report.html").read_text("utf-8")
