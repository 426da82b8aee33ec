"""The log probability of each token given those before it."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from asrlm.lm.pretrained.loading import is_out_of_memory
from asrlm.lm.pretrained.packing import Row, Tokens, packed_rows

_ROW_NODES = 64  # attention costs the square of this
_BATCH_NODES = 1024
_BATCH_LOGITS = 1 << 27
_SOFTMAX_LOGITS = 1 << 20  # at once, so that they stay in the processor's cache


class Outputs:
    """The tokens that the softmax runs over, and the part of the output layer that gives them."""

    def __init__(self, model: Any, tokens: Sequence[int] | None = None):
        self._model, self._layer = model, model.get_output_embeddings()
        self.size: int = model.config.get_text_config().vocab_size
        self.place_of = np.arange(self.size)
        if tokens is not None and type(self._layer) is torch.nn.Linear:
            whole, rows = self._layer, list(tokens)
            self._layer = torch.nn.Linear(whole.in_features, len(rows), False, "meta")
            for name, values in whole.named_parameters():
                setattr(self._layer, name, torch.nn.Parameter(values[rows], False))
            self.size, self.place_of = len(rows), np.full(len(whole.weight), -1)
            self.place_of[rows] = np.arange(len(rows))

    def cover(self, tokens: Tokens) -> bool:
        return bool((self.place_of[list(tokens)] >= 0).all())

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Within the model, so that whatever it does to its logits is still done."""
        whole = self._model.get_output_embeddings()
        if whole is self._layer:
            yield
            return
        self._model.set_output_embeddings(self._layer)
        try:
            yield
        finally:
            self._model.set_output_embeddings(whole)


def token_logs(
    model: Any, sequences: Sequence[Tokens], outputs: Outputs, *, packed: bool
) -> list[np.ndarray]:
    """For all but the first token of each sequence. Unless `packed`, each has a row of its own."""
    # A tree mask takes the place of a sliding window, so what is longer than that goes alone.
    window = getattr(model.config.get_text_config(), "sliding_window", None) or np.inf
    found = [np.empty(0)] * len(sequences)
    for as_trees in (True, False):
        numbers = [
            at
            for at, tokens in enumerate(sequences)
            if (packed and len(tokens) <= window) == as_trees
        ]
        some = [sequences[at] for at in numbers]
        width = max(_ROW_NODES, 3 * min(map(len, some), default=0)) if as_trees else 0
        for rows in _batches(list(packed_rows(some, width)), outputs.size):
            with outputs.installed():
                logits = _logits(model, rows, as_trees)
            for row, row_logits in zip(rows, logits):
                for number, logs in _read_off(row, row_logits, some, outputs):
                    found[numbers[number]] = logs
    return found


def _batches(rows: list[Row], outputs: int) -> Iterator[list[Row]]:
    """Rows of like length, so that little is padding."""
    rows.sort(key=lambda row: -len(row.tokens))
    start = 0
    while start < len(rows):
        count = max(min(_BATCH_NODES, _BATCH_LOGITS // outputs) // len(rows[start].tokens), 1)
        yield rows[start : (start := start + count)]


def _logits(model: Any, rows: list[Row], as_trees: bool) -> torch.Tensor:
    """Padding comes last, where a causal model cannot see it."""
    width = len(rows[0].tokens)

    def padded(values: Iterator[list[int]]) -> torch.Tensor:
        return torch.tensor([row + [0] * (width - len(row)) for row in values], device=model.device)

    inputs = {"input_ids": padded(row.tokens for row in rows)}
    if as_trees:
        is_hidden = torch.from_numpy(~np.stack([row.ancestry(width) for row in rows])[:, None])
        mask = is_hidden.to(model.device, model.dtype) * torch.finfo(model.dtype).min
        inputs |= {"attention_mask": mask, "position_ids": padded(row.depths for row in rows)}
    logits: torch.Tensor = model(**inputs, use_cache=False).logits
    return logits


def _read_off(
    row: Row, logits: torch.Tensor, sequences: Sequence[Tokens], outputs: Outputs
) -> Iterator[tuple[int, np.ndarray]]:
    blocks = logits[: len(row.tokens)].split(max(_SOFTMAX_LOGITS // logits.shape[1], 1))
    totals = torch.cat([block.float().logsumexp(1) for block in blocks])
    for number, path in row.paths.items():
        places = outputs.place_of[list(sequences[number][1:])].tolist()
        yield number, (logits[path, places].float() - totals[path]).cpu().numpy().astype(float)


def takes_trees(model: Any, tokens: Tokens) -> bool:
    """Whether packing gives the plain scores. It needs at least three distinct `tokens`."""
    config = model.config.get_text_config()
    # These count distances along the row, and not by the positions that they are given.
    if "position_ids" not in inspect.signature(model.forward).parameters or any(
        getattr(config, name, None) for name in ("alibi", "window_size")
    ):
        return False
    low, middle, *_, high = sorted(set(tokens))
    stem, outputs = list(tokens[:3]), Outputs(model)
    sequence = [*stem, high, *tokens]
    (plain,) = token_logs(model, [sequence], outputs, packed=False)
    try:
        first, second = (
            token_logs(model, [stem + [sibling] * 9, sequence], outputs, packed=True)[1]
            for sibling in (low, middle)
        )
    except Exception as error:  # each architecture refuses a mask in its own way
        if is_out_of_memory(error):
            raise
        return False
    # A recurrent or convolutional layer lets the sibling through. That shows at any precision,
    # while bfloat16's rounding alone moves a score by a tenth of a nat between two layouts.
    rounding = 1e-4 if model.dtype == torch.float32 else 0.5
    return bool(np.abs(first - second).max() < 1e-4 and np.abs(first - plain).mean() < rounding)
