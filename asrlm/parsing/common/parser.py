"""What all whole-sentence parsers share: tagging, trees, long sentences, and the parser file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from asrlm.core.errors import InputError, StrPath, log
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.storage import (
    Arrays,
    load_archive,
    nest,
    pack_strings,
    save_archive,
    stamp,
    unnest,
    unpack_strings,
)
from asrlm.estimation.maxent import check_outcomes
from asrlm.formats.corpora.treebank import Sentence
from asrlm.migrations import upgrade_parser
from asrlm.parsing.common.tagger import Tagged, Tagger


class EncoderRecord(NamedTuple):
    """What a parser file remembers of the model that it was trained with."""

    name: str  # on the hub, or else the absolute path of its folder
    fingerprint: str
    depth: int  # how many of its layers are run


class Encoder(Protocol):
    @property
    def record(self) -> EncoderRecord: ...

    def vectors(self, sentences: Sequence[Sequence[str]]) -> np.ndarray:
        """Return a float32 row for each word, in the context of its own sentence."""


OpenEncoder = Callable[[EncoderRecord], Encoder]


def is_tree(heads: Sequence[int]) -> bool:
    """Tell whether there is exactly one root, which every word reaches."""
    if list(heads).count(0) != 1 or max(heads) > len(heads):
        return False
    rooted = {0}
    for word in range(1, len(heads) + 1):
        path: set[int] = set()
        while word not in rooted:
            if word in path:
                return False
            path.add(word)
            word = heads[word - 1]
        rooted |= path
    return True


def _gapped_arcs(heads: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Yield (length, dependent) of each arc over a word that its head does not dominate."""
    for dependent, head in enumerate(heads, 1):
        for between in range(min(head, dependent) + 1, max(head, dependent)):
            while between not in (head, 0):
                between = heads[between - 1]
            if between != head:
                yield abs(head - dependent), dependent
                break


def projectivize(heads: Sequence[int]) -> tuple[int, ...]:
    """Lift crossing arcs to the grandparent, shortest first, as Nivre and Nilsson 2005 do."""
    lifted = list(heads)
    while arc := min(_gapped_arcs(lifted), default=None):
        lifted[arc[1] - 1] = lifted[lifted[arc[1] - 1] - 1]
    return tuple(lifted)


def usable_trees(sentences: Sequence[Sentence]) -> list[Sentence]:
    """Return the projective trees that a parser can learn from."""
    whole = [sentence for sentence in sentences if is_tree(sentence.heads)]
    short = [sentence for sentence in whole if len(sentence.words) <= MAX_PARSED_WORDS]
    trees = [replace(sentence, heads=projectivize(sentence.heads)) for sentence in short]
    lifted = sum(tree.heads != sentence.heads for tree, sentence in zip(trees, short))
    broken, too_long = len(sentences) - len(whole), len(whole) - len(short)
    if not trees:
        raise InputError("the treebank has no well-formed tree.\nEach needs one root and no cycle.")
    if broken or lifted or too_long:
        log.warning(
            "Of %d sentences, %d are not trees and %d have over %d words: those train the tagger "
            "alone. %d are non-projective: their crossing arcs are lifted.",
            *(len(sentences), broken, too_long, MAX_PARSED_WORDS, lifted),
        )
    return trees


class Trees(NamedTuple):
    """Tagged sentences end to end, with their arcs."""

    tokens: np.ndarray
    offsets: np.ndarray
    heads: np.ndarray  # within the sentence, from 1; 0 is the root
    labels: np.ndarray


def label_names(sentences: Sequence[Sentence]) -> list[str]:
    names = sorted({label for sentence in sentences for label in sentence.labels})
    check_outcomes(len(names), "arc labels")
    return names


def as_arrays(
    sentences: Sequence[Sentence], tokens: np.ndarray, offsets: np.ndarray, labels: list[str]
) -> Trees:
    number = {label: at for at, label in enumerate(labels)}
    return Trees(
        tokens,
        offsets,
        np.array([head for sentence in sentences for head in sentence.heads], np.int64),
        np.array([number[label] for sentence in sentences for label in sentence.labels], np.int64),
    )


FORMAT_VERSION = 3
JOINING_LABEL = "dep"  # ties together the pieces of an overlong sentence


class Found(NamedTuple):
    """The trees of `Tagged` sentences."""

    heads: np.ndarray  # by token
    labels: np.ndarray  # by token
    scores: np.ndarray  # by sentence


@dataclass(frozen=True)
class Parser(ABC):
    tagger: Tagger
    labels: list[str]

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    def encoder(self) -> Encoder | None:
        """The pretrained model that it runs, if any."""
        return None

    @abstractmethod
    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        """Return the best trees. No sentence is empty, or longer than MAX_PARSED_WORDS."""

    @abstractmethod
    def own_arrays(self) -> Arrays: ...

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Add heads and labels, and the POS and senses that are missing."""
        cut = [_pieces(sentence) for sentence in sentences]
        pieces = [piece for row in cut for piece in row]
        if not pieces:
            return list(sentences)
        tagged = self.tagger.tag(pieces)
        parsed = iter(self.as_sentences(pieces, tagged, self.search(pieces, tagged)))
        return [
            _join_pieces(whole, [next(parsed) for _ in row]) for whole, row in zip(sentences, cut)
        ]

    def as_sentences(
        self, sentences: Sequence[Sentence], tagged: Tagged, found: Found
    ) -> list[Sentence]:
        heads, labels = found.heads.tolist(), [self.labels[at] for at in found.labels.tolist()]
        columns, offsets = self.tagger.columns(tagged.tokens), tagged.offsets.tolist()
        return [
            replace(
                sentence,
                coarse=sentence.coarse or columns.coarse[start:stop],
                fine=sentence.fine or columns.fine[start:stop],
                senses=sentence.senses or columns.senses[start:stop],
                heads=tuple(heads[start:stop]),
                labels=tuple(labels[start:stop]),
                score=score,
            )
            for sentence, start, stop, score in zip(sentences, offsets, offsets[1:], found.scores)
        ]

    def to_arrays(self) -> Arrays:
        shared = {"kind": pack_strings([self.kind]), "labels": pack_strings(self.labels)}
        return {**shared, **nest("tagger", self.tagger.to_arrays()), **self.own_arrays()}

    def save(self, path: StrPath) -> None:
        save_archive(path, stamp("parser", FORMAT_VERSION), self.to_arrays())


def read_parser_arrays(path: StrPath, content: bytes | None = None) -> Arrays:
    remedy = "Give a file that `asrlm parser train` wrote."
    return upgrade_parser(load_archive(path, "parser", FORMAT_VERSION, remedy, content)[1])


def stored_kind(arrays: Arrays) -> str:
    return unpack_strings(arrays["kind"])[0]


def shared_parts(arrays: Arrays) -> tuple[Tagger, list[str]]:
    labels = unpack_strings(arrays["labels"])
    check_outcomes(len(labels), "arc labels")
    return Tagger.from_arrays(unnest("tagger", arrays)), labels


def _pieces(sentence: Sentence) -> list[Sentence]:
    if 0 < len(sentence.words) <= MAX_PARSED_WORDS:
        return [sentence]
    columns = (sentence.words, sentence.lemmas, sentence.coarse, sentence.fine, sentence.senses)
    return [
        Sentence(*(column[start : start + MAX_PARSED_WORDS] for column in columns))  # type: ignore[arg-type]
        for start in range(0, len(sentence.words), MAX_PARSED_WORDS)
    ]


def _join_pieces(whole: Sentence, pieces: list[Sentence]) -> Sentence:
    """Hang the root of each later piece on that of the first."""
    if len(pieces) <= 1:
        return pieces[0] if pieces else whole
    root = pieces[0].heads.index(0) + 1
    heads, labels = list(pieces[0].heads), list(pieces[0].labels)
    for piece in pieces[1:]:
        start = len(heads)
        heads += [start + head if head else root for head in piece.heads]
        labels += [
            label if head else JOINING_LABEL for head, label in zip(piece.heads, piece.labels)
        ]
    return replace(
        whole,
        coarse=tuple(tag for piece in pieces for tag in piece.coarse),
        fine=tuple(tag for piece in pieces for tag in piece.fine),
        senses=tuple(sense for piece in pieces for sense in piece.senses),
        heads=tuple(heads),
        labels=tuple(labels),
        score=sum(piece.score for piece in pieces),
    )
