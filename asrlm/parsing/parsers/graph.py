"""A labelled second-order graph parser, which a syntactic parser's trees may guide.

It is trained for a margin, with search in the loop. Each arc enters the search with its best
label; a last pass names the arcs again, now that each word's children and siblings are known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import track
from asrlm.core.kernels import kernel, leaf
from asrlm.core.storage import Arrays, nest
from asrlm.estimation import maxent
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.analyzer.merges import HEAD_TEMPLATES, LABEL_TEMPLATES
from asrlm.parsing.common import parser
from asrlm.parsing.common.arcs import (
    ARC_ATOMS,
    PartScores,
    best_second_order_tree,
    copy_token,
    describe_arc,
    inner_sibling,
    token_atoms,
)
from asrlm.parsing.common.tagger import TOKEN_WIDTH, Tagged, Tagger

# x is the third word of a part: the sibling or the grandparent. To relabel a finished tree, l and r
# are the dependent's outermost children. ψ is the shape of the part in the guide's tree.
_THIRD = ("x", "l", "r")
_ATOMS = (*token_atoms(*_THIRD), "x.side", "ψ", "ψ3", "syntax", *ARC_ATOMS)
_X_SIDE, _SHAPE, _SHAPE3, _SYNTAX, _ARC = range(3 * TOKEN_WIDTH, 3 * TOKEN_WIDTH + 5)
ATOM_COUNT = len(_ATOMS)
_SHAPE_COUNT = 7
_CHILD, _PARENT, _SIBLING, _GRANDCHILD, _GRANDPARENT, _DESCENDANT, _UNRELATED = range(_SHAPE_COUNT)

_ARCS = f"""{HEAD_TEMPLATES},
    h.word h.pos d.pos side, d.word d.pos h.pos side, h.sense distance, d.sense distance,
    h.middle d.word side, h.word d.middle side, h.last d.last side, d.first h.pos side,
    h.pos h-1.pos h+1.pos side, d.pos d-1.pos d+1.pos distance, h.word h+1.coarse side,
    h.word h-1.coarse side, d.word d+1.coarse h.coarse side, d.word d-1.coarse h.coarse side"""
_SIBLINGS = """
    h.pos d.pos x.pos side, h.coarse d.coarse x.coarse x.side, d.pos x.pos x.side,
    d.word x.pos side, x.word d.pos side, d.word x.word side, h.word d.coarse x.coarse side,
    h.coarse d.word x.coarse side, h.coarse d.coarse x.word side, h.middle d.top x.top side,
    d.middle x.middle side"""
_GRANDCHILDREN = """
    x.pos h.pos d.pos x.side, x.coarse h.coarse d.coarse x.side, x.pos d.pos x.side,
    x.word d.pos x.side, d.word x.pos x.side, x.word d.word x.side,
    x.word h.coarse d.coarse x.side, x.coarse h.word d.coarse x.side,
    x.coarse h.coarse d.word x.side, x.middle h.coarse d.word x.side, x.top h.top d.top x.side"""
_RELABEL = f"""{LABEL_TEMPLATES},
    h.word d.word side, h.sense d.sense side, l.word, r.word, l.word d.coarse side,
    r.word d.coarse side, l.word r.word, l.word h.middle, l.word d.middle,
    l.pos r.pos d.coarse side, l.word h.word, x.word d.coarse side,
    x.pos h.coarse d.coarse x.side, x.coarse h.word side, h.first d.coarse side,
    d.first d.coarse side, h.middle d.middle side, d.coarse h.coarse edges"""


def _guided(shape: str, *combinations: str) -> str:
    return "".join(f", {shape} {words} syntax" for words in combinations)


_PAIRS = ("h.pos d.pos", "h.word d.pos", "h.pos d.word", "h.word d.word")
_TRIPLES = ("h.pos d.pos x.pos", "h.word d.pos x.pos", "h.pos d.word x.pos", "h.pos d.pos x.word")


class Templates(NamedTuple):
    arcs: np.ndarray
    labelled_arcs: np.ndarray
    siblings: np.ndarray
    grandchildren: np.ndarray
    relabel: np.ndarray


def graph_templates(guided: bool) -> Templates:
    """Compile the features, with Zhang 2012's table III if `guided`. Its ψ includes `dir`."""
    plain = (_ARCS, LABEL_TEMPLATES, _SIBLINGS, _GRANDCHILDREN, _RELABEL)
    extra = (
        ", ψ, ψ h.coarse d.coarse" + _guided("ψ", *_PAIRS[:1]),
        _guided("ψ", "", *_PAIRS),
        _guided("ψ3", *_TRIPLES, "d.pos x.pos"),
        _guided("ψ3", *_TRIPLES, "h.pos x.pos"),
        _guided("ψ", "", *_PAIRS) + _guided("ψ3", *_TRIPLES[:1]),
    )
    texts = (usual + added * guided for usual, added in zip(plain, extra))
    return Templates(*(maxent.compile_templates(_ATOMS, text) for text in texts))


class Clause(NamedTuple):
    """One sentence. Without a guide, its guide heads and labels are zeros."""

    tokens: np.ndarray
    guide_heads: np.ndarray
    guide_labels: np.ndarray


@leaf
def guide_shape(heads: np.ndarray, head: int, dependent: int) -> int:
    """Return how `dependent` is related to `head` in the guide's tree."""
    above = heads[dependent - 1]
    above_head = heads[head - 1] if head else -1
    if above == head:
        return _CHILD
    if above_head == dependent:
        return _PARENT
    if above == above_head:
        return _SIBLING
    if above and heads[above - 1] == head:
        return _GRANDCHILD
    if above_head > 0 and heads[above_head - 1] == dependent:
        return _GRANDPARENT
    while above not in (0, head):
        above = heads[above - 1]
    return _DESCENDANT if above == head else _UNRELATED


@leaf
def _with_shape(shapes: int, shape: int) -> int:
    """Append a shape to a sequence of them, which is coded as one number."""
    return shapes * _SHAPE_COUNT + shape


@leaf
def describe_pair(clause: Clause, head: int, dependent: int, atoms: np.ndarray) -> None:
    describe_arc(clause.tokens, head, dependent, atoms[_ARC:])
    atoms[_SHAPE] = 2 * guide_shape(clause.guide_heads, head, dependent) + (head < dependent)
    atoms[_SYNTAX] = clause.guide_labels[dependent - 1]


@leaf
def describe_third(
    clause: Clause, head: int, dependent: int, third: int, atoms: np.ndarray
) -> None:
    """Add a third word's atoms after `describe_pair`. The head as a sibling counts as none."""
    copy_token(clause.tokens, -1 if third == head else third, atoms, 0)
    inside = min(head, dependent) < third < max(head, dependent)
    gap = min(abs(third - dependent), 3) if inside else 4 + (third < head)
    atoms[_X_SIDE] = 2 * gap + (head < dependent)
    heads = clause.guide_heads
    other = (
        guide_shape(heads, head, third) if inside else guide_shape(heads, third, head or dependent)
    )
    two_pairs = _with_shape(atoms[_SHAPE], other)
    atoms[_SHAPE3] = _with_shape(two_pairs, guide_shape(heads, third, dependent))


@leaf
def describe_children(clause: Clause, heads: np.ndarray, word: int, atoms: np.ndarray) -> None:
    leftmost = rightmost = -1
    for child in range(1, len(heads) + 1):
        if heads[child - 1] == word:
            if child > word:
                rightmost = child
            elif leftmost < 0:
                leftmost = child
    copy_token(clause.tokens, leftmost, atoms, 1)
    copy_token(clause.tokens, rightmost, atoms, 2)


_EPOCHS = 8
_MARGIN = 4.0  # by which the true tree must win, per wrong head
# A long sentence has too many parts to score them all, so each of its words keeps a few heads.
_UNPRUNED_WORDS, _HEADS_KEPT = 35, 12


class GraphModel(NamedTuple):
    templates: Templates
    parts: np.ndarray
    relabel: np.ndarray
    label_count: int


@dataclass(frozen=True)
class GraphParser(parser.Parser):
    model: GraphModel
    guide: parser.Parser | None = None

    @property
    def kind(self) -> str:
        return "graph"

    @property
    def encoder(self) -> parser.Encoder | None:
        return self.guide.encoder if self.guide else None

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> parser.Found:
        corpus = Clause(tagged.tokens, *_guidance(self.guide, sentences))
        return parser.Found(*_parse(self.model, corpus, tagged.offsets))

    def own_arrays(self) -> Arrays:
        guide = nest("guide", self.guide.to_arrays()) if self.guide else {}
        return {
            "parts": maxent.compact(self.model.parts),
            "relabel": maxent.compact(self.model.relabel),
            **guide,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, guide: parser.Parser | None) -> "GraphParser":
        tagger, labels = parser.shared_parts(arrays)
        weights = maxent.expand(arrays["parts"]), maxent.expand(arrays["relabel"])
        model = GraphModel(graph_templates(guide is not None), *weights, len(labels))
        return cls(tagger, labels, model, guide)


def train_graph(
    tagger: Tagger, trees: Sequence[Sentence], guide: parser.Parser | None
) -> GraphParser:
    labels = parser.label_names(trees)
    gold = parser.as_arrays(trees, *tagger.tag(trees), labels)
    corpus = Clause(gold.tokens, *_guidance(guide, trees))
    parts, relabel = (
        maxent.new_learner(maxent.new_weights(24), 0.05),
        maxent.new_learner(maxent.new_weights(22), 0.07),
    )
    model = GraphModel(
        graph_templates(guide is not None), parts.weights, relabel.weights, len(labels)
    )
    random = np.random.default_rng(0)
    for _ in track(range(_EPOCHS), "Training the graph parser", _EPOCHS):
        _train_epoch(model, parts, relabel, corpus, gold, random.permutation(len(trees)))
    model = model._replace(parts=maxent.finish(parts), relabel=maxent.finish(relabel))
    return GraphParser(tagger, labels, model, guide)


def _guidance(
    guide: parser.Parser | None, sentences: Sequence[Sentence]
) -> tuple[np.ndarray, np.ndarray]:
    if guide is None:
        nothing = np.zeros(sum(len(sentence.words) for sentence in sentences), np.int64)
        return nothing, nothing
    bare = [Sentence(sentence.words) for sentence in sentences]  # the guide has its own POS tags
    found = guide.search(bare, guide.tagger.tag(bare))
    return found.heads, found.labels


@kernel
def _clause(corpus: Clause, start: int, stop: int) -> Clause:
    return Clause(
        corpus.tokens[start:stop], corpus.guide_heads[start:stop], corpus.guide_labels[start:stop]
    )


@kernel
def _features(templates: np.ndarray, atoms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    features = np.empty(len(templates), np.int32)
    maxent.hash_features(templates, atoms, weights, features)
    return features


@kernel
def _score_arcs(model: GraphModel, clause: Clause) -> tuple[np.ndarray, np.ndarray]:
    """Return every arc's score under its best label, and that label. Pruned arcs get -inf."""
    size, templates, weights = len(clause.tokens) + 1, model.templates, model.parts
    arcs, labels = np.full((size, size), -np.inf), np.zeros((size, size), np.int64)
    atoms, by_label = np.zeros(ATOM_COUNT, np.int64), np.empty(model.label_count, np.float32)
    for dependent in range(1, size):
        for head in range(size):
            if head != dependent:
                describe_pair(clause, head, dependent, atoms)
                maxent.score_outcomes(
                    weights, _features(templates.labelled_arcs, atoms, weights), by_label
                )
                labels[head, dependent] = label = np.argmax(by_label)
                unlabelled = maxent.total_weight(weights, _features(templates.arcs, atoms, weights))
                arcs[head, dependent] = unlabelled + by_label[label]
        if len(clause.tokens) > _UNPRUNED_WORDS:
            floor = np.sort(arcs[:, dependent])[-_HEADS_KEPT]
            for head in range(1, size):
                # The root and the neighbours stay, so that there is always a tree.
                if arcs[head, dependent] < floor and abs(head - dependent) > 1:
                    arcs[head, dependent] = -np.inf
    return arcs, labels


@kernel
def score_parts(model: GraphModel, clause: Clause) -> tuple[PartScores, np.ndarray]:
    """Return the score of every part, and the best label of every arc."""
    arcs, labels = _score_arcs(model, clause)
    size, templates, weights = len(arcs), model.templates, model.parts
    siblings, grandchildren = np.zeros((2, size, size, size), np.float32)
    atoms = np.zeros(ATOM_COUNT, np.int64)
    of_sibling = np.empty(len(templates.siblings), np.int32)
    of_grandchild = np.empty(len(templates.grandchildren), np.int32)
    for head in range(1, size):
        for dependent in range(1, size):
            if arcs[head, dependent] == -np.inf:
                continue
            describe_pair(clause, head, dependent, atoms)
            for third in range(size):
                if not min(head, dependent) <= third <= max(head, dependent):
                    if arcs[third, head] > -np.inf:
                        describe_third(clause, head, dependent, third, atoms)
                        maxent.hash_features(templates.grandchildren, atoms, weights, of_grandchild)
                        grandchildren[head, dependent, third] = maxent.total_weight(
                            weights, of_grandchild
                        )
                elif third == head or (third != dependent and arcs[head, third] > -np.inf):
                    describe_third(clause, head, dependent, third, atoms)
                    maxent.hash_features(templates.siblings, atoms, weights, of_sibling)
                    siblings[head, dependent, third] = maxent.total_weight(weights, of_sibling)
    return PartScores(arcs, siblings, grandchildren), labels


@kernel
def _relabel_features(
    model: GraphModel, clause: Clause, heads: np.ndarray, word: int
) -> np.ndarray:
    atoms = np.zeros(ATOM_COUNT, np.int64)
    describe_pair(clause, heads[word - 1], word, atoms)
    describe_third(clause, heads[word - 1], word, inner_sibling(heads, word), atoms)
    describe_children(clause, heads, word, atoms)
    return _features(model.templates.relabel, atoms, model.relabel)


@kernel
def _parse(
    model: GraphModel, corpus: Clause, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    heads, labels = np.zeros((2, offsets[-1]), np.int64)
    scores, by_label = np.zeros(len(offsets) - 1), np.empty(model.label_count, np.float32)
    for sentence in range(len(scores)):
        start, stop = offsets[sentence], offsets[sentence + 1]
        clause = _clause(corpus, start, stop)
        found, scores[sentence] = best_second_order_tree(score_parts(model, clause)[0])
        for word in range(1, len(found) + 1):
            maxent.score_outcomes(
                model.relabel, _relabel_features(model, clause, found, word), by_label
            )
            heads[start + word - 1], labels[start + word - 1] = found[word - 1], np.argmax(by_label)
    return heads, labels, scores


@kernel
def _train_epoch(
    model: GraphModel,
    parts: maxent.Learner,
    relabel: maxent.Learner,
    corpus: Clause,
    gold: parser.Trees,
    order: np.ndarray,
) -> None:
    by_label = np.empty(model.label_count, np.float32)
    for sentence in order:
        start, stop = gold.offsets[sentence], gold.offsets[sentence + 1]
        clause = _clause(corpus, start, stop)
        heads = gold.heads[start:stop]
        labels = gold.labels[start:stop]
        scores, best_labels = score_parts(model, clause)
        for word in range(1, len(heads) + 1):
            scores.arcs[heads[word - 1], word] -= _MARGIN
        guess, _ = best_second_order_tree(scores)
        for word in range(1, len(heads) + 1):
            guess_label = best_labels[guess[word - 1], word]
            _reinforce_word(
                model, parts, clause, heads, guess, word, labels[word - 1], guess_label, 1.0
            )
            _reinforce_word(
                model, parts, clause, guess, heads, word, guess_label, labels[word - 1], -1.0
            )
            features = _relabel_features(model, clause, heads, word)
            maxent.learn_outcome(relabel, features, labels[word - 1], by_label)
        parts.clock[0] += 1


@kernel
def _reinforce_word(
    model: GraphModel,
    learner: maxent.Learner,
    clause: Clause,
    heads: np.ndarray,
    other_heads: np.ndarray,
    word: int,
    label: int,
    other_label: int,
    amount: float,
) -> None:
    """Reinforce those parts around `word` that the other tree lacks."""
    templates, weights, head = model.templates, learner.weights, heads[word - 1]
    atoms, moved = np.zeros(ATOM_COUNT, np.int64), head != other_heads[word - 1]
    describe_pair(clause, head, word, atoms)
    if moved:
        maxent.reinforce(learner, _features(templates.arcs, atoms, weights), 0, amount)
    if moved or label != other_label:
        maxent.reinforce(learner, _features(templates.labelled_arcs, atoms, weights), label, amount)
    if head and (moved or inner_sibling(heads, word) != inner_sibling(other_heads, word)):
        describe_third(clause, head, word, inner_sibling(heads, word), atoms)
        maxent.reinforce(learner, _features(templates.siblings, atoms, weights), 0, amount)
    if head and (moved or heads[head - 1] != other_heads[head - 1]):
        describe_third(clause, head, word, heads[head - 1], atoms)
        maxent.reinforce(learner, _features(templates.grandchildren, atoms, weights), 0, amount)
