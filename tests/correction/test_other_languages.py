"""Other languages and regional forms stay as they are, and leave the Mandarin its corrections."""

import logging

import pytest

from asrlm import Corrector, error_rate
from asrlm.speech.recording import Recording, Segment, single
from asrlm.speech.screening import foreign_spans
from asrlm.text.normalize import normalize


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("我们用 deep learning model 来做，奈雪の茶很好", []),
        ("这个关系很重要，那么呢个人认为重点解决。這個關係很重要，唔，好。", []),
        ("好的 They said that it was good. 再见", ["They said that it was good."]),
        ("好的\nThank you\n再见", ["Thank you\n"]),
        ("交换了意见 彼らは意見を交換しました", ["彼らは意見を交換しました"]),
        (
            "但係呢個問題好難\n主要系因为经济唔好\n今天的会很长",
            ["但係呢個問題好難", "主要系因为经济唔好"],
        ),
        ("呢个系边个嚟嘅\n我哋今日唔返工\n好难", ["呢个系边个嚟嘅", "我哋今日唔返工", "好难"]),
    ],
)
def test_stretches(text, expected):
    assert [text[start:stop] for start, stop, _ in foreign_spans(text, [0])] == expected


@pytest.mark.parametrize(
    "other",
    [
        "彼らは花元で本を見ました",
        "佢喺花元里面唔睇書",
        "They all slept in the garden, didn't they?",
    ],
)
def test_the_mandarin_beside_them_is_corrected(corrector, other, caplog):
    caplog.set_level(logging.INFO)
    corrected = corrector.correct(f"{other}\n小猫在花元里睡觉\n{other}").text
    assert corrected == f"{other}\n小猫在花园里睡觉\n{other}"
    assert caplog.text.count("left alone") == 1


def test_much_english_does_not_switch_an_untuned_model_off(model, caplog):
    english = "Please keep your questions until the end of the session.\n" * 300
    Corrector(model).correct(f"{english}小猫在花园里睡觉。")
    assert "does not" not in caplog.text


def test_a_change_takes_the_form_of_its_region(corrector):
    for inside in ("裏", "裡"):
        written = f"老師在銀行{inside}看書。小貓在花元{inside}睡覺。"
        assert corrector.correct(written).text == written.replace("元", "園")


def test_taiwans_own_words_are_not_open_to_change():
    recording = Recording([Segment("", single("這個網路很快"))], normalize)
    assert recording.is_fixed.tolist() == [False, False, False, True, False, False]


def test_regional_forms_are_no_errors():
    said = dict(enumerate(["看着我", "卫生", "从意大利来", "这是你的身份", "显著", "著名"]))
    written = dict(enumerate(["看著我", "衞生", "從義大利來", "這是妳的身分", "顯著", "著名"]))
    assert error_rate(said, written, normalize=True).errors == 0
    assert list(map(normalize, ["卓著", "原著", "著有"])) == ["卓著", "原著", "著有"]
    assert error_rate({"u": "网络"}, {"u": "網路"}, normalize=True).errors == 1  # another sound
