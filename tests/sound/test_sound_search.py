import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrlm.estimation.hashed import NONE
from asrlm.sound.candidates import CANDIDATE, GAP, ORDER, Paths, Slots, split_into_runs
from asrlm.sound.search import search
from asrlm.text.corpus import BOS, offsets_of


def predict(events):
    """Any function of the whole question that is below 0."""
    return -((events.astype(np.int64) @ (37 ** np.arange(ORDER))) % 1009 + 1) / 300


def random_slots(rng, lengths):
    rows = []
    for _ in range(sum(lengths)):
        symbols = rng.choice([GAP, 3, 4, 5], rng.integers(1, 4), replace=False)
        rows.append(list(zip(symbols, [0, *-np.sort(rng.random(len(symbols) - 1) * 2)])))
    bounds = offsets_of(map(len, rows))
    candidates = np.array([candidate for row in rows for candidate in row], CANDIDATE)
    return Slots(offsets_of(lengths), bounds[:-1], bounds[1:], candidates)


def scored(slots, candidates):
    said, total = [NONE] * ORDER + [BOS], 0.0
    for symbol, score in slots.candidates[list(candidates)].tolist():
        total += score
        if symbol != GAP:
            said.append(symbol)
            total += predict(np.array([said[::-1][:ORDER]]))[0]
    return tuple(said), total


@given(st.integers(0, 999), st.lists(st.integers(1, 6), min_size=1, max_size=3))
def test_a_wide_beam_finds_every_sentence_at_its_best_score(seed, lengths):
    slots = random_slots(np.random.default_rng(seed), lengths)
    found = search(slots, predict, 3**6, 1e6)
    for text in range(len(lengths)):
        own, best = range(slots.starts[text], slots.starts[text + 1]), {}
        for candidates in itertools.product(*(range(slots.first[s], slots.stop[s]) for s in own)):
            said, total = scored(slots, candidates)
            best[said] = max(total, best.get(said, -np.inf))
        top, (plain, unedited) = max(best.values()), scored(slots, slots.first[own])
        if best[plain] == unedited:  # a path with no edit is not returned
            del best[plain]
        paths = np.flatnonzero(found.text == text)
        assert top + found.score[paths] == pytest.approx(sorted(best.values(), reverse=True))
        for path in paths[:5]:
            edits = dict(zip(found.slot[found.path == path], found.candidate[found.path == path]))
            candidates = [edits.get(slot, slots.first[slot]) for slot in own]
            assert scored(slots, candidates)[1] == pytest.approx(top + found.score[path])


@given(st.integers(0, 999))
def test_a_text_gets_the_same_paths_in_any_company(seed):
    slots = random_slots(np.random.default_rng(seed), [9, 14, 5])
    together = search(slots, predict, 4, 2.0)
    alone = search(slots._replace(starts=slots.starts[1:3]), predict, 4, 2.0)
    assert together.score[together.text == 1].tolist() == alone.score.tolist()
    assert ((alone.score >= -2.0) & (alone.score <= 0)).all()


@given(st.integers(0, 999))
def test_the_search_keeps_the_edits_of_the_best_sentence(seed):
    """Slots alternate as in a text: one for what was dropped, and one for a character."""
    rng = np.random.default_rng(seed)
    open_slots = {2 * place + 1 for place in rng.choice(30, 7, replace=False).tolist()}
    rows = [[(3 + slot % 7, 0.0)] if slot % 2 else [(GAP, 0.0)] for slot in range(62)]
    for slot in open_slots:
        rows[slot].append((20, -rng.random()))
    bounds = offsets_of(map(len, rows))
    candidates = np.array([candidate for row in rows for candidate in row], CANDIDATE)
    slots = Slots(offsets_of([62]), bounds[:-1], bounds[1:], candidates)
    every = itertools.product(*map(range, slots.first, slots.stop))
    best = max(every, key=lambda taken: scored(slots, taken)[1])
    found = search(slots, predict, 2**7, 1e6)
    assert {*best} - {*slots.first} <= {*found.candidate} and (found.score <= 0).all()
    for path in range(len(found.text)):  # none spans more than the model remembers
        assert (np.diff(found.slot[found.path == path]) <= 2 * (ORDER - 1)).all()


def test_runs_end_at_a_gap_or_a_comma_and_come_with_their_parts():
    path, slot = np.array([0, 0, 0, 0, 1, 2]), np.array([1, 3, 13, 15, 1, 5])
    paths = Paths(np.zeros(3, int), np.array([0.0, -2.0, -9.0]), path, slot, 100 + slot)
    runs = split_into_runs(paths, np.arange(9) == 6)
    found = {tuple(runs.slot[runs.path == at]): score for at, score in enumerate(runs.score)}
    assert found == {(1, 3): 0, (13,): 0, (15,): 0, (1,): -2, (3,): -1}
