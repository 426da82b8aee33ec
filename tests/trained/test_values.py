"""Each column against its definition, worked word by word in plain Python."""

import json
import math
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import rjieba
from hypothesis import given
from hypothesis import strategies as st
from toy import RELEASE

from asrlm import Hypothesis, Model, NBestList, Rescorer
from asrlm.parsing.analyzer.moves import START
from asrlm.text.corpus import BOS, EOS, UNK
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han, units

TEXTS = ["小猫在花园里睡觉", "老师今天看新的书学生种树", "树的在看", "鲸在看wifi", ""]


@pytest.fixture(params=["format 1", "format 2"])
def either(request, model):
    return Model(RELEASE / "model") if request.param == "format 1" else model


def word_ids(model, text):
    words = model.folder.words.words
    return [words.index(word) if word in words else UNK for word in model.segment(text)] + [EOS]


def spelling(model, text):
    unknown = [word for word in model.segment(text) if not model.knows(word)]
    return sum(len(word) * (8.5 if has_han(word) else 2.5) for word in unknown)


def log_probability(model, table, *event):
    return model.folder.table(table).log_probabilities(np.array([event]))[0]


def parses_by_length(model, text):
    """The beam of a sentence that is parsed alone, so that node n is its prefix of n words."""
    parses, starts = model.batch([normalize(text)]).beam
    return parses, [range(start, stop) for start, stop in pairwise(starts)]


def symbols(model, parses, at):
    """What the tuned headword predictors see of a parse, found by walking its links."""
    tags, stack, words = model.folder.grammar.words, [], []
    for link, chain in (("below", stack), ("back", words)):
        step = at
        for _ in range(4):
            chain.append(parses[step])
            step = parses[step][link]
    top = stack[0]
    other = next(node for node in stack if node["position"] < max(top["length"], 1))
    far = next(node for node in stack if node["position"] < max(top["length"] - 1, 1))
    return {
        "word1": top["word"],
        "word2": words[1]["word"],
        "word1.pos": tags.pos[top["word"], top["tag"]],
        "other": other["head"],
        "other.pos": tags.pos[other["head"], other["head_tag"]],
        "far": far["head"],
        **{f"head{n}": stack[n - 1]["head"] for n in (1, 2)},
        **{
            f"head{n}.sense": tags.sense[stack[n - 1]["head"], stack[n - 1]["head_tag"]]
            for n in (1, 2)
        },
    }


def test_low(either):
    costs = either.folder.words.costs
    assert sum(math.exp(-cost) for cost in costs) == pytest.approx(1)
    expected = [-sum(costs[word_ids(either, text)]) - spelling(either, text) for text in TEXTS]
    assert either.score(TEXTS, ["low"])["low"] == pytest.approx(expected)


def test_htm_and_its_floor(either):
    manifest, found = either.folder.manifest, either.score(TEXTS, ["htm", "htm-floor"])
    weights = manifest.mixtures["htm"]
    for number, text in enumerate(TEXTS):
        (parses, beams), before, probabilities = parses_by_length(either, text), [-1, BOS], []
        for word, beam in zip(word_ids(either, text), beams):
            trigram = log_probability(either, "trigram", word, before[-1], before[-2])
            total = weights["trigram"] * math.exp(trigram)
            for name, context in manifest.predictors.items():
                for at in beam:
                    seen = [symbols(either, parses, at)[symbol] for symbol in context.split()]
                    share = weights[name] * parses[at]["weight"]
                    total += share * math.exp(log_probability(either, name, word, *seen))
            probabilities.append(total)
            before.append(word)
        for name, floor in (("htm", 0), ("htm-floor", math.exp(-13))):
            expected = sum(math.log(p + floor) for p in probabilities) - spelling(either, text)
            assert found[name][number] == pytest.approx(expected, abs=1e-4)
    assert found["htm-floor"][2] > found["htm"][2] + 1e-4
    assert either.score(TEXTS, ["htm-eq20"])["htm-eq20"] == found["htm"]


def test_the_trigram_can_have_the_same_floor(either):
    for text, found in zip(TEXTS, either.score(TEXTS, ["trigram-floor"])["trigram-floor"]):
        ids = [-1, BOS, *word_ids(either, text)]
        logs = (
            log_probability(either, "trigram", *ids[at - 2 : at + 1][::-1])
            for at in range(2, len(ids))
        )
        expected = sum(np.logaddexp(value, -13) for value in logs) - spelling(either, text)
        assert found == pytest.approx(expected, abs=1e-4)


def test_bsdm_and_fsdm(either):
    found, numbers = either.score(TEXTS, ["bsdm", "fsdm"]), either.folder.tag_numbers
    for number, text in enumerate(TEXTS):
        (parses, beams), joints = parses_by_length(either, text), []
        for at in beams[-1]:
            joint = sum(parses[at][part] for part in ("merging", "waiting", "labelling"))
            tagged = []
            while at != START:
                tagged.insert(
                    0, (parses[at]["word"], numbers[parses[at]["word"], parses[at]["tag"]])
                )
                at = parses[at]["back"]
            assert [word for word, _ in tagged] == word_ids(either, text)
            tagged = [(BOS, numbers[BOS, 0])] * 2 + tagged
            for (_, tag2), (word1, tag1), (word, tag) in zip(tagged, tagged[1:], tagged[2:]):
                joint += log_probability(either, "tag", tag, tag1, tag2)
                joint += log_probability(either, "tagged-word", word, tag, word1)
            joints.append(joint - spelling(either, text))
        assert found["bsdm"][number] == pytest.approx(max(joints))
        assert found["fsdm"][number] == pytest.approx(math.log(sum(map(math.exp, joints))))


@pytest.mark.parametrize(
    ("setting", "value", "column"),
    [
        ("log_floor", -3.0, "htm-floor"),
        ("eq18_weight", 0.9, "bsdm-eq18"),
        ("affinity_weight", 3.0, "htm"),
        ("letter_cost", 1.0, "trigram"),
        ("character_cost", 1.0, "char"),
    ],
)
def test_scoring_takes_its_constants_from_the_manifest(model, tmp_path, setting, value, column):
    manifest = shutil.copytree(model.path, tmp_path / "model") / "manifest.json"
    record = json.loads(manifest.read_text("utf-8"))
    assert record["version"] == 3 and setting in record
    manifest.write_text(json.dumps(record | {setting: value}))
    changed = Model(manifest.parent)
    texts = [*TEXTS, "老师在厨房里包老的水饺"]  # its words have several senses
    assert changed.score(texts, [column]) != model.score(texts, [column])
    assert changed.folder.manifest.fingerprint != model.folder.manifest.fingerprint


def test_the_bonuses(model):
    nbest = NBestList("u", [Hypothesis(text) for text in TEXTS])
    [scored] = Rescorer(model, use=[]).score([nbest])
    assert [hyp.scores["length"] for hyp in scored.hyps] == [8, 12, 4, 4, 0]
    assert [hyp.scores["words"] for hyp in scored.hyps] == [len(model.segment(t)) for t in TEXTS]
    assert [hyp.scores["dictionary-words"] for hyp in scored.hyps][::4] == [
        len(rjieba.cut(TEXTS[0], False)),
        0,
    ]


said = st.lists(st.sampled_from(["猫", "书", "树", " a ", " bc "]), max_size=4).map("".join)


@given(
    st.lists(st.tuples(st.sampled_from(["s", "t", None]), st.lists(said, max_size=3)), max_size=40)
)
def test_the_cache(turns):
    lists = [
        NBestList(f"u{number}", [Hypothesis(text) for text in texts], speaker=speaker)
        for number, (speaker, texts) in enumerate(turns)
    ]
    counts = Counter(unit for nbest in lists for unit in units(nbest.best))
    for nbest in Rescorer(use=["cache"], nj=1).score(lists):
        own = [other for other in lists if other.speaker == nbest.speaker] if nbest.speaker else []
        ids, masses = [other.id for other in own], Counter()
        for at, other in enumerate(own):
            if 0 < (distance := abs(at - ids.index(nbest.id))) <= 15:
                for unit in units(other.best):
                    masses[unit] += math.exp(-distance / 5)
        for hyp in nbest.hyps:
            ratios = [
                masses[unit] / masses.total() / (counts[unit] / counts.total())
                for unit in units(hyp.text)
                if unit in masses
            ]
            assert hyp.scores["cache"] == pytest.approx(sum(math.log1p(0.2 * r) for r in ratios))
