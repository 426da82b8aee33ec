"""Scores of parses against a treebank. Every word counts, those of broken trees too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrlm.formats.corpora.treebank import Sentence


@dataclass(frozen=True)
class Attachment:
    """Percentages, except for the counts and `crossing`."""

    sentences: int
    words: int
    uas: float  # SSCR in Li 2005
    las: float  # RP in Li 2004, SRCR in Li 2005
    pos: float
    arcs: float  # Ma 2004: UAS without the roots
    roots: float
    whole_trees: float  # 0CB in Li 2004
    crossing: float  # CB in Li 2004: wrong heads per sentence
    at_most_two: float  # 2CB


def sentence_errors(
    gold: Sequence[Sentence], parsed: Sequence[Sentence], *, labelled: bool
) -> np.ndarray:
    def arcs(sentence: Sentence) -> Sequence[object]:
        return list(zip(sentence.heads, sentence.labels)) if labelled else sentence.heads

    return np.array([_differences(arcs(truth), arcs(guess)) for truth, guess in zip(gold, parsed)])


def score_attachment(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> Attachment:
    wrong = sentence_errors(gold, parsed, labelled=False)
    truth = np.array([head for sentence in gold for head in sentence.heads])
    right = truth == [head for sentence in parsed for head in sentence.heads]
    wrong_pos = sum(_differences(a.fine, b.fine) for a, b in zip(gold, parsed))
    return Attachment(
        sentences=len(gold),
        words=len(truth),
        uas=_percent(right),
        las=100 - 100 * float(sentence_errors(gold, parsed, labelled=True).sum()) / len(truth),
        pos=100 - 100 * wrong_pos / len(truth),
        arcs=_percent(right[truth != 0]),
        roots=_percent(right[truth == 0]),
        whole_trees=_percent(wrong == 0),
        crossing=float(wrong.mean()),
        at_most_two=_percent(wrong <= 2),
    )


@dataclass(frozen=True)
class F1:
    precision: float
    recall: float
    f1: float


def score_roles(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> dict[str, F1]:
    """Score the arguments alone, and with the predicates' senses as CoNLL-2008 does."""
    truth, guess = _role_facts(gold), _role_facts(parsed)
    return {name: _f1(truth[name], guess[name]) for name in truth}


def _role_facts(sentences: Sequence[Sentence]) -> dict[str, set[tuple[object, ...]]]:
    found = [(at, p) for at, sentence in enumerate(sentences) for p in sentence.predicates or ()]
    senses: set[tuple[object, ...]] = {(at, p.position, p.roleset) for at, p in found}
    arguments: set[tuple[object, ...]] = {
        (at, p.position, *a) for at, p in found for a in p.arguments
    }
    return {
        "predicates": {fact[:2] for fact in senses},
        "senses": senses,
        "unlabelled_arguments": {fact[:3] for fact in arguments},
        "labelled_arguments": arguments,
        "senses_and_arguments": senses | arguments,
    }


def _f1(truth: set[tuple[object, ...]], guess: set[tuple[object, ...]]) -> F1:
    right = 100 * len(truth & guess)
    sizes = (len(guess), len(truth), (len(guess) + len(truth)) / 2)
    return F1(*(right / size if size else 0.0 for size in sizes))


def _differences(first: Sequence[object], second: Sequence[object]) -> int:
    return sum(a != b for a, b in zip(first, second))


def _percent(hits: np.ndarray) -> float:
    return 100 * float(hits.mean()) if len(hits) else 0.0
