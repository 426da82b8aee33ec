import json

import numpy as np
import pytest

from asrlm.sound.channel import Channel, channel_of
from asrlm.sound.confusions import (
    ConfusionCounts,
    Confusions,
    Mistake,
    bundled_confusions,
    count_confusions,
)
from asrlm.sound.sounds import numbered


def score(channel, said, written):
    return channel.substituting(numbered(said), numbered(written))[0, 0]


def test_mistakes_are_aligned_by_sound():
    counts = count_confusions([("小猫睡了", "小毛水"), ("看书", "看看书"), ("开wifi", "开wife")])
    wrong = {pair: count for pair, count in counts.characters.items() if pair[0] != pair[1]}
    assert wrong == dict.fromkeys([("猫", "毛"), ("睡", "水"), ("了", ""), ("", "看")], 1)
    assert counts.characters["小", "小"] == 1


def test_the_record_holds_no_more_than_two_characters_together():
    counts = count_confusions([("老师今天在教室里看新的书", "老是今天在教师里看新的树")] * 4)
    record = json.loads(json.dumps(counts.as_record()))
    texts = [*record["contexts"], *record["in_context"]]
    texts += [text for row in record["in_context"].values() for text in row]
    assert max(map(len, texts)) == 2
    assert Confusions.from_record(record).as_record() == record
    assert not bundled_confusions().in_context and not bundled_confusions().contexts


@pytest.mark.parametrize("row", [{"猫": -1}, {"猫": "1"}, {"猫猫": 1}])
def test_a_damaged_record_is_refused(row):
    with pytest.raises(ValueError, match="confusions"):
        Confusions.from_record({"characters": {"毛": row}, "in_context": {}, "contexts": {}})


def test_nearer_sounds_cost_less():
    same, near, far = (score(channel_of(None), "招", written) for written in "昭遭绿")
    assert same > near > far


def test_a_polyphone_is_heard_in_each_of_its_readings():
    channel = channel_of(None)
    assert min(score(channel, "长", written) for written in "常掌") > score(channel, "长", "绿") + 3


def test_a_recognizers_confusions_carry_over_to_characters_that_it_never_wrote():
    pairs = list(zip("南男难脑牛年念宁", "蓝兰栏老刘连练零")) * 20
    learnt = Channel(count_confusions(pairs + [("发", "发")] * 2000), channel_of(None))

    def preference(channel):
        return score(channel, "泥", "离") - score(channel, "泥", "提")

    assert preference(learnt) > preference(channel_of(None)) + 1
    assert np.isfinite(learnt.substituting(np.arange(500), np.arange(500, 600))).all()


def test_a_habit_counts_most_beside_its_own_neighbours():
    seen = ConfusionCounts(count_confusions([("再见", "在见")] * 9 + [("在家", "在家")] * 9))
    usual, other = (seen.features(Mistake("再", "在", "^", right)) for right in "见家")
    assert usual[0] == other[0] > seen.features(Mistake("载", "在", "^", "见"))[0]
    assert usual[1] > 0 > other[1]
