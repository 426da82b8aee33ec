"""--mlm from end to end. The model is tiny and random, and a judge of one feature reads it."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import tiny_bert
import toy

import asrlm
from asrlm import Corrector, Hypothesis, NBestList, Rescorer
from asrlm.correction.homophones import masked as network
from asrlm.correction.homophones import stretch as stretches
from asrlm.correction.homophones.masked import bundled_networks

SAID = toy.text(30, seed=5)


def close_lists(count):
    """The recognizer prefers the wrong text, by a little."""
    pairs = (pair for pair in toy.pairs(count, seed=1) if pair.best != pair.ref)
    return [
        NBestList(p.id, [Hypothesis(p.best, {"asr": -1}), Hypothesis(p.ref, {"asr": -1.5})], p.ref)
        for p in pairs
    ]


def mistakes(text):
    return sum(text.count(slip) for slip in ("花元", "教是"))


def test_untuned_it_settles_close_calls(mlm):
    lists = close_lists(40)
    assert [nbest.best for nbest in Rescorer(mlm=mlm).rescore(lists)] == [x.ref for x in lists]


def test_other_keys_of_a_list_pass_through(mlm, run, here):
    lists = [replace(n, extra={"duration": 2.5, "site": "studio"}) for n in close_lists(10)]
    asrlm.write_lists(lists, "lists.jsonl")
    run("tune", "lists.jsonl", "--mlm", mlm, "-o", "weights.json")
    run("rescore", "lists.jsonl", "--mlm", mlm, "-o", "out")
    rescored = asrlm.read_lists("out/nbest.jsonl")
    assert [(n.best, n.extra) for n in rescored] == [(n.ref, n.extra) for n in lists]


def test_what_the_recognizer_rules_out_is_not_scored_and_ranks_last(mlm):
    hyps = [
        ("小猫在花元里睡觉", 0),
        ("小猫在花元里看书", -1),
        ("小猫在花园里睡觉", -30),
        ("小猫", -40),
    ]
    lists = [NBestList("u", [Hypothesis(text, {"asr": score}) for text, score in hyps])]
    (rescored,) = Rescorer(mlm=mlm).rescore([*lists])
    assert [(hyp.text, "unscored" in hyp.extra) for hyp in rescored.hyps[2:]] == [
        (text, True) for text, _ in hyps[2:]
    ]
    totals = [hyp.extra["total"] for hyp in rescored.hyps]
    assert totals == sorted(totals, reverse=True)
    (fast,) = Rescorer(mlm=mlm).rescore(lists, fast=True)
    assert [hyp.text for hyp in fast.hyps] == [hyp.text for hyp in rescored.hyps[:2]]


def test_it_is_one_more_column_beside_a_model(mlm, model):
    weights = Rescorer(model, mlm=mlm).tune(close_lists(40)).weights
    assert weights["mlm"] > 0
    assert {"trigram", "char"} <= {*weights}


def test_weights_bring_the_model_along_and_notice_another(mlm, run, here, caplog):
    asrlm.write_lists(lists := close_lists(40), "lists.jsonl")
    run("tune", "lists.jsonl", "--mlm", mlm, "-o", "weights.json")
    run("rescore", "lists.jsonl", "--weights", "weights.json", "-o", "out")
    assert asrlm.read_transcripts("out/text") == {nbest.id: nbest.ref for nbest in lists}
    assert "mlm" in json.loads((here / "weights.json").read_bytes())["weights"]
    refused = toy.asrlm_process(
        "rescore", "lists.jsonl", "--weights", "weights.json", "--mlm", "none", "-o", "again"
    )
    assert refused.returncode and "tuned with --mlm" in refused.stderr


def test_a_model_for_another_language_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRLM_CACHE", str(tmp_path / "cache"))
    english = tiny_bert.write_bert(tmp_path / "english", chinese=False)
    with pytest.raises(asrlm.InputError, match="does not know 100% of the Chinese"):
        list(Rescorer(mlm=english).rescore(close_lists(40)))


def test_it_mends_homophones_with_no_other_model(mlm, plain_judge):
    written, corrector = toy.misheard(SAID), Corrector(mlm=mlm)
    assert mistakes(written) > 10
    assert not mistakes(corrector.correct(written).text)
    assert corrector.correct(SAID).text == SAID


def test_it_adds_what_no_hypothesis_has(mlm, plain_judge):
    hyps = [Hypothesis("小猫在花元里睡觉", {"asr": 0}), Hypothesis("小狗在花元里睡觉", {"asr": -9})]
    (rescored,) = Rescorer(mlm=mlm, homophones=True).rescore([NBestList("u", hyps)])
    assert rescored.best == "小猫在花园里睡觉"


def test_only_speech_changes(mlm, plain_judge, write, tmp_path):
    times = "00:00:01,000 --> 00:00:02,000"
    cues = f"1\n{times}\n<i>小猫</i> OK 在花\n\n2\n{times}\n元里睡觉。\n"
    asrlm.correct_file(write("talk.srt", cues), tmp_path / "out.srt", mlm=mlm)
    assert (tmp_path / "out.srt").read_text("utf-8") == cues.replace("元", "园")


@pytest.mark.parametrize(
    "text", ["", "。", "OK", "花", "𠀀😀\u200b", "花元" * 700, "a" * 900 + "花元"]
)
def test_the_bundled_judge_takes_any_text(mlm, text):
    assert len(Corrector(mlm=mlm).correct(text).text) == len(text)


def test_hotwords_are_judged_beside_it(mlm, plain_judge):
    corrector = Corrector(mlm=mlm, hotwords=["柯岚舟"])
    assert corrector.correct("老师在教是里看颗蓝周。").text == "老师在教室里看柯岚舟。"


@pytest.mark.parametrize(
    "few",
    [
        toy.pairs(6, seed=1),
        *([NBestList("u", [Hypothesis(text)], "小猫")] for text in ("小猫", "")),
    ],
)
def test_a_few_references_do_no_harm(mlm, plain_judge, few):
    weights, written = Rescorer(mlm=mlm, homophones=True).tune(few).weights, toy.misheard(SAID)
    assert (
        Corrector(weights=weights).correct(written).text == Corrector(mlm=mlm).correct(written).text
    )


def test_many_references_overrule_them(mlm, plain_judge):
    """Here the slips are how the user spells."""
    as_written = [NBestList(pair.id, pair.hyps, pair.best) for pair in toy.pairs(600, seed=1)]
    weights = Rescorer(mlm=mlm, homophones=True).tune(as_written).weights
    written = toy.misheard(SAID)
    assert mistakes(Corrector(weights=weights).correct(written).text) > mistakes(written) / 2


def test_any_number_of_jobs(mlm, plain_judge, monkeypatch):
    monkeypatch.setattr(stretches, "_STRETCH", 100)
    one, three = (Corrector(mlm=mlm, nj=nj).correct(toy.misheard(SAID)) for nj in (1, 3))
    assert one.changes
    assert one == three


def test_on_a_cluster(mlm, cluster):
    written, lists = toy.misheard(toy.text(60)), close_lists(40)

    def results(**jobs):
        rescored = list(Rescorer(mlm=mlm, homophones=True, **jobs).rescore(lists))
        return rescored, Corrector(mlm=mlm, **jobs).correct(written)

    assert results(scheduler=cluster.scheduler_address) == results(nj=1)


def test_correcting_imports_neither_numba_nor_torch(mlm):
    program = (
        f"import asrlm, sys; asrlm.Corrector(mlm={str(mlm)!r}).correct('小猫在花元里睡觉。')\n"
        "print(*{'numba', 'torch', 'transformers'} & {*sys.modules})"
    )
    assert not subprocess.check_output([sys.executable, "-c", program], text=True).strip()


def test_networks_survive_their_file(tmp_path, monkeypatch):
    bundled = bundled_networks()
    bundled.save(tmp_path / "copy.judge")
    monkeypatch.setattr(network, "BUNDLED", tmp_path / "copy.judge")
    copy = bundled_networks.__wrapped__()
    rng = np.random.default_rng(0)
    features = {name: rng.normal(size=5) for name in bundled.judge.features}
    assert copy.judge(features).tolist() == bundled.judge(features).tolist()
