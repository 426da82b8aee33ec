"""The features of the graph parser, with the quasi-synchronous ones of Zhang 2012, table III."""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import leaf
from asrlm.estimation.maxent.features import compile_templates
from asrlm.parsing.analyzer.loglinear import HEAD_TEMPLATES, LABEL_TEMPLATES
from asrlm.parsing.dependency.arc_atoms import ARC_ATOMS, copy_token, describe_arc, token_atoms
from asrlm.parsing.tagger.tag_search import TOKEN_WIDTH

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
    """ψ includes the direction, so table III's `dir` needs no atom of its own."""
    plain = (_ARCS, LABEL_TEMPLATES, _SIBLINGS, _GRANDCHILDREN, _RELABEL)
    extra = (
        ", ψ, ψ h.coarse d.coarse" + _guided("ψ", *_PAIRS[:1]),
        _guided("ψ", "", *_PAIRS),
        _guided("ψ3", *_TRIPLES, "d.pos x.pos"),
        _guided("ψ3", *_TRIPLES, "h.pos x.pos"),
        _guided("ψ", "", *_PAIRS) + _guided("ψ3", *_TRIPLES[:1]),
    )
    texts = (usual + added * guided for usual, added in zip(plain, extra))
    return Templates(*(compile_templates(_ATOMS, text) for text in texts))


class Clause(NamedTuple):
    """One sentence. Without a guide, its guide heads and labels are zeros."""

    tokens: np.ndarray
    guide_heads: np.ndarray
    guide_labels: np.ndarray


@leaf
def guide_shape(heads: np.ndarray, head: int, dependent: int) -> int:
    """What `dependent` is to `head` in the guide's tree."""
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
    """A distinct number for each sequence of shapes."""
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
    """After `describe_pair`. A first dependent's sibling is the head itself, and counts as none."""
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
