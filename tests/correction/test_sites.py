"""A recording is corrected site by site, however its file cuts it."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st

import asrlm
from asrlm.engine import sites
from asrlm.engine.minimum_risk import ScoreTable, tune_weights
from asrlm.engine.proposer import Proposer
from asrlm.engine.selection import Guard
from asrlm.engine.sites import Calibration
from asrlm.evaluation.error_rates import Metric
from asrlm.pipeline import site_tuning
from asrlm.speech import recording as recordings
from asrlm.speech.edits import Edit
from asrlm.speech.lists import POSTERIOR
from asrlm.speech.recording import Recording, Segment, recordings_of, single
from asrlm.speech.table import ListTable
from asrlm.text import files
from asrlm.text.language import CHINESE
from asrlm.text.normalize import normalize

ASIDES = ["凝兰州也睡觉", "2024年有25%", "小貓在花元裏睡覺", "打开wifi"]


def srt(cues, pause=0):
    times = (f"00:{n:02}:00,000 --> 00:{n:02}:{59 - pause:02},900" for n in range(len(cues)))
    return "".join(f"{n}\n{time}\n{cue}\n\n" for n, (time, cue) in enumerate(zip(times, cues), 1))


def corrected_cues(cues, pause=0, **options):
    Path("in.srt").write_text(srt(cues, pause), "utf-8")
    asrlm.correct_file("in.srt", "out.srt", nj=1, **options)
    return [nbest.best for nbest in asrlm.read_lists("out.srt")]


def clauses(seed, count):
    return [pair.best for pair in toy.pairs(count, seed)]


def test_other_cues_give_the_same_text(weights, here):
    options = {"weights": weights, "hotwords": ["宁岚舟"]}
    whole = asrlm.Corrector(nj=1, **options)

    @given(st.integers(0, 999), st.randoms())
    def check(seed, rng):
        said = [*clauses(seed, 6), *ASIDES]
        rng.shuffle(said)
        text = "".join(clause + rng.choice("，。？") for clause in said)
        # Two cues of Latin letters are two words, so only there does a cut change the speech.
        places = [at for at in range(1, len(text)) if text[at - 1 : at + 1] not in "wifi"]
        cuts = sorted(rng.sample(places, rng.randrange(40)))
        cues = [text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])]
        expected = whole.correct(text).text
        assert "小貓在花園裏" in expected and expected.count("園") == 1
        assert "".join(corrected_cues(cues, rng.choice([0, 9]), **options)) == expected

    check()


@given(st.integers(0, 999), st.sampled_from(["，", "。", ""]), st.randoms())
def test_an_error_changes_no_decision_beyond_the_context(corrector, seed, mark, rng):
    text = mark.join(clauses(seed, 12))
    at = rng.choice([at for at, character in enumerate(text) if character.isalpha()])
    planted = text[:at] + rng.choice("毛沟元是再输") + text[at + 1 :]
    before, after = (
        [change for change in found.changes if not at - 20 <= change.start <= at + 20]
        for found in corrector.stream([text, planted])
    )
    assert before == after


@pytest.mark.parametrize("penalty", [2, 5, 8])
def test_each_change_pays_for_itself(model, penalty):
    """The search also likes changes that gain less than these weights ask for each character."""
    texts = [*clauses(5, 40), "爷爷也看新的数", "小毛在花元里水觉", "学生在教是里中老的花元"]
    weights = {"char": 1, "homophone-edits": -penalty}
    corrections = list(asrlm.Corrector(model, weights=weights, nj=1).stream(texts))
    assert sum(len(found.changes) for found in corrections) > 10
    for found in corrections:
        for change in found.changes:
            others = tuple(other for other in found.changes if other != change)
            forms = (replace(found, changes=c).text for c in (found.changes, others, (change,), ()))
            together, without, alone, written = model.score(list(forms), ["char"])["char"]
            assert max(together - without, alone - written) > penalty - 0.01


def test_a_word_or_a_name_may_span_cues(weights, here):
    cues = ["小猫在花", "元里睡觉", "老师看凝兰", "州的书"]
    expected = ["小猫在花", "园里睡觉", "老师看宁岚", "舟的书"]
    assert corrected_cues(cues, weights=weights, hotwords=["宁岚舟"]) == expected


def test_a_change_takes_the_script_of_its_cue(here):
    cues = ["這是科蘭州的書", "这是科兰州的书", "科蘭州在台北", "科蓝舟在讀書學習"]
    expected = ["這是柯嵐舟的書", "这是柯岚舟的书", "柯嵐舟在台北", "柯嵐舟在讀書學習"]
    assert corrected_cues(cues, hotwords=["柯岚舟"], mlm="none") == expected


def test_a_long_pause_or_another_speaker_ends_a_sentence(write, here):
    cues = ["老师看科兰", "州的书"]
    assert corrected_cues(cues, pause=5, hotwords=["柯岚舟"], mlm="none") == cues
    cue = "\n00:0{0}.000 --> 00:0{0}.900\n<v {1}>{2}\n"
    for second, count in (("A", 2), ("B", 0)):
        write("a.vtt", "WEBVTT\n" + cue.format(1, "A", cues[0]) + cue.format(2, second, cues[1]))
        assert (
            len(asrlm.correct_file("a.vtt", "b.vtt", hotwords=["柯岚舟"], mlm="none").corrections)
            == count
        )


@pytest.mark.parametrize(
    ("name", "times"),
    [("talk.srt", (0, 2)), ("talk.vtt", (0, 2)), ("whisper.json", (0, 2)), ("funasr.json", (0, 2))],
)
def test_segments_keep_their_times(name, times):
    first, second = asrlm.read_lists(toy.SAMPLES / "transcripts" / name).segments()
    assert times[0] <= first.times[0] < first.times[1] <= second.times[0] < 3 * times[1]


def test_a_name_may_span_timed_words(write, here):
    words = ["科", "兰州", "说", "今天", "用", "cuber", "netes", "开会。"]
    chunks = [{"text": word, "timestamp": [0, 1]} for word in words]
    write("talk.json", json.dumps({"text": "".join(words), "chunks": chunks}, ensure_ascii=False))
    done = asrlm.correct_file(
        "talk.json", "out.json", hotwords=["柯岚舟", "Kubernetes"], mlm="none"
    )
    result = json.loads(Path("out.json").read_text("utf-8"))
    assert result["text"] == "".join(chunk["text"] for chunk in result["chunks"])
    assert result["text"] == "柯岚舟说今天用Kubernetes开会。" and done.utterances == len(words)
    assert [chunk["text"] for chunk in result["chunks"][:2]] == ["柯", "岚舟"]


def test_hours_in_one_string(write, here):
    write("talk.json", json.dumps([{"key": "a", "text": "科兰州说今天开会。" * 2300}]))
    asrlm.correct_file("talk.json", "out.json", hotwords=["柯岚舟"], mlm="none")
    assert [nbest.best for nbest in asrlm.read_lists("out.json")] == ["柯岚舟说今天开会。" * 2300]
    with pytest.raises(asrlm.InputError, match="more than 2,000,000 characters"):
        asrlm.Corrector(hotwords=["柯岚舟"], mlm="none").correct("好" * 2_000_001)


def test_the_seams_of_a_long_sentence_change_nothing(corrector, monkeypatch):
    text = "".join(clauses(3, 60))
    expected = corrector.correct(text)
    monkeypatch.setattr(recordings, "_PASSAGE", 7)
    assert len(expected.changes) > 10 and corrector.correct(text) == expected


def test_a_file_is_read_whole_only_once(here, monkeypatch):
    opened, rereadable = [], files.rereadable
    monkeypatch.setattr(files, "rereadable", lambda path: opened.append(path) or rereadable(path))
    path = toy.SAMPLES / "transcripts/whisper.json"
    assert asrlm.correct_file(
        path, "out", format="whisper", hotwords=["小猫在"], mlm="none"
    ).corrections
    assert opened.count(path) == 1


class Offering(Proposer):
    columns = {}
    default_weights = None

    def __init__(self, *edits):
        self.edits = edits

    def add_edits(self, passages, edits):
        edits[0] += self.edits


def test_a_confidence_is_the_share_of_the_rows_that_make_the_change():
    recording = Recording([Segment("", single("小毛在花元里"))], normalize)
    offered = Edit(1, 2, "猫", 2), Edit(1, 3, "猫再", 1), Edit(1, 2, "茅", -1), Edit(4, 5, "园", 1)
    table = sites.site_table(CHINESE, 1, [Offering(*offered)], list(recording.passages()))
    assert table.texts.written == [
        "小毛在花",
        "小猫在花",
        "小猫再花",
        "小茅在花",
        "花元里",
        "花园里",
    ]
    shares = np.array([0.1, 0.5, 0.3, 0.1, 0.4, 0.6])
    ordered = replace(table, notes={POSTERIOR: shares}).take(np.array([1, 2, 0, 3, 5, 4]))
    edits, runners_up = sites.read_decisions(True, ordered)[recording.serial]
    assert edits == [offered[0]._replace(confidence=0.8), offered[3]._replace(confidence=0.6)]
    assert [(row[0].text, row[0].confidence) for row in runners_up] == [("猫再", 0.3), ("茅", 0.1)]


def test_calibration_finds_how_often_edits_help():
    rng, edits = np.random.default_rng(0), [Edit(0, 0, "", confidence=p) for p in (0.6, 0.99)]
    fitted = Calibration.fit(
        [(edit, rng.random() < rate) for edit, rate in zip(edits, (0.3, 0.8)) for _ in range(2000)]
    )
    assert [fitted.apply(edit).confidence for edit in edits] == pytest.approx([0.3, 0.8], abs=0.03)
    assert Calibration.fit([]).apply(edits[0]) == edits[0]


@pytest.mark.parametrize(
    ("helps", "is_cautious", "is_made"), [(55, False, True), (55, True, False), (80, True, True)]
)
def test_cautious_tuning_counts_a_wrong_change_twice(helps, is_cautious, is_made):
    """The same change is right at this many of 100 sites, and wrong at the others."""
    hyps = [asrlm.Hypothesis(text, {"edits": count}) for count, text in enumerate(["花元", "花园"])]
    lists = [asrlm.NBestList(f"u{n}", hyps, hyps[n < helps].text) for n in range(100)]
    table = ScoreTable.of(Metric(), Guard(), (), is_cautious, ["edits"], ListTable.of(lists))
    assert (tune_weights(table)["edits"] > 0) == is_made


def test_tuning_on_one_long_text(model, write, here):
    said = toy.text(800, seed=4).replace("\n", "")
    lists = asrlm.read_lists(
        write("a.json", json.dumps([{"key": "a", "text": toy.misheard(said)}]))
    )
    tuned = asrlm.Rescorer(model, homophones=True, nj=1).tune(lists, {"a": said})
    assert len(said) > 20_000 and tuned.errors_before > 500 > 50 * tuned.errors_after
    asrlm.save_weights(tuned.weights, "weights.json")
    [change] = asrlm.Corrector(weights="weights.json", nj=1).correct("小猫在花元里睡觉").changes
    assert change.after == "园" and change.confidence > 0.9


@pytest.mark.parametrize(("count", "split"), [(10, False), (2, True)])
def test_folds_keep_a_recording_together_or_else_long_stretches(count, split):
    texts = [f"{chr(0x4E00 + at)}看书。" for at in range(100)]
    segments = [
        Segment("", single(text), f"talk{at * count // 100}", text) for at, text in enumerate(texts)
    ]
    passages = [p for recording in recordings_of(segments, normalize) for p in recording.passages()]
    for recording in {passage.recording for passage in passages}:
        recording.said = site_tuning._align_references(recording)
    folds = [example.fold for example in site_tuning._passage_examples(passages)]
    assert folds == sorted(folds) and len(set(folds)) == 5
    assert (len({(p.recording, fold) for p, fold in zip(passages, folds)}) > count) == split
