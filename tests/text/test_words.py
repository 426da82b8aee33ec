import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm.text.corpus import EOS, UNK
from asrlm.text.language import CHINESE
from asrlm.text.normalize import normalize
from asrlm.text.pinyin import parse_syllable
from asrlm.text.vocabulary import Vocabulary

COUNTS = {"花": 9, "园": 2, "里": 30, "花园": 7, "园里": 3, "花园里": 1, "wifi": 4}
VOCABULARY = Vocabulary.from_counts(COUNTS)


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("２０３１ 年，涨了 3.5%！", "二零三一年涨了百分之三点五"),
        ("1,200只小猫", "一千二百只小猫"),
        ("拨打007", "拨打零零七"),
        ("打开 ＷｉＦｉ Router 吧", "打开wifi router吧"),
        ("<noise> 小猫 [laughter]", "小猫"),
        ("It's 'fine', ROOM 12.", "it's fine room 12"),
        ("", ""),
    ],
)
def test_normalize(written, spoken):
    assert normalize(written) == spoken


def test_sentences_keep_their_clauses_together():
    assert CHINESE.sentences("猫跑，狗叫。鸟飞！") == ["猫跑狗叫", "鸟飞"]
    assert CHINESE.clauses("猫跑，狗叫。1,000鸟飞！") == ["猫跑", "狗叫", "一千鸟飞"]


@given(st.text("花园里", min_size=1, max_size=8))
def test_segmentation_is_the_likeliest(text):
    cost = dict(zip(VOCABULARY.words, VOCABULARY.costs.tolist()))
    costs = []
    for cuts in itertools.product(["", " "], repeat=len(text)):
        words = "".join(map("".join, zip(text, cuts))).split()
        costs.append(sum(cost.get(word, float("inf")) for word in words))
    [found] = VOCABULARY.segment([text])
    assert "".join(found) == text
    assert sum(cost[word] for word in found) == pytest.approx(min(costs))


@given(st.text(max_size=30))
def test_segmentation_loses_nothing(text):
    spoken = normalize(text)
    assert "".join(VOCABULARY.segment([spoken])[0]) == spoken.replace(" ", "")


def test_unknown_words_are_charged_by_length():
    assert VOCABULARY.segment(["花园wifis猫 "]) == [["花园", "wifis", "猫"]]
    encoded = VOCABULARY.encode(["wifi", "abc", "abcdef", ""])
    assert encoded.words.tolist()[2:] == [UNK, EOS, UNK, EOS, EOS]
    assert encoded.spelling_costs.tolist() == [0, 7.5, 15, 0]


@pytest.mark.parametrize("written", ["lv4", "lu:4", "lǜ", "LÜ4"])
def test_spellings_of_a_syllable(written):
    assert parse_syllable(written) == ("lv", 4)
