"""Pseudo-log-likelihood (Salazar et al. 2020): each token is hidden in turn, and predicted."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import torch

from asrlm.core.jobs import batches
from asrlm.lm.pretrained.packing import Tokens

_BATCH_TOKENS = 1024


def hidden_token_logs(
    model: Any, mask: int, sequences: Sequence[Tokens], scored: Sequence[range]
) -> list[np.ndarray]:
    """For the `scored` places of each sequence."""
    found: list[list[float]] = [[] for _ in sequences]
    order = sorted(range(len(sequences)), key=lambda at: len(sequences[at]))
    for length, numbers in groupby(order, lambda at: len(sequences[at])):  # so nothing is padded
        questions = ((number, place) for number in numbers for place in scored[number])
        for batch in batches(questions, max(_BATCH_TOKENS // length, 1)):
            tokens = torch.tensor([sequences[number] for number, _ in batch], device=model.device)
            logs = _predicted(model, mask, tokens, [place for _, place in batch])
            for (number, _), value in zip(batch, logs.tolist()):
                found[number].append(value)
    return [np.array(logs) for logs in found]


def _predicted(model: Any, mask: int, tokens: torch.Tensor, places: list[int]) -> torch.Tensor:
    rows = list(range(len(places)))
    targets = tokens[rows, places]
    tokens[rows, places] = mask

    def hidden_places_only(layer: Any, inputs: tuple[torch.Tensor]) -> torch.Tensor:
        return inputs[0][rows, places][:, None]

    with model.get_output_embeddings().register_forward_pre_hook(hidden_places_only):
        logits = model(input_ids=tokens).logits
    logits = logits[:, 0] if logits.shape[1] == 1 else logits[rows, places]
    return logits.float().log_softmax(1)[rows, targets]
