import itertools
from dataclasses import replace

import numpy as np
import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st

from asrlm.estimation.hashed import log_probability
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.analyzer.analyzer import BUNDLED_PATH, bundled_analyzer
from asrlm.parsing.common.parser import is_tree, projectivize, usable_trees
from asrlm.parsing.common.tagger import POS, SENSE, score_tags
from asrlm.parsing.kinds import tagger_for


@pytest.mark.parametrize("kind", ["swt", "wst"])
def test_viterbi_agrees_with_brute_force(kind):
    tagger, text = bundled_analyzer().of_kind(kind).tagger, ("学生", "在", "花", "下", "画")
    words, model = tagger.lexicon.look_up(text), tagger.model
    found = {}
    for tags in itertools.product(*(np.flatnonzero(row > -np.inf) for row in words.score)):
        context, sense, total = np.zeros(2, np.int64), 0, 0.0
        for at, tag in enumerate(tags):
            own = words.pos[at][words.score[at] > -np.inf]
            scores = np.array([log_probability(model.pos_trigram, context, pos) for pos in own])
            score_tags(model, words, at, context[0], sense, scores)
            total += scores[tag]
            context, sense = np.array([words.pos[at, tag], context[0]]), words.sense[at, tag]
        total += log_probability(model.pos_trigram, context, 0) if kind == "swt" else 0
        found[tuple((words.pos[at, tag], words.sense[at, tag]) for at, tag in enumerate(tags))] = (
            total
        )
    assert len(found) > 10
    chosen = tuple(map(tuple, tagger.tag([Sentence(text)]).tokens[:, [POS, SENSE]]))
    assert found[chosen] == pytest.approx(max(found.values()))


def test_wst_predicts_a_tag_from_its_word_and_the_tag_before():
    treebank = toy.treebank(300)
    tagger = tagger_for(treebank, "wst", toy.SAMPLES / "cilin.txt")
    words, names = tagger.lexicon.look_up(["画"]), tagger.lexicon.pos_names
    prior = np.exp(words.score[0][words.score[0] > -np.inf])
    is_verb = words.pos[0, : len(prior)] == names.index("v v")
    pairs = [pair for sentence in treebank for pair in itertools.pairwise(sentence.words)]
    verbs = sum(pairs.count((time, "画")) for time in toy.TIMES)
    assert verbs > 3 and 0.1 < prior[is_verb].sum() < 0.9
    # After an adverb it was always a verb, and it never followed an adjective.
    for previous, count in (("d d", verbs), ("a a", 0)):
        scores = np.zeros(len(prior))
        score_tags(tagger.model, words, 0, names.index(previous), 0, scores)
        expected = (count + prior[is_verb].sum()) / (count + 1)
        assert np.exp(scores[is_verb]).sum() == pytest.approx(expected, abs=2e-3)
        assert np.exp(scores).sum() == pytest.approx(1, abs=2e-3)


def test_senses_come_from_the_thesaurus_or_the_last_character(analyzer):
    [parsed] = analyzer.parse([Sentence(("花猫", "在", "教室", "里", "睡觉"))])
    assert parsed.senses == ("Bi01", "_", "Bn01", "_", "Hj01")


def test_gold_senses_are_learnt():
    gold = [replace(s, senses=tuple(f"Z{pos}01" for pos in s.fine)) for s in toy.treebank(50)]
    tagger = tagger_for(gold, "swt", toy.SAMPLES / "cilin.txt")
    assert tagger.columns(tagger.tag([Sentence(gold[0].words)]).tokens).senses == gold[0].senses


def test_the_bundled_analyzer_is_small():
    assert BUNDLED_PATH.stat().st_size <= 5_000_000


@given(st.permutations(range(1, 8)), st.randoms(use_true_random=False))
def test_lifting_gives_a_projective_tree(order, rng):
    heads = [0] * len(order)
    for place, word in enumerate(order[1:], 1):
        heads[word - 1] = rng.choice(order[:place])
    lifted = projectivize(heads)
    assert is_tree(lifted) and toy.is_projective(lifted)
    assert (lifted == tuple(heads)) == toy.is_projective(heads)


def test_defective_trees_are_counted(caplog):
    shapes = [(2, 0, 2, 2), (1, 0, 2, 2), (2, 1, 2, 2), (0, 0, 2, 2), (3, 4, 0, 3)]
    trees = usable_trees([Sentence(tuple("abcd"), heads=heads) for heads in shapes])
    assert len(trees) == 2
    assert "3 are not trees" in caplog.text and "1 are non-projective" in caplog.text
