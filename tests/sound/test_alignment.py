import functools
import random
from itertools import combinations, pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm.correction.combination import pairing as abstaining
from asrlm.sound import alignment as anchors
from asrlm.sound.alignment import UNPAIRED, TimedUnits, aligned, cheapest_pairs, pair_cost

short = st.text("是时四大到道猫", max_size=5)
CHARACTERS = "天地人山水火风云花草鸟鱼车马门窗书画茶米灯桥路船"


def cost(first, other, pairs):
    return sum(
        pair_cost(None if a == UNPAIRED else first[a], None if b == UNPAIRED else other[b])
        for a, b in pairs
    )


@given(short, short)
def test_the_search_finds_the_cheapest_of_all_alignments(first, other):
    def every_cost():
        for size in range(min(len(first), len(other)) + 1):
            for ours, theirs in product(combinations(first, size), combinations(other, size)):
                unpaired = len(first) + len(other) - 2 * size
                yield sum(map(pair_cost, ours, theirs)) + unpaired * pair_cost("是", None)

    assert cost(first, other, cheapest_pairs(first, other)) == pytest.approx(min(every_cost()))


@given(st.lists(st.integers(0, 6), max_size=8))
def test_the_chain_of_anchors_is_the_longest_that_rises(places):
    found = list(enumerate(places))
    rising = [
        some
        for size in range(len(found) + 1)
        for some in combinations(found, size)
        if all(a[1] < b[1] for a, b in pairwise(some))
    ]
    chain = tuple(anchors._longest_chain(found))
    assert chain in rising and len(chain) == max(map(len, rising))


@given(st.lists(st.sampled_from([1.0, 4.0, -1.0, -4.0, -100.0]), max_size=9))
def test_the_gaps_are_the_best_of_all_choices(scores):
    def total(is_left_out):
        openings = sum(now and not before for before, now in pairwise([False, *is_left_out]))
        kept = sum(score for score, is_out in zip(scores, is_left_out) if not is_out)
        return kept - abstaining._GAP_COST * openings

    gaps = abstaining.gaps_among(scores)
    best = max(map(total, product([False, True], repeat=len(scores))))
    assert total([any(at in gap for gap in gaps) for at in range(len(scores))]) == best


@given(st.text(CHARACTERS[:6], max_size=80), st.text(CHARACTERS[:6], max_size=80))
def test_each_unit_of_the_first_comes_once_and_both_keep_their_order(first, other):
    pairs = aligned(TimedUnits(first), TimedUnits(other))
    theirs = [b for _, b in pairs if b != UNPAIRED]
    assert [a for a, _ in pairs if a != UNPAIRED] == list(range(len(first)))
    assert all(b == a + 1 for a, b in pairwise(theirs))


def test_a_homophone_is_paired_sooner_than_its_neighbour():
    assert (2, 3) in aligned(TimedUnits("今天是晴天"), TimedUnits("今天啊市晴天"))
    assert (2, 2) in aligned(TimedUnits("今天是晴天"), TimedUnits("今天市啊晴天"))


@functools.cache
def speech(size, seed):
    return "".join(random.Random(seed).choices(CHARACTERS, k=size))


def test_it_finds_its_way_past_a_long_skip_in_text_that_repeats():
    first = speech(6000, 1) * 2
    other = first[:1000] + first[3000:]
    pairs = dict(aligned(TimedUnits(first), TimedUnits(other)))
    assert all(pairs[at] == at - 2000 for at in range(3010, len(first)))


def test_times_tell_which_copy_of_a_refrain_is_missing():
    refrain = speech(40, 2)
    times = [60.0 * (at // 40) + at % 40 / 4 for at in range(120)]
    for missing in range(3):
        kept = [at for at in range(120) if at // 40 != missing]
        other = TimedUnits(refrain * 2, [times[at] + 1 for at in kept])
        pairs = dict(aligned(TimedUnits(refrain * 3, times), other))
        assert [pairs[at] for at in kept] == list(range(80))
