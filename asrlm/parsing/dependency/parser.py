"""What all whole-sentence parsers share: tagging, long sentences, and the stored file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import StrPath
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
from asrlm.estimation.maxent.features import check_outcomes
from asrlm.formats.corpora.treebank import Sentence
from asrlm.migrations import upgrade_parser
from asrlm.parsing.dependency.encoder import Encoder
from asrlm.parsing.tagger.tagger import Tagged, Tagger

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
        """The best tree of each sentence. None is empty or longer than MAX_PARSED_WORDS."""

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
        return [_joined(whole, [next(parsed) for _ in row]) for whole, row in zip(sentences, cut)]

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


def _joined(whole: Sentence, pieces: list[Sentence]) -> Sentence:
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
