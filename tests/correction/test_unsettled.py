import pytest

from asrlm.correction.homophones.candidates import unsettled
from asrlm.speech.edits import Edit


@pytest.mark.parametrize(
    ("text", "old", "new", "count"),
    [
        ("后来他就走了", "他", "她", 1),
        ("慢慢的走过去", "的", "地", 1),
        ("你想去那里", "那", "哪", 1),
        ("呃这个问题很难", "呃", "而", 1),
        ("这是是我的错", "是是", "事是", 1),
        ("记者陈晓峰报道", "晓峰", "小风", 2),
        ("经济体制改格", "格", "革", 0),
        ("这座宝他很高", "他", "塔", 0),
    ],
)
def test_it_counts_the_changes_that_are_the_writers_choice(text, old, new, count):
    start = text.index(old)
    assert unsettled(text, Edit(start, start + len(old), new)) == count
