"""Train the detector and the judge with torch, and fold each into plain layers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from asrlm.correction.homophones.candidates import Respellings
from asrlm.correction.homophones.masked import SmallNetwork
from asrlm.correction.homophones.passes import WIDTH, vector_features

Features = Mapping[str, np.ndarray]
PROJECTION = 16  # numbers that the detector draws from a vector
LOST = 0.5  # the weight of a wrong place that no candidate mends: a change adds no error there
WITHOUT_VECTORS = 0.15  # of the characters, so that another model can do without them


class Judged(NamedTuple):
    """The candidates of a stretch. Each place that one changes is a choice among those."""

    features: Features
    choices: np.ndarray  # by pair of a candidate and a place that it changes: the place's number
    candidates: np.ndarray  # by such a pair
    is_best: np.ndarray  # by candidate: it is right, and no longer one is
    weights: np.ndarray  # by choice


def train_detector(features: Features, vectors: np.ndarray, is_wrong: np.ndarray) -> SmallNetwork:
    torch.manual_seed(0)
    x, to_standard = _standardised(np.column_stack(list(features.values())))
    projection = nn.Linear(WIDTH + 1, PROJECTION, bias=False)
    layers = _perceptron(len(features) + PROJECTION, 64)
    all_vectors, truth = torch.from_numpy(vectors), torch.from_numpy(is_wrong).float()

    def loss(rows: torch.Tensor) -> torch.Tensor:
        is_given = (torch.rand(len(rows), 1) > WITHOUT_VECTORS).float()
        given = nn.functional.dropout(all_vectors[rows].float(), 0.2) * is_given
        inputs = torch.cat([x[rows], projection(torch.cat([given, is_given], 1))], 1)
        return nn.functional.binary_cross_entropy_with_logits(layers(inputs)[:, 0], truth[rows])

    batches = [rows for _ in range(4) for rows in torch.randperm(len(x)).split(1024)]
    _descend({projection: 1e-3, layers: 1e-2}, batches, loss)
    first, *others = _as_arrays(layers)
    by_feature = to_standard @ np.vstack([first[: len(features)], first[-1:]])
    by_vector = projection.weight.detach().numpy().T @ first[len(features) : -1]
    first = np.vstack([by_feature[:-1], by_vector, by_feature[-1:]]).astype(np.float32)
    return SmallNetwork([*features, *vector_features(None, 0)], [first, *others])


def train_judge(stretches: Sequence[Judged], members: int = 4, epochs: int = 12) -> SmallNetwork:
    """The mean of several networks. A score is a log odds against leaving the text alone."""
    names = list(stretches[0].features)
    tables = [np.column_stack([one.features[name] for name in names]) for one in stretches]
    x, to_standard = _standardised(np.concatenate(tables))
    inputs = x.split([len(table) for table in tables])
    trained = []
    for seed in range(members):
        torch.manual_seed(seed)
        layers = _perceptron(len(names), 48, 24)

        def loss(numbers: torch.Tensor, layers: nn.Module = layers) -> torch.Tensor:
            losses = (_choice_loss(layers(inputs[n])[:, 0], stretches[n]) for n in numbers.tolist())
            return sum(losses) / len(numbers)

        batches = [some for _ in range(epochs) for some in torch.randperm(len(inputs)).split(2)]
        _descend({layers: 1e-2}, batches, loss, decay=0.1)
        trained.append(_as_arrays(layers))
    first, *others = _side_by_side(trained)
    return SmallNetwork(names, [(to_standard @ first).astype(np.float32), *others])


def _choice_loss(scores: torch.Tensor, stretch: Judged) -> torch.Tensor:
    """Cross-entropy, where leaving a place alone scores 0 and is right if no candidate is."""
    choices, weights = torch.from_numpy(stretch.choices), torch.from_numpy(stretch.weights)
    masses = scores.clamp(-30, 30).exp()[stretch.candidates]
    is_best = torch.from_numpy(stretch.is_best[stretch.candidates])
    every = torch.ones(len(weights)).index_add(0, choices, masses)
    best = torch.zeros(len(weights)).index_add(0, choices, masses * is_best)
    return (weights * (every.log() - (best + (best == 0)).log())).sum() / 100


def _standardised(table: np.ndarray) -> tuple[torch.Tensor, np.ndarray]:
    """With the matrix that does the same to rows with a 1 at their end, and keeps that."""
    means, spreads = table.mean(axis=0), table.std(axis=0) + 1e-3
    matrix = np.diag(np.append(1 / spreads, 1.0))
    matrix[-1, :-1] = -means / spreads
    return torch.from_numpy(((table - means) / spreads).astype(np.float32)), matrix


def _perceptron(*sizes: int) -> nn.Sequential:
    hidden = (part for pair in pairwise(sizes) for part in (nn.Linear(*pair), nn.ReLU()))
    return nn.Sequential(*hidden, nn.Linear(sizes[-1], 1))


def _descend(
    rates: Mapping[nn.Module, float],
    batches: Sequence[torch.Tensor],
    loss: Callable[[torch.Tensor], torch.Tensor],
    decay: float = 0.05,
) -> None:
    groups = [{"params": module.parameters()} for module in rates]
    optimizer = torch.optim.AdamW(groups, weight_decay=decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, list(rates.values()), len(batches))
    for batch in batches:
        optimizer.zero_grad()
        loss(batch).backward()
        optimizer.step()
        schedule.step()


def _as_arrays(layers: nn.Sequential) -> list[np.ndarray]:
    return [torch.vstack([part.weight.T, part.bias]).detach().numpy() for part in layers[::2]]


def _side_by_side(members: Sequence[Sequence[np.ndarray]]) -> Iterator[np.ndarray]:
    """The layers of one network that gives the mean of these."""
    from scipy.linalg import block_diag

    first, *inner, last = zip(*members)
    yield np.hstack(first)
    for layers in inner:
        yield np.vstack([block_diag(*(x[:-1] for x in layers)), np.hstack([x[-1] for x in layers])])
    yield np.vstack([*(x[:-1] for x in last), sum(x[-1] for x in last)]) / len(members)


def judged(features: Features, found: Respellings, written: np.ndarray, said: np.ndarray) -> Judged:
    """`written` and `said` go by place of the stretch."""
    is_changed = found.is_changed
    is_right = (~is_changed | (found.new == said[found.places])).all(axis=1)
    rows, columns = np.nonzero(is_changed)
    places, choices = np.unique(found.starts[rows] + columns, return_inverse=True)
    sizes, largest = is_changed.sum(axis=1) * is_right, np.zeros(len(places), int)
    np.maximum.at(largest, choices, sizes[rows])
    is_best = is_right.copy()
    is_best[rows[sizes[rows] < largest[choices]]] = False
    is_lost = (written[places] != said[places]) & (largest == 0)
    weights = np.where(is_lost, LOST, 1.0).astype(np.float32)
    return Judged(features, choices, rows, is_best, weights)
