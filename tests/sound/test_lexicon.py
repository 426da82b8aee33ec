import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asrlm.sound.sounds import ShortWords, character_of, dictionary, keys_of, numbered


def sounding_like(lexicon, word):
    _, words = lexicon.sounding_like(numbered(word)[None])
    return {"".join(map(character_of, found)) for found in words.tolist()}


@given(st.text("花园元，", max_size=30), st.text("花园元", min_size=2, max_size=4))
def test_a_text_counts_its_runs(text, word):
    expected = sum(text.startswith(word, at) for at in range(len(text)))
    assert ShortWords.of_text(numbered(text)).count_of(keys_of(numbered(word)[None])) == [expected]


def test_words_are_found_by_sound():
    assert "改革" in sounding_like(dictionary(), "改格")
    assert "牛奶" in sounding_like(dictionary(), "流来")  # n and l
    assert "银行" in sounding_like(dictionary(), "淫航")  # a second reading
    assert "花园" not in sounding_like(dictionary(), "改格")
    assert np.all(np.diff(dictionary().spellings) > 0)


def test_a_recording_offers_its_own_terms():
    assert sounding_like(ShortWords.of_text(numbered("柯岚舟来了")), "科兰州") == {"柯岚舟"}
