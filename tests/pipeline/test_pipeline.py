"""The stages: reading ahead, the shortlist, and a column that is added in one line."""

import json
import random

import numpy as np
import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st
from toy import asrlm_process

import asrlm
from asrlm import Hypothesis, NBestList, Rescorer
from asrlm.engine import streams
from asrlm.lm.ngram import ngram_log_probabilities, token_events
from asrlm.speech import table as list_table
from asrlm.text.language import Texts
from asrlm.text.normalize import normalize
from asrlm.text.scripts import units
from asrlm.trained import columns as registry
from asrlm.trained import training as train
from asrlm.trained.batch import ModelColumn, Table

WEIGHTS = {"asr": 1.0, "trigram": 0.1, "htm": 0.1, "htm-floor": 0.0, "char": 0.1, "cache": 0.2}


def misheard(count, size=6):
    """Each hypothesis has one more wrong character. The recognizer ranks them with noise."""
    rng = random.Random(0)
    for number, sentence in enumerate(toy.treebank(count, seed=5)):
        text, hyps = list("".join(sentence.words)), []
        for wrong in range(size):
            hyps.append(Hypothesis("".join(text), {"asr": rng.gauss(-wrong, 1.5)}))
            text[rng.randrange(len(text))] = rng.choice("猫书树花画看")
        hyps.sort(key=lambda hyp: -hyp.scores["asr"])
        yield NBestList(f"u{number}", hyps, "".join(sentence.words), f"s{number % 3}")


@given(st.lists(st.text("猫书 ab'2<>，", max_size=8), max_size=5))
def test_units_of_a_batch(written):
    found, expected = Texts(written).units, [units(normalize(text)) for text in written]
    assert found.counts.tolist() == list(map(len, expected))
    flat = [unit for row in expected for unit in row]
    assert len(set(zip(flat, found.ids))) == len(set(flat)) == len(set(found.ids))


def test_batches_and_the_limit_on_held_rows_change_nothing(model, monkeypatch):
    lists = list(misheard(30))
    expected = list(Rescorer(model).rescore(lists, WEIGHTS))
    monkeypatch.setattr(list_table, "BATCH_CHARACTERS", 200)
    monkeypatch.setattr(streams, "_MAX_HELD_ROWS", 40)
    assert list(Rescorer(model).rescore(lists, WEIGHTS)) == expected
    assert list(Rescorer(model).rescore(iter(lists), WEIGHTS)) == expected


@pytest.mark.parametrize("weights", [WEIGHTS, {"asr": 1.0, "char": 0.05}, None])
def test_fast_keeps_the_winners_with_all_their_scores(model, weights):
    whole, fast = (
        list(Rescorer(model).rescore(misheard(60), weights, fast=f)) for f in (False, True)
    )
    assert sum(len(nbest.hyps) for nbest in fast) < 0.6 * 60 * 6
    for every, few in zip(whole, fast, strict=True):
        assert len(every.hyps) == 6 and few.best == every.best
        assert few.hyps == [hyp for hyp in every.hyps if hyp in few.hyps]
        assert 1 in [hyp.extra["first_pass_rank"] for hyp in few.hyps]


def test_fast_reports_the_oracle_of_the_whole_lists(run, model, here):
    asrlm.write_lists(misheard(60), "lists")
    scoring = "rescore", "lists", "-m", model.path, "--json"
    whole, fast = (json.loads(run(*scoring, "-o", "out", *flag)) for flag in ([], ["--fast"]))
    assert whole == fast and fast["oracle"]["errors"] == 0
    assert any(
        n.ref not in [hyp.text for hyp in n.hyps] for n in asrlm.read_lists("out/nbest.jsonl")
    )
    run("report", "out")


def test_forked_workers_write_what_one_process_does(model, here):
    asrlm.write_lists(misheard(3000), "lists")
    asrlm.save_weights(WEIGHTS, "weights")
    for nj in (1, 2):
        scoring = "-m", model.path, "--weights", "weights", "--nj", nj
        assert asrlm_process("rescore", "lists", *scoring, "-o", nj).returncode == 0
    for name in ("text", "nbest.jsonl", "report.json"):
        assert (here / "1" / name).read_bytes() == (here / "2" / name).read_bytes()


class Bigram(ModelColumn):
    name = "bigram"

    def score_sentences(self, batch):
        return batch.totals(ngram_log_probabilities(batch.folder.table("pair"), batch.prefixes, 2))

    def parts(self, manifest):
        return [Table("pair", 2, lambda batch: token_events(batch.prefixes, 2))]


def test_a_registered_column_is_trained_stored_tuned_and_weighed(text_file, tmp_path, monkeypatch):
    for listed in (registry.MODEL_COLUMNS, registry.STORED_COLUMNS):
        monkeypatch.setitem(listed, "bigram", Bigram())
    monkeypatch.setattr(train, "PLAIN_COLUMNS", ["bigram"])
    model = asrlm.train(text_file, tmp_path / "model", use=["bigram"])
    assert model.columns == ["trigram", "bigram"]
    assert np.diff(model.score(["小猫在花园里睡觉", "里花园觉在小猫睡"])["bigram"]) < 0
    assert Rescorer(model).rescore(misheard(5)).weights["bigram"] == 0.1
    assert Rescorer(model, use=["bigram"]).tune(misheard(60)).weights["bigram"] > 0
