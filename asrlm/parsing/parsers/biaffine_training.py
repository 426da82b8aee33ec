"""Train the biaffine network with PyTorch. It is seeded and on one thread, so a run repeats.

The settings were chosen on the last tenth of SDN's training set.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from asrlm.core.jobs import Jobs, track, weighed_batches
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.common.parser import Encoder, as_arrays, label_names
from asrlm.parsing.common.tagger import Tagger
from asrlm.parsing.parsers import biaffine
from asrlm.text.corpus import offsets_of

_EMBEDDING, _HIDDEN, _ARC, _LABEL = 32, 200, 200, 64  # widths
_MIN_COUNT = 5  # of a word that gets an embedding
_EPOCHS, _MOST_EPOCHS, _FEWEST_STEPS = 12, 30, 2000  # a small treebank gets more epochs
_BATCH_WORDS, _RATE, _WARM_UP_STEPS, _WEIGHT_DECAY, _LONGEST_GRADIENT = 300, 3e-3, 100, 0.1, 5.0
_INPUT_DROPOUT, _DROPOUT = 0.15, 0.3
_HIDDEN_VECTORS, _HIDDEN_WORDS = 0.05, 0.25  # shares of the words that go without the one input


class _Batch(NamedTuple):
    """Sentences of one length, as (sentences, words, ...)."""

    vectors: torch.Tensor  # standardized
    words: torch.Tensor
    heads: torch.Tensor
    labels: torch.Tensor


class TorchNetwork(torch.nn.Module):
    """`BiaffineNetwork` is its twin in numpy."""

    def __init__(self, width: int, word_count: int, label_count: int):
        super().__init__()
        self.embeddings = torch.nn.Parameter(0.3 * torch.randn(1 + word_count, _EMBEDDING))
        self.root = torch.nn.Parameter(torch.zeros(width + _EMBEDDING))
        self.lower, self.upper = (
            torch.nn.LSTM(inputs, _HIDDEN, bidirectional=True, batch_first=True)
            for inputs in (width + _EMBEDDING, 2 * _HIDDEN)
        )
        self.to_roles = torch.nn.Linear(2 * _HIDDEN, 2 * (_ARC + _LABEL))
        self.arcs = torch.nn.Parameter(torch.zeros(_ARC + 1, _ARC))
        self.distances = torch.nn.Parameter(torch.zeros(_ARC, 2 * biaffine.FARTHEST + 1))
        self.labels = torch.nn.Parameter(torch.zeros(label_count, (_LABEL + 1) ** 2))

    def forward(self, batch: _Batch) -> tuple[torch.Tensor, torch.Tensor]:
        """Return each word's logits for its head, and for the label of its true arc."""
        vectors, words = self._dropped(batch.vectors, _INPUT_DROPOUT), batch.words
        if self.training:
            vectors = vectors * (torch.rand(*words.shape, 1) > _HIDDEN_VECTORS)
            words = words * (torch.rand(words.shape) > _HIDDEN_WORDS)
        read = torch.cat([vectors, functional.embedding(words, self.embeddings)], dim=2)
        read = torch.cat([self.root.expand(len(read), 1, -1), read], dim=1)
        for lstm in self.lower, self.upper:
            read = self._dropped(lstm(read)[0], _DROPOUT)
        roles = self._dropped(functional.leaky_relu(self.to_roles(read), biaffine.LEAK), _DROPOUT)
        arc_dependent, arc_head, label_dependent, label_head = roles.split(
            [_ARC, _ARC, _LABEL, _LABEL], dim=2
        )
        size = read.shape[1]
        classes = torch.from_numpy(biaffine.distance_classes(size).T).expand(len(read), -1, -1)
        by_head = _with_one(arc_dependent) @ self.arcs @ arc_head.transpose(1, 2)
        by_head = by_head + (arc_dependent @ self.distances).gather(2, classes)
        by_head = by_head.masked_fill(torch.eye(size, dtype=torch.bool), -torch.inf)
        true_head = label_head.gather(1, batch.heads[..., None].expand(-1, -1, _LABEL))
        pairs = _with_one(label_dependent[:, 1:])[..., None] * _with_one(true_head)[..., None, :]
        return by_head[:, 1:], pairs.flatten(2) @ self.labels.T

    def _dropped(self, values: torch.Tensor, share: float) -> torch.Tensor:
        """Apply dropout, with the same dimensions for all the words of a sentence."""
        ones = torch.ones(len(values), 1, values.shape[2])
        return values * functional.dropout(ones, share, self.training)

    def in_numpy(self, mean: np.ndarray, deviation: np.ndarray) -> biaffine.BiaffineNetwork:
        arrays = {name: value.detach().numpy() for name, value in self.named_parameters()}

        def both_ways(name: str) -> np.ndarray:
            return np.stack([arrays[f"{name}_l0"], arrays[f"{name}_l0_reverse"]])

        lstms = {}
        for lstm in "lower", "upper":
            biases = both_ways(f"{lstm}.bias_ih") + both_ways(f"{lstm}.bias_hh")
            lstms[f"{lstm}_inputs"] = both_ways(f"{lstm}.weight_ih")
            lstms[f"{lstm}_states"] = both_ways(f"{lstm}.weight_hh")
            lstms[f"{lstm}_biases"] = biases.ravel()
        return biaffine.BiaffineNetwork(
            mean=mean,
            deviation=deviation,
            to_roles=arrays["to_roles.weight"],
            role_biases=arrays["to_roles.bias"],
            **lstms,
            **{
                name: array
                for name, array in arrays.items()
                if name in biaffine.BiaffineNetwork._fields
            },
        )


def _with_one(values: torch.Tensor) -> torch.Tensor:
    return functional.pad(values, (0, 1), value=1.0)


def train_biaffine(
    tagger: Tagger, trees: Sequence[Sentence], encoder: Encoder, jobs: Jobs
) -> biaffine.BiaffineParser:
    labels, sentences = label_names(trees), [tree.words for tree in trees]
    counts = Counter(word for sentence in sentences for word in sentence)
    words = sorted(word for word, count in counts.items() if count >= _MIN_COUNT)
    numbers = biaffine.word_numbers(words)
    tokens = np.array([numbers.get(word, 0) for sentence in sentences for word in sentence])
    gold = as_arrays(trees, tokens, offsets_of(map(len, sentences)), labels)

    blocks = list(weighed_batches(sentences, len, biaffine.BLOCK_WORDS))
    vectors = np.concatenate(
        list(track(jobs.map(encoder.vectors, blocks), "Encoding the treebank", len(blocks)))
    )
    mean, deviation = vectors.mean(axis=0), vectors.std(axis=0) + np.float32(1e-3)
    vectors -= mean
    vectors /= deviation

    columns = [torch.from_numpy(a) for a in (vectors, gold.tokens, gold.heads, gold.labels)]
    with _repeatable():
        network = TorchNetwork(len(mean), len(words), len(labels))
        _fit(network, columns, _schedule(gold.offsets))
    # It parses with the weights as they are stored, so that saving it changes nothing.
    stored = biaffine.BiaffineNetwork.from_arrays(network.in_numpy(mean, deviation).to_arrays())
    return biaffine.BiaffineParser(tagger, labels, stored, words, encoder)


@contextmanager
def _repeatable() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(threads)


def _schedule(offsets: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each step's words, as (sentences, words) with no padding."""
    random, lengths = np.random.default_rng(0), np.diff(offsets)
    steps: list[np.ndarray] = []
    for epoch in range(_MOST_EPOCHS):
        if epoch >= _EPOCHS and len(steps) >= _FEWEST_STEPS:
            break
        batches = []
        for length in np.unique(lengths):
            rows = random.permutation(offsets[:-1][lengths == length])[:, None] + np.arange(length)
            batches += np.array_split(rows, -(-rows.size // _BATCH_WORDS))
        steps += [batches[at] for at in random.permutation(len(batches))]
    return steps


def _fit(network: TorchNetwork, columns: list[torch.Tensor], steps: list[np.ndarray]) -> None:
    optimizer = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.95), weight_decay=_WEIGHT_DECAY, fused=True
    )
    for step, rows in enumerate(track(steps, "Training the biaffine parser", len(steps))):
        batch = _Batch(*(column[torch.from_numpy(rows)] for column in columns))
        loss = torch.zeros(())
        for logits, truth in zip(network(batch), (batch.heads, batch.labels)):
            loss += functional.cross_entropy(logits.flatten(0, 1), truth.flatten(), reduction="sum")
        (loss / _BATCH_WORDS).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT)
        warmth = min((step + 1) / _WARM_UP_STEPS, 1)
        optimizer.param_groups[0]["lr"] = _RATE * warmth * (1 - step / len(steps))
        optimizer.step()
        optimizer.zero_grad()
