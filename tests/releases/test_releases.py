"""What each release stored still opens whole, and scores closely to what it scored then."""

import json
import shutil
from pathlib import Path

import pytest

import asrlm

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/scores.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path_factory):
    folder = shutil.copytree(request.param, tmp_path_factory.mktemp("release") / "files")
    for archive in folder.glob("*.zip"):
        shutil.unpack_archive(archive, folder)
    return folder


def stored(path):
    return json.loads(path.read_text("utf-8"))


def assert_close_lists(found, expected):
    """The recognizer's hypotheses are all there, and their scores have moved by 2% at most."""
    found, expected = list(asrlm.read_lists(found)), list(asrlm.read_lists(expected))
    assert [(n.id, n.ref, n.speaker, n.extra) for n in found] == [
        (n.id, n.ref, n.speaker, n.extra) for n in expected
    ]
    for ours, theirs in zip(found, expected):
        new, old = (
            {hyp.text: hyp.scores for hyp in nbest.hyps if not hyp.scores.get("novel")}
            for nbest in (ours, theirs)
        )
        assert new.keys() == old.keys()
        for text, scores in old.items():
            # These two columns of 0.1.0 have other names now.
            for name in scores.keys() - {"words", "edits"}:
                assert new[text][name] == pytest.approx(scores[name], rel=0.02, abs=1e-3), name


def test_the_first_release_and_this_one_are_here():
    assert {"0.1.0", asrlm.__version__} <= {path.name for path in RELEASES}


def test_the_model_scores_as_it_did(run, release):
    figures, model = stored(release / "scores.json"), release / "model"
    run("info", model, "--verify")
    found = asrlm.Model(model).score(figures["texts"], list(figures["scores"]))
    for name, expected in figures["scores"].items():
        assert found[name] == pytest.approx(expected, rel=0.02), name
    found = json.loads(run("ppl", release / "sentences.txt", "-m", model, "--json"))
    for name, expected in figures["perplexity"].items():
        assert found[name] == pytest.approx(expected, rel=0.02), name


def test_the_model_decodes_as_it_did(run, release, tmp_path):
    lattices, lists = release / "simulated/lattices", tmp_path / "lists"
    run("decode", lattices, "-m", release / "model", "-n", 3, "-o", lists)
    assert_close_lists(lists, release / "decoded.jsonl")


@pytest.mark.parametrize(("name", "flags"), [("plain", []), ("homophones", ["--homophones"])])
def test_the_weights_gain_what_they_did(run, release, tmp_path, caplog, name, flags):
    scoring = ["-m", release / "model", "--weights", release / f"{name}.weights.json", *flags]
    run("rescore", release / "lists.jsonl", *scoring, "-o", tmp_path)
    assert "another model" not in caplog.text
    assert_close_lists(tmp_path / "nbest.jsonl", release / name / "nbest.jsonl")
    report, expected = stored(tmp_path / "report.json"), stored(release / name / "report.json")
    assert report["before"] == expected["before"]
    gain, old_gain = (r["before"]["errors"] - r["after"]["errors"] for r in (report, expected))
    assert gain >= 0.8 * old_gain > 0


@pytest.mark.parametrize("kind", ["swt", "pos", "graph", "shift-reduce"])
def test_the_parsers_parse_as_they_did(run, release, kind):
    trees = run("parse", release / "sentences.txt", "--parser", release / f"{kind}.parser")
    assert trees == (release / f"{kind}.conllu").read_text("utf-8")


@pytest.fixture
def masked(release, monkeypatch):
    if not (release / "mlm").exists():
        pytest.skip("this release had no masked models")
    monkeypatch.chdir(release)


def test_the_biaffine_parser_parses_as_it_did(run, masked):
    trees = run("parse", "sentences.txt", "--parser", "biaffine.parser", "--mlm", "mlm")
    assert trees == Path("biaffine.conllu").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "flags"), [("mlm", []), ("with", ["--with", "other.txt"]), ("both", [])]
)
def test_the_masked_models_weights_correct_as_they_did(run, masked, name, flags):
    run("correct", "heard.txt", "--weights", f"{name}.weights.json", *flags, "-o", "found.txt")
    corrected = Path("found.txt").read_text("utf-8")
    assert corrected == Path(f"{name}.corrected.txt").read_text("utf-8")
    assert corrected != Path("heard.txt").read_text("utf-8")


def test_the_lists_open_whole(release, tmp_path):
    lists = release / "plain/nbest.jsonl"
    asrlm.write_lists(asrlm.read_lists(lists), tmp_path / "again")
    for new, old in zip(*(path.read_bytes().splitlines() for path in (tmp_path / "again", lists))):
        assert json.loads(new) | {"version": 0} == json.loads(old) | {"version": 0}


def test_the_report_becomes_a_page(run, release, tmp_path):
    folder = shutil.copytree(release / "plain", tmp_path / "out")
    run("report", folder)
    rate = stored(folder / "report.json")["before"]["rate"]
    assert f"<b>{rate:.2f}</b>" in (folder / "report.html").read_text("utf-8")
