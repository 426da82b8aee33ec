"""Scores on any scale, and weights of any origin, must not make the output worse."""

import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import asrlm
from asrlm import Hypothesis, NBestList, Rescorer
from asrlm.engine.minimum_risk import ScoreTable
from asrlm.engine.selection import Guard, Ranker, choose
from asrlm.evaluation.error_rates import Metric
from asrlm.speech.table import ListTable

RIGHT, WRONG = "小猫在花园里睡觉", "小毛在花园里水饺"


def scored(*rows, name="u", column="asr", ref=None):
    return NBestList(name, [Hypothesis(text, {column: score}) for text, score in rows], ref)


def best(rescorer, nbest, weights=None):
    return next(rescorer.rescore([nbest], weights)).best


@pytest.mark.parametrize(
    ("column", "scores"),
    [
        ("avg_logprob", (-0.05, -1.2)),
        ("confidence", (0.99, 0.00001)),
        ("cost", (10.5, 30)),
        ("score", (-0.4, -11)),
    ],
)
def test_a_clear_lead_stands_on_every_scale(model, write, column, scores):
    rows = zip(["老师在看新的数", "老师在看新的书"], scores)
    table = write("t.csv", f"id,text,{column}\n" + "".join(f"u,{t},{s}\n" for t, s in rows))
    [from_file] = Rescorer(model).rescore(asrlm.read_lists(table))
    in_memory = scored(*zip(["老师在看新的数", "老师在看新的书"], scores), column=column)
    assert from_file.best == best(Rescorer(model), in_memory) == "老师在看新的数"
    assert from_file.hyps[0].scores["trigram"] + 5 < from_file.hyps[1].scores["trigram"]


def test_unknown_columns_count_only_when_named_or_tuned(run, write, here, caplog):
    table = write("t.csv", f"id,text,start,n\nu,{WRONG},0.5,1\nu,{RIGHT},90,2\n")
    assert next(Rescorer().rescore(asrlm.read_lists(table))).best == WRONG
    assert "until they are tuned: start, n" in caplog.text
    assert run("rescore", table, "--score-column", "start", "-o", "-") == f"u {RIGHT}\n"
    run("tune", table, "--ref", write("ref", f"u {RIGHT}\n"), "-o", "w")
    assert run("rescore", table, "--weights", "w", "-o", "-") == f"u {RIGHT}\n"


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=6))
def test_with_no_model_a_list_in_any_order_goes_by_its_scores(scores):
    nbest = scored(*(("猫" * at, score) for at, score in enumerate(scores)))
    [rescored] = Rescorer(nj=1).rescore([nbest])
    by_score = sorted(nbest.hyps, key=lambda hyp: -hyp.scores["asr"])
    assert [hyp.text for hyp in rescored.hyps] == [hyp.text for hyp in by_score]


def test_a_recognizers_own_order_stands(write):
    path = write("beams", "wav u\ncandidate -30 小狗河水\ncandidate -1 小狗喝水\n")
    assert next(Rescorer(nj=1).rescore(asrlm.read_lists(path))).best == "小狗河水"


def test_score_files_follow_an_unsorted_list(write):
    files = {"own": write("scores", "u-1 7\nu-2 8\n")}
    [rescored] = Rescorer(score_files=files).rescore([scored(("小狗河水", -30), ("小狗喝水", -1))])
    assert (rescored.best, rescored.hyps[0].scores["own"]) == ("小狗喝水", 8)


@pytest.mark.parametrize("seed", range(4))
def test_tuning_does_no_worse_than_an_order_that_the_scores_contradict(seed):
    rng = random.Random(seed)
    lists = [
        scored(*((text, -rng.uniform(2, 9)) for text in (RIGHT, WRONG)), name=f"u{n}", ref=RIGHT)
        for n in range(30)
    ]
    tuned = Rescorer().tune(lists)
    assert tuned.errors_before == tuned.errors_after == 0
    assert {nbest.best for nbest in Rescorer().rescore(lists, tuned.weights)} == {RIGHT}


@pytest.mark.parametrize(
    ("looks", "scores"), [("means", (-0.1, -0.3)), ("probabilities", (0.9, 0.1)), ("costs", (3, 8))]
)
def test_scores_that_are_no_log_sums_give_way_to_the_order(caplog, looks, scores):
    lists = [scored(*zip((RIGHT, WRONG), scores), name=f"u{n}") for n in range(10)]
    weights = Rescorer().rescore(lists).weights
    assert weights["asr"] == 0 < weights["rank"]
    assert f"look like {looks}" in caplog.text


GREEDY = {"asr": 1.0, "trigram": 1.0, "length": 9.0}
THRIFTY = {"asr": 1.0, "trigram": 1.0}


@pytest.mark.parametrize(
    ("first", "candidate", "weights"),
    [
        (RIGHT, RIGHT * 8, GREEDY),
        (RIGHT, RIGHT + "睡觉睡觉", GREEDY),
        ("老师在看wifi书", "老师在看书", THRIFTY),
        ("老师在看deadline", "老师在看新书", THRIFTY),
        ("赵旻昊在睡觉", "<unk>在睡觉", THRIFTY),
        ("老师赵旻昊在睡觉", "老师在睡觉", THRIFTY),
        ("ask mcardle", "ask", THRIFTY),
    ],
)
def test_loops_and_lost_words_win_only_by_the_recognizer(model, first, candidate, weights):
    rescorer = Rescorer(model, use=["trigram"])
    nbest = scored((first, -1.0), (candidate, -1.5))
    sums = [
        sum(weight * hyp.scores[name] for name, weight in weights.items())
        for hyp in next(rescorer.score([nbest])).hyps
    ]
    assert sums[1] > sums[0]
    assert best(rescorer, nbest, weights) == best(rescorer, nbest) == first
    assert best(rescorer, scored((first, -1.5), (candidate, -1.0)), weights) == candidate


def test_the_bonus_does_not_defend_a_loop_that_came_first(model):
    nbest = scored((RIGHT * 4, -1.0), (RIGHT * 8, -1.1), (RIGHT, -0.9))
    assert best(Rescorer(model), nbest, GREEDY) == RIGHT


def test_a_model_may_still_drop_a_word_that_it_knows(model):
    nbest = scored(("小猫在花园里在睡觉", -1.0), (RIGHT, -1.5))
    assert best(Rescorer(model), nbest, THRIFTY) == RIGHT


def test_a_model_that_lacks_many_words_waits_for_tuning(run, write, here, caplog):
    run("ngram", write("text", "the cat sat down\nthe dog sat down\n" * 3), "-o", "lm.arpa")
    for name, expected in (("dog", "sat"), ("gnu", "cat")):
        rows = (f"the {name} cat down", -1.0), (f"the {name} sat down", -1.01)
        lists = [scored(*rows, name=f"u{n}") for n in range(150)]
        assert expected in next(Rescorer(lms={"own": "lm.arpa"}).rescore(lists)).best


@given(
    st.lists(
        st.lists(
            st.tuples(
                st.lists(st.sampled_from(["猫", "书书", " a ", "<unk>"])), st.integers(-3, 3)
            ),
            min_size=1,
            max_size=5,
        ),
        min_size=1,
        max_size=4,
    )
)
def test_tuning_counts_the_errors_that_rescoring_makes(rows):
    lists = [
        NBestList(
            "u", [Hypothesis("".join(t), {"asr": s, "length": len(t)}) for t, s in hyps], "猫"
        )
        for hyps in rows
    ]
    weights, guard, metric = {"asr": 1.0, "length": 2.0}, Guard(["length"]), Metric()
    chosen = choose(Ranker(weights, guard), None, ListTable.of(lists)).first_texts
    parts = [ScoreTable.of(metric, guard, (), False, [*weights], ListTable.of([n])) for n in lists]
    found = ScoreTable.join(parts).chosen_errors(weights)
    assert found.tolist() == metric.distances("猫", chosen)


def test_weights_from_a_program_are_checked():
    for weights in ({"asr": math.nan}, {"asr": "1"}, [1.0], {1: 1.0}):
        with pytest.raises(asrlm.InputError, match="no weights"):
            Rescorer().rescore([scored((RIGHT, 0.0))], weights)


def test_rescoring_its_own_proposals_again_keeps_their_order(run, model, write, here):
    lists = write("t.csv", "id,text,score\nu,小毛在花园里睡觉,-1\nu,小猫在花园里水饺,-2\n")
    run("rescore", lists, "-m", model.path, "--homophones", "-o", "out")
    assert json.loads(run("rescore", "out/nbest.jsonl", "-o", "again", "--json"))["changed"] == 0
