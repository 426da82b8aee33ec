from hypothesis import given
from hypothesis import strategies as st

from asrlm.text.terms import Terms

FILLERS = [chr(0x4E00 + at) * 2 for at in range(1000)]  # a long list is searched another way


@given(
    st.sets(st.text("花园猫", min_size=1, max_size=3)),
    st.text("花园猫", max_size=12),
    st.booleans(),
)
def test_every_occurrence_is_counted(terms, text, is_long):
    found = {term: sum(text.startswith(term, at) for at in range(len(text))) for term in terms}
    counts = Terms([*terms, *FILLERS * is_long]).counts(text)
    assert counts == {term: count for term, count in found.items() if count}
