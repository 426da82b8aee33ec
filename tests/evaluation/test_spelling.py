import json

import kenlm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

import asrlm
from asrlm import InputError


def errors(reference, text, **options):
    return asrlm.error_rate({"u": reference}, {"u": text}, **{"normalize": True} | options).errors


READINGS = {
    "买2个": "买两个 买二个",
    "120": "一百二十 一二零 幺二零 一百二",
    "2200块": "两千两百块 二千二百块 两千二块",
    "119人": "一百一十九人 一百十九人 幺幺九人",
    "97年": "九七年 九十七年",
    "3000年": "三千年 三零零零年",
    "80%。": "百分之八十",
    "100%": "百分之百 百分之一百",
    "3.50": "三点五 三点五零",
    "9:05到": "九点零五分到 九点五分到 九点零五到 九时零五分到",
    "7:30": "七点半 七点三十 七比三十",
    "2:00开": "两点开 两点整开 两点钟开",
    "2031-04-09": "二零三一年四月九日 二零三一年四月九号",
    "3/4": "四分之三",
    "4-6天": "四到六天 四至六天",
    "10-20%": "百分之十到二十 百分之十到百分之二十",
    "3:1": "三比一",
    "8km": "八公里 八千米",
    "-5℃": "零下五度 负五摄氏度",
    "60km/h": "每小时六十公里 六十公里每小时",
    "¥60": "六十元 六十块 六十块钱",
    "座机010-55550199": "座机零一零五五五五零一九九 座机零幺零五五五五零幺九九",
    "歼-20和5G": "歼二十和五g 歼二零和五G",
    "這個問題": "这个问题",
}


@pytest.mark.parametrize("written", READINGS)
def test_any_reading_is_right_on_either_side(written):
    for reading in READINGS[written].split():
        assert errors(reading, written) == errors(written, reading) == 0, reading


@pytest.mark.parametrize(
    ("reference", "text"),
    [
        ("是九", "是-9"),
        ("十二", "102"),
        ("三点五", "35"),
        ("六十", "60%"),
        ("四分之三", "4/3"),
        ("一百零二", "120"),
        ("九点五十", "9:05"),
        ("八米", "8km"),
        ("六十美元", "¥60"),
        ("十五", "1.50"),
    ],
)
def test_a_wrong_number_stays_wrong(reference, text):
    assert errors(reference, text) > 0


@given(st.integers(0, 30_000), st.integers(0, 30_000))
def test_two_numbers_agree_only_if_they_are_equal(first, second):
    for other in (second, first * 10, first // 10, first):
        assert (errors(f"有{first}个", f"有{other}个") == 0) == (first == other)
        assert (errors(f"{first} cats", f"{other} cats", unit="word") == 0) == (first == other)


@pytest.mark.parametrize(
    ("reference", "text", "expected"),
    [
        ("it holds forty two books", "It holds 42 books.", 0),
        ("in nineteen ninety seven on the twenty first", "in 1997, on the 21st", 0),
        ("a hundred and five or one", "105 or 1", 0),
        ("three point five percent of five dollars", "3.5% of $5", 0),
        ("one thousand at nine oh five", "1,000 at 9:05", 0),
        ("it holds forty two books", "it holds 24 books", 2),
        ("nine", "-9", 1),
    ],
)
def test_english_numbers(reference, text, expected):
    assert errors(reference, text, unit="word") == errors(text, reference, unit="word") == expected


def test_fillers_and_erhua_can_be_left_out():
    pair = "女儿等一下", "嗯 女儿 um 等一下 儿"
    assert errors(*pair, unit="mixed") == 3
    assert errors(*pair, unit="mixed", ignore_fillers=True) == 1
    assert errors(*pair, unit="mixed", ignore_fillers=True, ignore_erhua=True) == 0
    assert errors("女儿和儿童", "女和童", ignore_erhua=True) == 2
    assert errors("caf\u00e9", "cafe\u0301", normalize=False) == 0


@pytest.mark.parametrize(
    ("command", "reference", "text", "warning"),
    [
        ("wer", "今天天气很好", "今天天汽很好", "`asrlm cer` gives 16.67 [ 1 / 6 ]"),
        ("cer", "the cat sat", "the cat sad", "See `asrlm wer`"),
        ("cer", "这个问题", "這個問題", "differ in traditional script"),
        ("cer", "有两个", "有2个。", "differ in punctuation and digits"),
        ("cer", "今天 天气", "今天天汽", ""),
    ],
)
def test_mismatches_are_reported(run, write, caplog, command, reference, text, warning):
    printed = run(command, write("ref", f"u1 {reference}\n"), write("hyp", f"u1 {text}\n"))
    assert [line.split()[0] for line in printed.splitlines()] == ["%WER", "%SER", "Scored"]
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_details_line_up(run, write, here):
    files = write("ref", "u1 打开 wifi 设置\n"), write("hyp", "u1 请打开外设\n")
    run("cer", *files, "--unit", "mixed", "--details", "details")
    lines = (here / "details").read_text("utf-8").splitlines()
    assert lines == [
        "u1 ref  ***  打  开  wifi  设  置",
        "u1 hyp  请   打  开  外    设  ***",
        "u1 op   I    C   C   S     C   D",
        "u1 #csid 3 1 1 1",
    ]
    assert len({cell_len(line.rsplit(" ", 1)[0]) for line in lines[:3]}) == 1
    with pytest.raises(InputError, match="is an input"):
        run("cer", *files, "--details", files[0])


def test_thai_is_counted_by_character(run, write, here):
    table = write("t.csv", "id,text,score,ref\nu1,วันนี้อากาศดีมาด,-1,วันนี้อากาศดีมาก\n")
    assert json.loads(run("rescore", table, "-o", "out", "--json"))["before"]["rate"] == 6.25


def test_a_users_ngram_is_matched_as_it_spells(run, write, here, trusted_models):
    text = write("text", "他 今年 25 岁\n他 今年 25 岁\n涨 3.5% 了\n\n空 调 开\n")
    run("ngram", text, "--tokenized", "-o", "lm")
    table = write(
        "t.csv", "id,text,score\nu,他今年30岁,-1\nu,他今年25岁,-1\nv,涨5.3%了,0\nv,涨3.5%了,0\n"
    )
    assert run("rescore", table, "--lm", "lm", "-o", "-") == "u 他今年25岁\nv 涨3.5%了\n"
    held_out = write("held-out", "他 今年 30 岁\n\n空调 开\n")
    found = json.loads(run("ppl", held_out, "--lm", "lm", "--tokenized", "--json"))["trigram"]
    log10 = sum(map(kenlm.Model("lm").score, held_out.read_text("utf-8").splitlines()))
    assert (found["words"], found["unknown_words"]) == (9, 2)
    assert found["with_unknown"] == pytest.approx(10 ** (-log10 / 9), rel=1e-5)
