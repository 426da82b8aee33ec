import csv
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import compress

import pytest
import toy
from toy import pairs

import asrlm
from asrlm.core.jobs import Jobs
from asrlm.engine import engine
from asrlm.pipeline.run import Run
from asrlm.pipeline.tuning import Example, contiguous_folds, folds


def test_tuning_learns_a_recognizers_mistakes(corrector):
    lists = pairs(60, 2)
    assert sum(own.best != own.ref for own in lists) > 20
    assert [c.text for c in corrector.stream(own.best for own in lists)] == [n.ref for n in lists]


def test_the_confusions_are_stored_and_the_sentences_are_not(weights, corrector, tmp_path):
    asrlm.save_weights(weights, tmp_path / "weights.json")
    stored = (tmp_path / "weights.json").read_text("utf-8")
    assert '"元"' in stored and "花园里" not in stored and "花元里" not in stored
    loaded = asrlm.Corrector(weights=asrlm.load_weights(tmp_path / "weights.json"), nj=1)
    assert loaded.correct("小猫在花元里睡觉") == corrector.correct("小猫在花元里睡觉")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("9:05，小猫在花元里睡觉。OK？", "9:05，小猫在花园里睡觉。OK？"),
        ("小貓在花元裏睡覺", "小貓在花園裏睡覺"),
        ("小猫 在 花元 里 睡觉", "小猫 在 花园 里 睡觉"),
        ("小猫在花元里睡觉。" * 40, "小猫在花园里睡觉。" * 40),
        ("only English, 42", "only English, 42"),
        ("", ""),
    ],
    ids=range(6),
)
def test_all_else_stays_as_it_was_written(corrector, written, expected):
    assert corrector.correct(written).text == expected


def test_dropped_and_added_characters(model):
    lists = [
        asrlm.NBestList(own.id, [asrlm.Hypothesis(text)], own.ref)
        for own in pairs(150, 1)
        for text in [own.ref.replace("的", "").replace("睡觉", "睡觉啊")]
    ]
    weights = asrlm.Rescorer(model, homophones=True, nj=1).tune(lists).weights
    found = asrlm.Corrector(weights=weights, nj=1).stream(["老师看漂亮书", "小猫也睡觉啊"])
    assert [own.text for own in found] == ["老师看漂亮的书", "小猫也睡觉"]


def test_a_users_own_ngram_is_enough(run, text_file, tmp_path):
    run("ngram", text_file, "-o", tmp_path / "lm.arpa")
    lms = {"trigram": tmp_path / "lm.arpa"}
    weights = asrlm.Rescorer(lms=lms, homophones=True, nj=1).tune(pairs(100, 1)).weights
    assert (
        asrlm.Corrector(weights=weights, nj=1).correct("小猫在花元里睡觉").text
        == "小猫在花园里睡觉"
    )
    assert not asrlm.Corrector(lms=lms, nj=1).correct("小猫在花园里睡觉").changes


def test_a_model_from_the_first_release_corrects_too():
    corrector = asrlm.Corrector(asrlm.Model(toy.RELEASE / "model"), hotwords=["柯岚舟"], nj=1)
    assert corrector.correct("科兰州在花园里睡觉").text == "柯岚舟在花园里睡觉"


def test_domain_text_teaches_words_that_the_model_lacks(model):
    domain = [f"{who}在{where}里看舒画" for who in toy.AGENTS for where in toy.PLACES]
    text, said = "小猫在花园里看书画", "小猫在花园里看舒画"
    lists = [asrlm.NBestList("u", [asrlm.Hypothesis(text)])]
    found = [
        next(asrlm.Rescorer(model, homophones=True, domain=own, nj=1).rescore(lists))
        for own in (None, domain)
    ]
    without, within = ({hyp.text: hyp.scores for hyp in nbest.hyps} for nbest in found)
    assert said not in without
    for column in ("domain-char", "domain-words", "domain-mix"):
        assert within[said][column] > within[text][column]


def test_no_fold_is_scored_with_what_it_taught(model, caplog):
    lists = [*pairs(40, 1), asrlm.NBestList("v", [asrlm.Hypothesis("小猫吃流连")], "小猫吃榴莲")]
    tuner = asrlm.Rescorer(model, homophones=True, domain=[one.ref for one in lists])
    numbers = contiguous_folds([one.ref for one in lists])
    examples = [Example(one.ref, one.best, one.ref, n) for one, n in zip(lists, numbers)]
    seen = []
    for is_kept, fold in folds(Run.of(tuner._models, tuner._settings), examples):
        references = [one.ref for one in compress(lists, is_kept)]
        seen += references
        has_v = "小猫吃榴莲" in references
        domain = next(column for column in fold.engine.columns if column.name == "domain-char")
        assert ("榴" in domain.ngram.vocabulary) != has_v
        assert (("榴", "流") in fold.settings.confusions.characters) != has_v
    assert "contains 41 of the 41 references" in caplog.text
    assert sorted(seen) == sorted(one.ref for one in lists)


def test_a_run_can_be_sent_to_a_cluster(model, monkeypatch):
    with ThreadPoolExecutor(1) as pool:  # remote jobs pickle each task, as for Dask
        monkeypatch.setattr(engine, "open_jobs", lambda *_: nullcontext(Jobs(1, pool, True)))
        aids = {"hotwords": ["柯岚舟"], "domain": ["小猫吃榴莲"]}
        lists = [asrlm.NBestList("u", [asrlm.Hypothesis("科兰州在睡觉")])]
        [rescored] = asrlm.Rescorer(model, homophones=True, **aids).rescore(lists)
        corrected = asrlm.Corrector(model, **aids).correct("科兰州在睡觉")
    assert rescored.best == corrected.text == "柯岚舟在睡觉"


def test_the_command_lists_its_changes(run, write, here):
    write("text", "=1+1 科兰州来了<img>\nu2 可蓝舟来了\nu3 小猫在睡觉\n")
    command = (
        "correct",
        "text",
        "--mlm",
        "none",
        "--hotwords",
        write("names", "柯岚舟\n"),
        "-o",
        "out",
        "--json",
    )
    figures = json.loads(run(*command, "--changes", "changes.tsv", "--report", "page.html"))
    assert (figures["utterances"], figures["changed"]) == (3, 2)
    with open("changes.tsv", encoding="utf-8") as file:
        first, second = csv.DictReader(file, delimiter="\t")
    assert (first["before"], first["after"], first["start"]) == ("科兰州", "柯岚舟", "0")
    assert not first["id"].startswith("=")
    page = (here / "page.html").read_text("utf-8")
    assert "柯岚舟" in page and "<img" not in page

    between = (float(first["confidence"]) + float(second["confidence"])) / 2
    assert json.loads(run(*command, "--min-confidence", between))["changed"] == 1


def test_the_report_needs_no_references(run, write, here):
    write("text", "u1 科兰州来了\n")
    run("rescore", "text", "--hotwords", write("names", "柯岚舟\n"), "-o", "out")
    run("report", "out")
    assert "<ins>柯岚舟</ins>" in (here / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        "--mlm none -o out",
        "--mlm none --hotwords names -o names",
        "--mlm none --hotwords names -o text",
        "--mlm none --hotwords names -o out --changes out",
        "--mlm none --hotwords names -o out --report text",
        "--mlm none --hotwords names --domain names -o out",
        "--hotwords nowhere -o out",
    ],
)
def test_careless_commands_touch_nothing(run, write, here, arguments):
    files = {"text": "u1 科兰州来了\n", "names": "柯岚舟\n"}
    for name, content in files.items():
        write(name, content)
    with pytest.raises(asrlm.InputError):
        run("correct", "text", *arguments.split())
    assert {path.name: path.read_text("utf-8") for path in here.iterdir()} == files
