import json
import random
from dataclasses import replace

import pytest
import toy

import asrlm
from asrlm.pipeline import settings


def lists(count, seed):
    """The recognizer cannot tell the right one from its near candidates, but knows the far one."""
    rng, made = random.Random(seed), []
    for number, clause in enumerate(toy.treebank(count, seed)):
        said = "".join(clause.words)
        near = [said, said[1:] + said[0], said[:2] + said[:1:-1], said[::-1]]
        rng.shuffle(near)
        scores = sorted((-1 - rng.random() for _ in near), reverse=True)
        hyps = [asrlm.Hypothesis(text, {"asr": score}) for text, score in zip(near, scores)]
        hyps.append(asrlm.Hypothesis("鲸" * len(said), {"asr": -90.0}))
        made.append(asrlm.NBestList(f"u{number}", hyps, said))
    return made


@pytest.fixture
def asked(learnt, monkeypatch):
    from asrlm.pretrained.llm.scorer import TokenScorer

    questions, answer = [], TokenScorer.token_logs

    def recorded(self, own):
        questions.extend(own)
        return answer(self, own)

    monkeypatch.setattr(TokenScorer, "token_logs", recorded)
    return questions


def test_alone_it_judges_the_close_calls_and_nothing_twice(run, here, learnt, asked, caplog):
    asrlm.write_lists(lists(60, 1), "dev.jsonl")
    asrlm.write_lists(lists(30, 2), "test.jsonl")
    run("tune", "dev.jsonl", "--llm", learnt, "--prompt", "小猫。", "--nj", 1, "-o", "weights.json")
    assert len(set(asked)) == len(asked) > 60 and not any("鲸" in q.sentence for q in asked)
    asked.clear()
    run("rescore", "dev.jsonl", "--weights", "weights.json", "-o", "out")
    assert not asked
    figures = json.loads(
        run("rescore", "test.jsonl", "--weights", "weights.json", "-o", "out", "--json")
    )
    assert figures["before"]["rate"] > 10 and figures["after"]["rate"] < 2
    assert {question.lead for question in asked} == {"小猫。\n"}
    assert "warning" not in caplog.text.lower()

    asked.clear()
    lines = (f"u{number}-{rank} -1\n" for number in range(30) for rank in range(1, 6))
    (here / "own").write_text("".join(lines))
    run("rescore", "test.jsonl", "--weights", "weights.json", "--score", "llm=own", "-o", "out")
    assert not asked


def close_calls(nbest):
    return sum("unscored" not in hyp.extra for hyp in nbest.hyps)


def test_the_budget_bounds_each_list(learnt):
    for budget, size in ((2, 2), (5, 4), (300, 5)):
        rescored = asrlm.Rescorer(llm=asrlm.LLM(learnt, budget=budget), nj=1).rescore(lists(9, 1))
        assert max(map(close_calls, rescored)) in (size, size + (budget == 2))


def test_it_reads_the_end_of_the_speakers_previous_utterance(learnt, asked):
    given = [replace(own, speaker=speaker) for own, speaker in zip(lists(3, 1), "aab")]
    list(asrlm.Rescorer(llm=learnt).rescore(given))
    leads = {question.sentence[:-1]: question.lead for question in asked}
    assert [leads[own.best] for own in given] == ["。", f"{given[0].best[-6:]}。", "。"]


def test_a_settled_list_needs_no_model(learnt, asked):
    hyps = [asrlm.Hypothesis("小猫", {"asr": -1}), asrlm.Hypothesis("小毛", {"asr": -50})]
    given = [asrlm.NBestList("u", hyps), asrlm.NBestList("empty", [])]
    found = list(asrlm.Rescorer(llm=learnt).rescore(given))
    assert list(map(close_calls, found)) == [1, 0] and len(found[0].hyps) == 2 and not asked
    scored = next(asrlm.Rescorer(llm=learnt).score(given))
    assert all(hyp.scores["llm"] < 0 for hyp in scored.hyps) and len(asked) == 2


def test_beside_a_model_with_fast_and_mbr(model, learnt):
    rescorer = asrlm.Rescorer(model, llm=learnt, nj=1)
    weights, given = rescorer.tune(lists(60, 1)).weights, lists(20, 2)
    found = rescorer.rescore(given, weights, fast=True, mbr=True)
    assert [nbest.best for nbest in found] == [nbest.ref for nbest in given]


def test_weights_must_have_its_column(learnt):
    with pytest.raises(asrlm.InputError, match="tuned without --llm"):
        asrlm.Rescorer(llm=learnt).rescore(lists(3, 1), {"asr": 1})
    given = lists(9, 1)
    found = asrlm.Rescorer(llm=learnt).rescore(given, {"asr": 1, "llm": 1})
    assert [nbest.best for nbest in found] == [nbest.ref for nbest in given]


def test_a_users_own_column_may_still_be_called_llm():
    rescorer = asrlm.Rescorer(scorers={"llm": lambda texts: [-len(set(t)) for t in texts]})
    assert len(next(rescorer.rescore(lists(1, 1), {"asr": 0, "llm": 1})).hyps) == 5


@pytest.fixture
def tiny_default_bert(mlm, plain_judge, monkeypatch):
    monkeypatch.setattr(settings, "DEFAULT_MODEL", mlm)


def test_bert_proposes_where_it_is_the_only_model(learnt, tiny_default_bert):
    def transcripts(count, seed):
        said = ["".join(own.words) for own in toy.treebank(count, seed)]
        return {text: text.replace("花园", "花元").replace("教室", "教是") for text in said}

    given = [
        asrlm.NBestList(said, [asrlm.Hypothesis(t)], said) for said, t in transcripts(80, 1).items()
    ]
    weights = asrlm.Rescorer(llm=learnt, homophones=True, nj=1).tune(given).weights
    found = asrlm.Corrector(weights=weights, nj=1).correct("小猫在花元里睡觉。")
    assert found.text == "小猫在花园里睡觉。" and 0.5 < found.changes[0].confidence <= 1


def test_weights_for_the_dictionary_search_of_0_3_0_still_correct(learnt, tiny_default_bert, write):
    weights = {"rank": 1, "dictionary": 0.2, "homophone-sound": 0.1, "novel": -3, "llm": 0.5}
    judging = {"prompt": "", "budget": 5, "weights": weights | {"llm": 0}, "sharpness": 1.0}
    model = {"kind": "llm", "path": str(learnt), "fingerprint": "", "columns": ["llm"]}
    tuned_with = {"models": [model], "homophones": True, "judging": judging}
    record = {"format": "asrlm-weights", "version": 2, "weights": weights, "tuned_with": tuned_with}
    corrector = asrlm.Corrector(weights=write("weights.json", json.dumps(record)), nj=1)
    assert corrector.correct("小猫在花元里睡觉。").text == "小猫在花园里睡觉。"
