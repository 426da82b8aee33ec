import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import RELEASE

import asrlm
from asrlm.migrations import upgrade_manifest
from asrlm.speech.edits import Edit, edited
from asrlm.speech.recording import Recording, Segment, single
from asrlm.text.language import LANGUAGES
from asrlm.text.normalize import normalize, spoken_spans
from asrlm.text.numbers import in_figures
from asrlm.text.scripts import SIMPLIFIED, _converter, is_simplified, units

PIECES = [
    "猫",
    "書",
    "後",
    " ",
    "，",
    "Wi",
    "Fi's",
    "2",
    "9:05",
    "-",
    "%",
    "３",
    "℃",
    "<|0.50|>",
    "<unk>",
    "▁",
    "@@ ",
    "é",
    "e\u0301",
    "ﬁ",
]
written = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("第2名有2个，12个，2000人", "第二名有两个十二个两千人"),
        ("2031年，活了3000年", "二零三一年活了三千年"),
        ("涨10-20%，跌1,234.5元", "涨百分之十到百分之二十跌一千二百三十四点五元"),
        ("2031-04-09的9:05", "二零三一年四月九日的九点零五分"),
        ("是-9，歼-20", "是负九歼二十"),
        ("$5万，¥60，8km，30℃，3/4", "五万美元六十元八公里三十摄氏度四分之三"),
        ("打13900001234", "打一三九零零零零一二三四"),
        ("36", "三十六"),
        ("room 36", "room 36"),
        ("<|zh|><|0.00|>他看著這本著作[_TT_50]", "他看着这本著作"),
        ("开 blue@@ too@@ th", "开bluetooth"),
        ("开 ▁BLUE TOO TH ▁ON", "开bluetooth on"),
        ("Cafe\u0301", "café"),
    ],
)
def test_spoken_forms(text, spoken):
    assert normalize(text) == spoken


def test_the_quick_test_for_simplified_text_agrees_with_opencc():
    assert len(SIMPLIFIED) > 6700 and not is_simplified("然後")
    assert _converter("t2s").convert(" ".join(SIMPLIFIED)) == " ".join(SIMPLIFIED)


def test_kana_thai_and_hangul_are_units():
    assert units("wifiを กิน 고양이") == ["wifi", "を", "ก", "ิ", "น", "고", "양", "이"]


@given(written)
def test_the_map_gives_the_spoken_form_and_points_forward(text):
    spoken, spans = spoken_spans(text, normalize)
    assert spoken == normalize(text) and len(spans) == len(spoken)
    assert spans == sorted(spans) and all(0 <= start < stop <= len(text) for start, stop in spans)


def with_edit(text, start, stop, new):
    recording = Recording([Segment("", single(text))], normalize)
    return edited(text, recording.place_edits([Edit(start, stop, new)]).get(0, []))


@given(written, written)
def test_a_changed_character_changes_alone(before, after):
    text = f"{before}鱼{after}"
    at = Recording([Segment("", single(text))], normalize).spoken.index("鱼")
    assert with_edit(text, at, at + 1, "雨") == f"{before}雨{after}"


@pytest.mark.parametrize(
    ("text", "edit", "expected"),
    [
        ("這個問提，9:05開始。", (3, 4, "题"), "這個問題，9:05開始。"),
        ("<i>小小猫</i>，睡。", (0, 1, ""), "<i>小猫</i>，睡。"),
        ("℃鱼e\u0301", (1, 2, "雨"), "℃雨e\u0301"),
    ],
)
def test_an_edit_of_the_spoken_form_leaves_all_else_as_written(text, edit, expected):
    assert with_edit(text, *edit) == expected


@pytest.mark.parametrize(("word", "read"), [("书", "两个书"), ("書貓園裡覺師歡" * 9, "两个書")])
def test_a_model_of_the_first_release_keeps_the_script_of_its_vocabulary(tmp_path, word, read):
    folder = shutil.copytree(RELEASE / "model", tmp_path / "model")
    record = json.loads((folder / "manifest.json").read_bytes())
    (folder / "words/words.txt").write_text(f"{word}\n", "utf-8")
    language = upgrade_manifest(record, folder)["language"]
    assert LANGUAGES[language].normalize("2个書") == read


def test_traditional_text_trains_a_traditional_model(write, tmp_path):
    model = asrlm.train(write("text", "這個問題很難解決。\n" * 3), tmp_path / "m", use=[])
    assert model.language.name == "traditional-chinese" and model.knows("這")


@pytest.mark.parametrize(
    "spoken, written",
    [
        ("两千三百", "2300"),
        ("二零一五年", "2015年"),
        ("百分之三点五", "3.5%"),
        ("十亿亩", "10亿亩"),
        ("一个二十五岁的", "一个25岁的"),
        ("一百二", "一百二"),
        ("二万二千七百", "二万二千七百"),
    ],
)
def test_numbers_get_digits_only_where_those_are_read_the_same(spoken, written):
    assert in_figures(spoken) == written
