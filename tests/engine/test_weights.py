"""Weights carry what they were tuned with."""

import json
import shutil

import pytest
from toy import RELEASE, SAMPLES, asrlm_process

import asrlm
from asrlm import InputError, Rescorer

KALDI, REF, ARPA = SAMPLES / "lists/kaldi", SAMPLES / "ref.txt", SAMPLES / "bigram.arpa"


@pytest.mark.parametrize(
    "options",
    [
        ["--lm", ARPA, "--lmwt", 3, "--wip", 0.5],
        ["--ignore-scores", "--lm", f"own={ARPA}", "--unit", "mixed", "--normalize"],
        ["-m", "MODEL", "--homophones"],
        ["-m", "MODEL", "--lm", ARPA, "--weighting", "eq17", "--use", "htm"],
        ["-m", "MODEL", "--lm", f"trigram={ARPA}"],
    ],
)
def test_options_need_not_be_repeated_but_may_be(run, model, here, options):
    options = [model.path if option == "MODEL" else option for option in options]
    run("tune", KALDI, "--ref", REF, *options, "-o", "w.json")
    run("rescore", KALDI, "--ref", REF, *options, "--weights", "w.json", "-o", "repeated")
    run("rescore", KALDI, "--ref", REF, "--weights", "w.json", "-o", "bare")
    for name in ("nbest.jsonl", "report.json"):
        assert (here / "bare" / name).read_bytes() == (here / "repeated" / name).read_bytes()
    rescored = Rescorer().rescore(asrlm.read_lists(KALDI), asrlm.load_weights("w.json"))
    expected = asrlm.read_lists("repeated/nbest.jsonl")
    assert [nbest.hyps for nbest in rescored] == [nbest.hyps for nbest in expected]


def test_what_differs_is_named(model, tmp_path, caplog):
    lists, references = asrlm.read_lists(KALDI, lmwt=5), asrlm.read_transcripts(REF)
    asrlm.save_weights(Rescorer(model).tune(lists, references).weights, tmp_path / "w")
    weights = asrlm.load_weights(tmp_path / "w")

    def warnings(rescorer, lists):
        caplog.clear()
        list(rescorer.rescore(lists, weights))
        return " ".join(r.getMessage() for r in caplog.records if "were tuned" in r.msg)

    copied = asrlm.Model(shutil.copytree(model.path, tmp_path / "copy"))
    assert not warnings(Rescorer(copied), lists)
    assert "another model" in warnings(Rescorer(asrlm.Model(RELEASE / "model")), lists)
    assert "bigram.arpa" in warnings(Rescorer(model, lms={"trigram": ARPA}), lists)
    assert "eq16" in warnings(Rescorer(asrlm.Model(model.path, weighting="eq16")), lists)
    assert "with --lmwt 5, and" in warnings(Rescorer(), asrlm.read_lists(KALDI, lmwt=1))
    assert "these are srilm" in warnings(Rescorer(), asrlm.read_lists(SAMPLES / "lists/srilm"))


def test_an_experiment_can_be_moved_whole(run, here):
    (here / "exp").mkdir()
    run("tune", KALDI, "--ref", REF, "--lm", shutil.copy(ARPA, "exp/lm"), "-o", "exp/w.json")
    (here / "exp").rename("moved")
    assert run("rescore", KALDI, "--weights", "moved/w.json", "-o", "-") == REF.read_text("utf-8")
    (here / "moved/lm").unlink()
    with pytest.raises(InputError, match=r"not there.\n.*--lm trigram=PATH"):
        run("rescore", KALDI, "--weights", "moved/w.json", "-o", "-")


def test_a_score_file_belongs_to_one_set_of_lists(run, here):
    run("tune", KALDI, "--ref", REF, "--score", f"bert={SAMPLES / 'bert.scores'}", "-o", "w")
    with pytest.raises(InputError, match="'bert', which this run lacks"):
        run("rescore", KALDI, "--weights", "w", "-o", "out")


def test_options_from_the_weights_apply_silently_and_others_get_a_warning(run, here):
    run("tune", KALDI, "--ref", REF, "--lm", ARPA, "--lmwt", 3, "-o", "w")
    rescoring = "rescore", KALDI, "--weights", "w"
    assert "--lmwt" not in asrlm_process(*rescoring, "-o", "taken").stderr
    run(*rescoring, "--lmwt", 3, "-o", "given")
    assert (here / "taken/nbest.jsonl").read_bytes() == (here / "given/nbest.jsonl").read_bytes()
    assert "tuned with --lmwt 3" in asrlm_process(*rescoring, "--lmwt", 4, "-o", "other").stderr


def test_weights_of_format_1_see_the_scores_that_they_were_tuned_on(write, tmp_path):
    lists = asrlm.read_lists(write("t.csv", "id,text,avg_logprob\nu,小猫,-0.5\n"))
    old = write("w", json.dumps({"format": "asrlm-weights", "version": 1, "weights": {"asr": 1}}))
    asrlm.save_weights(asrlm.load_weights(old), tmp_path / "again")
    for path in (old, tmp_path / "again"):
        [nbest] = Rescorer().rescore(lists, asrlm.load_weights(path))
        assert nbest.hyps[0].scores["asr"] == -0.5
    assert next(Rescorer().rescore(lists, {"asr": 1})).hyps[0].scores["asr"] == -1.5
