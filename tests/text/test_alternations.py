import itertools

from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from asrlm.text.alternations import closest_reading

phrases = st.text("abc", max_size=3).map(" ".join)


@given(st.lists(st.lists(phrases, min_size=2, max_size=3), min_size=1, max_size=3), phrases)
def test_the_closest_reading_agrees_with_brute_force(groups, said):
    text = " ".join("{ " + " / ".join(phrase or "@" for phrase in group) + " }" for group in groups)
    every = [" ".join(choice).split() for choice in itertools.product(*groups)]
    found = closest_reading(text, said.split(), str.split).split()
    assert found in every
    assert Levenshtein.distance(found, said.split()) == min(
        Levenshtein.distance(reading, said.split()) for reading in every
    )
