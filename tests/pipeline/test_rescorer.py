import json

import numpy as np
import pytest
from toy import SAMPLES

import asrlm
from asrlm import Hypothesis, InputError, NBestList, Rescorer

LISTS, REF = SAMPLES / "lists/asrlm.jsonl", SAMPLES / "ref.txt"


def noisy_lists(count, seed):
    """Errors show in `asr` dimly, in `cost` clearly but upside down, and not in `junk`."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        hyps = [
            Hypothesis(
                "猫" * wrong + "书" * (6 - wrong),
                {
                    "asr": rng.normal(-wrong, 2),
                    "cost": 100 * rng.normal(wrong, 0.5),
                    "junk": rng.normal(),
                },
            )
            for wrong in range(rng.integers(1, 7))
        ]
        yield NBestList(f"u{number}", sorted(hyps, key=lambda hyp: -hyp.scores["asr"]), "书" * 6)


def test_tuning_finds_signs_and_scales_that_carry_over():
    tuned = Rescorer().tune(noisy_lists(400, 0))
    assert tuned.weights["asr"] > 0 > tuned.weights["cost"]
    assert abs(tuned.weights["junk"]) < 100 * -tuned.weights["cost"] / 4  # one error costs 100
    assert tuned.weights["length"] == 0
    before, after = noisy_lists(400, 1), Rescorer().rescore(noisy_lists(400, 1), tuned.weights)
    assert 3 * sum(n.best.count("猫") for n in after) < sum(n.best.count("猫") for n in before)


def test_minimum_bayes_risk_prefers_the_consensus():
    hyps = [
        Hypothesis(text, {"asr": -0.1 * at})
        for at, text in enumerate(["x y z", "a b c", "a b d", "a e c"])
    ]
    best = [next(Rescorer().rescore([NBestList("u", hyps)], mbr=mbr)).best for mbr in (False, True)]
    assert best == ["x y z", "a b c"]


def test_a_users_scorer_is_a_column():
    rescorer = Rescorer(
        scorers={"dumplings": lambda texts: [-9.0 * ("水饺" in text) for text in texts]}
    )
    assert next(rescorer.rescore(asrlm.read_lists(LISTS))).best.endswith("睡觉")
    with pytest.raises(InputError, match="one finite number"):
        list(Rescorer(scorers={"short": lambda texts: [0.0]}).score(asrlm.read_lists(LISTS)))


@pytest.mark.parametrize(
    "source", [["--lm", SAMPLES / "bigram.arpa"], ["--score", f"bert={SAMPLES / 'bert.scores'}"]]
)
def test_tune_and_rescore_with_no_model_folder(run, tmp_path, source):
    run("tune", LISTS, "--ref", REF, *source, "-o", tmp_path / "w.json")
    run("rescore", LISTS, "--ref", REF, *source, "--weights", tmp_path / "w.json", "-o", tmp_path)
    assert (tmp_path / "text").read_bytes() == REF.read_bytes()
    report = json.loads((tmp_path / "report.json").read_text())
    assert [report[system]["errors"] for system in ("before", "after", "oracle")] == [2, 0, 0]


def test_columns_of_an_earlier_run_do_not_count(run, model, tmp_path):
    run("rescore", LISTS, "-m", model.path, "-o", tmp_path)
    again = run(
        "rescore",
        tmp_path / "nbest.jsonl",
        "-m",
        model.path,
        "--use",
        "char",
        "-o",
        tmp_path / "again",
        "--json",
    )
    assert json.loads(again)["weights"].keys() == {"asr", "char", "length", "words"}


def test_awkward_lists_all_get_an_answer(run, model, write, tmp_path):
    rows = [
        "wav none",
        "wav blank",
        "candidate 0",
        "wav odd",
        "candidate -1 <unk> [noise] WiFi 42 花園",
        "wav long",
    ]
    lists = write("lists", "\n".join([*rows, *[f"candidate -1 {'小猫在看书' * 400}"] * 2]))
    ref = write("ref", "none 猫\nblank\nodd 花园\nabsent 书\n")
    figures = json.loads(
        run("rescore", lists, "-m", model.path, "--ref", ref, "-o", tmp_path, "--json")
    )
    assert (figures["utterances"], figures["scored"], figures["empty"]) == (4, 3, 2)
    assert list(asrlm.read_transcripts(tmp_path / "text")) == ["none", "blank", "odd", "long"]
    run("report", tmp_path)


def test_a_script_mismatch_is_reported(model, text_file, tmp_path, caplog):
    lists = [NBestList("u", [Hypothesis("小貓在花園裡睡覺")])]
    list(Rescorer(model).score(lists))
    assert not caplog.text
    keeps_script = asrlm.train(text_file, tmp_path / "m", use=[], language="traditional-chinese")
    list(Rescorer(keeps_script).score(lists))
    assert "traditional" in caplog.text


def test_refusals(run, write, tmp_path):
    with pytest.raises(InputError, match="no id is in common"):
        run("tune", LISTS, "--ref", write("ref", "other 猫\n"), "-o", tmp_path / "w")
    with pytest.raises(InputError, match="have no words"):
        run("tune", LISTS, "--ref", write("ref", "utt1\nutt2\n"), "-o", tmp_path / "w")
    with pytest.raises(InputError, match=r"asrlm.jsonl:1: .* no score .* hypothesis 2"):
        run("rescore", LISTS, "--score", f"x={write('x', 'utt1-1 0')}", "-o", tmp_path / "out")
    with pytest.raises(InputError, match="over 20,000 characters"):
        run("rescore", write("long", f"u1 {'猫' * 20_001}\n"), "-o", tmp_path / "out")
    with pytest.raises(InputError, match="a newer asrlm"):
        asrlm.load_weights(write("w", '{"format": "asrlm-weights", "version": 99}'))
    assert not (tmp_path / "out").exists()


def test_the_cache_favours_what_the_same_speaker_says_nearby():
    def talk(name, speaker, *texts):
        return NBestList(name, [Hypothesis(text, {"asr": 0.0}) for text in texts], "秘密", speaker)

    lists = [talk("a2", "a", "树", "书", "秘密"), talk("b1", "b", "树"), talk("a10", "a", "书")]
    for order in (lists, lists[::-1]):
        scored = {nbest.id: nbest for nbest in Rescorer(use=["cache"]).score(iter(order))}
        own, neighbours, reference = (hyp.scores["cache"] for hyp in scored["a2"].hyps)
        assert neighbours > 0 == own == reference


def test_a_homophone_from_outside_the_list_can_win(model):
    lists = [NBestList("u", [Hypothesis("小毛 在 花园 里 睡觉", {"asr": -1.0})])]
    weights = {"asr": 1.0, "trigram": 1.0, "homophone-edits": -1.0}
    [rescored] = Rescorer(model, homophones=True).rescore(lists, weights)
    assert rescored.best.replace(" ", "") == "小猫在花园里睡觉" and " " in rescored.best
    scores = rescored.hyps[0].scores
    assert [scores[name] for name in ("asr", "novel", "homophone-edits")] == [-1, 1, 1]
    with pytest.raises(InputError, match="'homophone-edits'"):
        Rescorer(model).rescore(lists, weights)
