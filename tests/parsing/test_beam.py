import numpy as np
import pytest

from asrlm.estimation.maxent import classify, expand, hash_rows
from asrlm.parsing.analyzer.analyzer import bundled_analyzer
from asrlm.parsing.analyzer.beam import EQ16, EQ17, BeamSettings, parse_prefixes
from asrlm.parsing.analyzer.chart import LEAF, operation_of
from asrlm.parsing.analyzer.moves import (
    LABEL_FEATURES,
    MOVE_FEATURES,
    MOVE_WIDTH,
    SIDE,
    WAIT,
    Grammar,
    describe_span,
)
from asrlm.parsing.common.arcs import NOWHERE
from asrlm.parsing.common.tagger import (
    POS,
    SENSE,
    TOKEN_WIDTH,
    count_tags,
    describe,
    score_tags,
)
from asrlm.text.corpus import EOS, SPECIAL_WORDS
from asrlm.text.vocabulary import build_prefixes

WORDS = [*SPECIAL_WORDS, "老师", "在", "教室", "画", "花"]
NO_TOKEN = np.full(TOKEN_WIDTH, NOWHERE)


@pytest.fixture(scope="module")
def grammar():
    analyzer = bundled_analyzer()
    words = analyzer.tagger.lexicon.look_up_vocabulary(WORDS)
    return Grammar(analyzer.tagger.model, analyzer.moves, words)


def derivations(grammar, words, stack=(), last=NO_TOKEN, length=0):
    """Every derivation's (tagging, structure) score. A node is (head, position, child, merge)."""
    if not words:
        yield 0.0, 0.0
        return
    nodes = [(NO_TOKEN,), (NO_TOKEN,), *stack]
    context = np.maximum([last[POS], nodes[-1][0][POS], nodes[-2][0][POS]], 0)
    pos = grammar.words.pos[words[0], : count_tags(grammar.words, words[0])]
    scores = grammar.moves.next_pos.log_probabilities(np.array([[one, *context] for one in pos]))
    score_tags(grammar.tags, grammar.words, words[0], context[0], max(last[SENSE], 0), scores)
    for tag in range(len(scores)):
        token = np.empty(TOKEN_WIDTH, np.int64)
        describe(grammar.tags, grammar.words, words[0], tag, token)
        for merged, cost in closures(
            grammar.moves, (*stack, (token, length + 1, NO_TOKEN, LEAF)), token, length + 1
        ):
            for tagging, structure in derivations(grammar, words[1:], merged, token, length + 1):
                yield scores[tag] + tagging, cost + structure


def closures(model, stack, last, length):
    if len(stack) == 1:
        yield stack, 0.0
        return
    second, top = stack[-2:]
    atoms = np.zeros((1, MOVE_WIDTH), np.int64)
    third = stack[-3][0] if len(stack) > 2 else NO_TOKEN
    atoms[0, : 6 * TOKEN_WIDTH] = np.concatenate(
        [top[0], second[0], third, top[2], second[2], last]
    )
    describe_span(atoms[0], top[1], second[1], length, top[3], second[3])
    moves = classify(expand(model.moves), hash_rows(MOVE_FEATURES, atoms, model.moves), 3)[0]
    yield stack, moves[WAIT]
    for move, (head, dependent) in enumerate([(top, second), (second, top)]):
        atoms[0, SIDE] = move
        label = classify(
            expand(model.labels), hash_rows(LABEL_FEATURES, atoms, model.labels), model.label_count
        ).argmax()
        node = (*head[:2], dependent[0], operation_of(label, bool(move)))
        for merged, cost in closures(model, (*stack[:-2], node), last, length):
            yield merged, moves[move] + cost


@pytest.mark.parametrize("words", [[3, 6, 7], [4, 5, 6, 7], [6, 6, 6]])
def test_the_unpruned_beam_agrees_with_brute_force(grammar, words):
    prefixes = build_prefixes(np.array([*words, EOS], np.int32))
    beam = parse_prefixes(grammar, prefixes, BeamSettings(3000, np.inf))
    for length in range(1, len(words) + 1):
        best = max(map(sum, derivations(grammar, words[:length])))
        assert beam.parses[beam.starts[length]]["score"] == pytest.approx(best, abs=1e-4)


def test_the_structures_of_a_prefix_sum_to_one(grammar):
    one_tag = grammar.words._replace(score=grammar.words.score.copy())
    one_tag.score[:, 1:] = -np.inf
    only, words = grammar._replace(words=one_tag), [3, 4, 5, 6]
    prefixes = build_prefixes(np.array([*words, EOS], np.int32))
    beam = parse_prefixes(only, prefixes, BeamSettings(3000, np.inf))
    for length in range(1, len(words) + 1):
        parses = beam.parses[beam.starts[length] : beam.starts[length + 1]]
        structures = np.exp(parses["merging"] + parses["waiting"])
        # Of the derivations that end in one state, the beam keeps the best alone.
        dropped = [np.exp(score) for _, score in derivations(only, words[:length])]
        for mass in structures:
            dropped.remove(pytest.approx(mass, rel=2e-5))
        assert structures.sum() + sum(dropped) == pytest.approx(1, abs=1e-4)
        assert parses["weight"].sum() == pytest.approx(1)
        assert sum(dropped) < 0.1
    assert len(parses) > 20


def test_the_papers_weightings(grammar):
    prefixes = build_prefixes(np.array([3, 4, 5, 6, 7, EOS], np.int32))
    plain = parse_prefixes(grammar, prefixes, BeamSettings(weighting=EQ16)).parses[1:]
    np.testing.assert_allclose(
        plain["score"], plain["tagging"] + plain["merging"] + plain["labelling"]
    )
    means = parse_prefixes(grammar, prefixes, BeamSettings(weighting=EQ17)).parses[1:]
    merging = (means["merging"] + means["labelling"]) / np.maximum(means["merges"], 1)
    np.testing.assert_allclose(means["score"], means["tagging"] / means["length"] + merging)
    assert means["merges"].max() > 0


def test_a_control_owes_nothing_to_the_parser(grammar):
    prefixes = build_prefixes(np.array([3, 4, 5, 6, 7, EOS], np.int32))
    settings, moves = BeamSettings(merges=False), grammar.moves
    other = moves._replace(moves=moves.moves[::-1].copy(), next_pos=grammar.tags.pos_trigram)
    own, changed = (
        parse_prefixes(grammar._replace(moves=model), prefixes, settings).parses
        for model in (moves, other)
    )
    assert own.tolist() == changed.tolist()
    assert not own["merges"].any() and (own["score"] == own["tagging"]).all()
