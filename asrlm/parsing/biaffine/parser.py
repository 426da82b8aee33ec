"""The biaffine parser: the encoder's vectors, the network's scores, and the best tree by those."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.biaffine.network import Network
from asrlm.parsing.dependency.encoder import Encoder, EncoderRecord, OpenEncoder
from asrlm.parsing.dependency.parser import Found, Parser, shared_parts
from asrlm.parsing.parsers.second_order import best_first_order_tree
from asrlm.parsing.tagger.tagger import Tagged
from asrlm.text.corpus import offsets_of

BUNDLED_BIAFFINE = Path(__file__).with_name("sdn.parser")
BLOCK_WORDS = 2000  # that go through the encoder and the network together


@dataclass(frozen=True)
class BiaffineParser(Parser):
    """It reads the words alone. The tagger only fills in the POS and the senses."""

    network: Network
    words: list[str]  # those that have an embedding
    word_encoder: Encoder

    @property
    def kind(self) -> str:
        return "biaffine"

    @property
    def encoder(self) -> Encoder:
        return self.word_encoder

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        return word_numbers(self.words)

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        blocks = weighed_batches((sentence.words for sentence in sentences), len, BLOCK_WORDS)
        return Found(*map(np.concatenate, zip(*map(self._search_block, blocks))))

    def _search_block(self, sentences: Sequence[Sequence[str]]) -> Found:
        """A tree's score is the natural log of the probability of all its heads and labels."""
        offsets, network = offsets_of(map(len, sentences)), self.network
        words = np.array([self._word_numbers.get(word, 0) for row in sentences for word in row])
        roles = network.roles(self.encoder.vectors(sentences), words, offsets)
        roots = offsets + np.arange(len(offsets))
        trees = [
            best_first_order_tree(
                network.head_scores(roles.arc_dependent[root:stop], roles.arc_head[root:stop])
            )
            for root, stop in pairwise(roots.tolist())
        ]
        heads = np.concatenate([found for found, _ in trees])
        by_label = network.label_scores(
            np.delete(roles.label_dependent, roots[:-1], axis=0),
            roles.label_head[np.repeat(roots[:-1], np.diff(offsets)) + heads],
        )
        of_labels = np.add.reduceat(by_label.max(axis=1), offsets[:-1])
        return Found(heads, by_label.argmax(axis=1), of_labels + [score for _, score in trees])

    def own_arrays(self) -> Arrays:
        record = self.encoder.record
        return {
            **nest("network", self.network.to_arrays()),
            "words": pack_strings(self.words),
            "encoder.name": np.frombuffer(os.fsencode(record.name), np.uint8),
            "encoder.fingerprint": pack_strings([record.fingerprint]),
            "encoder.depth": np.array(record.depth),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, open_encoder: OpenEncoder) -> "BiaffineParser":
        record = EncoderRecord(
            os.fsdecode(arrays["encoder.name"].tobytes()),
            unpack_strings(arrays["encoder.fingerprint"])[0],
            int(arrays["encoder.depth"]),
        )
        network, words = Network.from_arrays(unnest("network", arrays)), arrays["words"]
        return cls(*shared_parts(arrays), network, unpack_strings(words), open_encoder(record))


def word_numbers(words: Sequence[str]) -> dict[str, int]:
    return {word: number for number, word in enumerate(words, 1)}
