import json
from dataclasses import replace

import numpy as np
import pytest
import toy

from asrlm import InputError
from asrlm.evaluation.attachment import score_attachment, score_roles
from asrlm.formats.corpora.treebank import Sentence, format_sentence
from asrlm.parsing.common.arcs import (
    PartScores,
    best_first_order_tree,
    best_second_order_tree,
    inner_sibling,
)
from asrlm.parsing.common.parser import is_tree
from asrlm.parsing.kinds import load_parser, train_parser

TRAIN, TEST = toy.treebank(200), toy.treebank(30, seed=1)
BARE = [Sentence(sentence.words) for sentence in TEST]
CILIN = toy.SAMPLES / "cilin.txt"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in ("swt", "wst", "pos", "graph", "shift-reduce")),
        *(("swt", {"estimator": name}) for name in ("paper", "extended")),
        ("pos", {"estimator": "paper"}),
        ("graph", {"guide": "pos"}),
    ],
)
def test_every_parser_learns_and_survives_storage(kind, options, tmp_path):
    if "guide" in options:
        options = {"guide": train_parser(TRAIN, options["guide"], cilin=CILIN)}
    parser = train_parser(TRAIN, kind, cilin=CILIN, **options)
    parsed = parser.parse(BARE)
    assert score_attachment(TEST, parsed).uas > 90
    assert score_attachment(TEST, parsed).las > 75
    parser.save(tmp_path / "parser")
    assert load_parser(tmp_path / "parser").parse(BARE) == parsed
    odd = parser.parse([Sentence(("?",)), Sentence(BARE[0].words * 40)])
    assert all(is_tree(tree.heads) and len(tree.heads) == len(tree.words) for tree in odd)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5])
def test_second_order_search_agrees_with_brute_force(length):
    trees = [np.array(heads) for heads in toy.projective_trees(length)]
    for seed in range(10):
        rng, size = np.random.default_rng(seed), length + 1
        parts = PartScores(
            rng.normal(size=(size, size)), *rng.normal(size=(2, size, size, size)).astype("f")
        )
        totals = [
            sum(
                parts.arcs[head, word]
                + (head > 0) * parts.siblings[head, word, inner_sibling(heads, word)]
                + (head > 0) * parts.grandchildren[head, word, heads[head - 1]]
                for word, head in enumerate(heads, 1)
            )
            for heads in trees
        ]
        heads, score = best_second_order_tree(parts)
        assert score == pytest.approx(max(totals), abs=1e-4)
        assert heads.tolist() == trees[np.argmax(totals)].tolist()


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 6])
def test_first_order_search_agrees_with_brute_force(length):
    trees, words = toy.projective_trees(length), range(1, length + 1)
    for seed in range(10):
        arcs = np.random.default_rng(seed).normal(size=(length + 1, length + 1))
        heads, score = best_first_order_tree(arcs)
        assert tuple(heads) == max(trees, key=lambda tree: arcs[tree, words].sum())
        assert score == pytest.approx(arcs[heads, words].sum())


def test_the_pos_parser_agrees_with_brute_force():
    parser, trees = train_parser(TRAIN, "pos", cilin=CILIN), toy.projective_trees(5)
    for seed in range(10):
        words = tuple(np.random.default_rng(seed).choice(["小猫", "在", "看", "新", "的", "里"], 5))
        arcs = parser.arc_scores(parser.tagger.tag([Sentence(words)]).tokens)
        best = max(arcs[heads, range(1, 6)].sum() for heads in trees)
        [parsed] = parser.parse([Sentence(words)])
        assert arcs[parsed.heads, range(1, 6)].sum() == pytest.approx(best, abs=1e-4)


def test_a_wide_shift_reduce_beam_holds_every_tree():
    parser = replace(train_parser(TRAIN, "shift-reduce", cilin=CILIN), beam=100)
    tokens = parser.tagger.tag([Sentence(("老师", "也", "看", "书"))]).tokens
    for direction in ("forward", "backward"):
        found = replace(parser, direction=direction).candidates(tokens, 100)
        assert {tuple(tree.heads) for tree in found} == set(toy.projective_trees(4))
        assert tuple(found[0].heads) == (3, 3, 0, 3)


def test_roles_from_the_command_line(run, write, tmp_path):
    train, test = (
        write(n, "".join(format_sentence(s, "conll2009") for s in part))
        for n, part in (("a", TRAIN), ("b", TEST))
    )
    run(
        "parser",
        "train",
        train,
        "--kind",
        "shift-reduce",
        "--roles",
        "--cilin",
        CILIN,
        "-o",
        tmp_path / "p",
    )
    for options in (["--gold-trees"], ["--top", 3, "--words-only"]):
        figures = json.loads(run("parser", "eval", tmp_path / "p", test, "--json", *options))
        assert figures["senses_and_arguments_f1"] > 95
    assert "看.01\tV" in run(
        "parse", write("c", "老师 看 新 的 书\n"), "--tokenized", "--parser", tmp_path / "p"
    )


def test_scores_count_what_they_should():
    gold = TEST[0]
    [predicate] = gold.predicates
    wrong = replace(
        gold,
        labels=("x", *gold.labels[1:]),
        predicates=(predicate._replace(arguments=predicate.arguments[1:]),),
    )
    scores, roles = score_attachment([gold], [wrong]), score_roles([gold], [wrong])
    assert (scores.uas, scores.las) == (100, pytest.approx(100 - 100 / len(gold.words)))
    assert roles["labelled_arguments"].precision == 100 > roles["labelled_arguments"].recall


def test_a_truncated_parser_is_named(analyzer, tmp_path):
    analyzer.save(tmp_path / "p")
    (tmp_path / "p").write_bytes((tmp_path / "p").read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        load_parser(tmp_path / "p")
