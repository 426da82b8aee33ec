"""Train the neural word predictor with PyTorch: seeded, on a time budget, and resumable.

The loss is a softmax over shared samples of the vocabulary, plus a penalty that holds the estimated
normalizer near one (Devlin et al. 2014). A word's vector is a sum of rows of one large table. Our
kernels sum and update those several times as quickly as PyTorch's sparse gradients.
"""

import hashlib
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from asrlm.core.errors import log
from asrlm.core.jobs import track
from asrlm.core.kernels import kernel
from asrlm.core.outputs import binary_output, not_ours
from asrlm.core.storage import ZIP_ERRORS
from asrlm.lm.neural import INPUTS, Lstm
from asrlm.lm.settings import NeuralSettings
from asrlm.text.corpus import EOS, SPECIAL_WORDS

NO_ROW = -1


def spelling_rows(words: list[str], counts: np.ndarray, min_count: int) -> np.ndarray:
    """Return, for each word, the table's rows for itself and its first, last and second character.

    A rare word has no row of its own, and so borrows all it knows from words spelt like it.
    """
    rows: dict[tuple[int, str], int] = {}
    result = np.full((len(words), 4), NO_ROW, np.int32)
    for number, word in enumerate(words):
        parts = [word if counts[number] >= min_count or word in SPECIAL_WORDS else "", "", "", ""]
        if word not in SPECIAL_WORDS:
            parts[1:] = word[0], word[-1], word[1] if len(word) > 2 else " " * len(word)
        for kind, part in enumerate(parts):
            if part:
                result[number, kind] = rows.setdefault((kind, part), len(rows))
    return result


@kernel
def sum_rows(table: np.ndarray, bags: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(bags), table.shape[1]), np.float32)
    for bag in range(len(bags)):
        total = sums[bag]
        for row in bags[bag]:
            if row != NO_ROW:
                vector = table[row]
                for place in range(len(total)):
                    total[place] += vector[place]
    return sums


@kernel
def update_rows(
    table: np.ndarray, squares: np.ndarray, bags: np.ndarray, gradients: np.ndarray, rate: float
) -> None:
    """Take an AdaGrad step on the rows that `bags` names, given each bag's gradient."""
    flat = bags.ravel()
    order = np.argsort(flat, kind="mergesort")
    total = np.zeros(table.shape[1], np.float32)
    for step, entry in enumerate(order):
        row = flat[entry]
        if row == NO_ROW:
            continue
        gradient = gradients[entry // bags.shape[1]]
        for place in range(len(total)):
            total[place] += gradient[place]
        if step + 1 == len(order) or flat[order[step + 1]] != row:
            squares[row] += np.dot(total, total) / len(total)
            scale, vector = np.float32(rate / np.sqrt(squares[row])), table[row]
            for place in range(len(total)):
                vector[place] -= scale * total[place]
                total[place] = 0


_NEGATIVES = 768
_NORMALIZER_PENALTY = 0.2
_MAX_STEPS_BACK = 60  # longer sentences are trained on in pieces
_OWN_ROW_COUNT = 5
_CHECKPOINT_SECONDS = 120


@dataclass(frozen=True)
class TrainingText:
    tokens: np.ndarray  # (tokens, 1 + INPUTS): the word to predict, then what is read before it
    words: list[str]
    input_sizes: list[int]  # how many values each of INPUTS can take


class _Trainer:
    def __init__(self, text: TrainingText, settings: NeuralSettings):
        self.text, self.settings = text, settings
        self.input_count = len(INPUTS) if settings.structure else 1
        counts = np.bincount(text.tokens[:, 0], minlength=len(text.words))
        noise = (counts + 0.5) ** 0.75
        self.noise_bounds = np.cumsum(noise / noise.sum())
        self.log_expected = torch.tensor(
            np.log(_NEGATIVES * noise / noise.sum()), dtype=torch.float32
        )
        self.log_unigrams = np.log((counts + 0.5) / (counts + 0.5).sum()).astype(np.float32)
        self.spelling = spelling_rows(text.words, counts, _OWN_ROW_COUNT)
        self.input_rows = self._input_rows(counts)

        torch.manual_seed(settings.seed)
        random, width = np.random.default_rng(settings.seed), settings.width
        # An output vector's last place is the word's bias, on top of its unigram log probability.
        shapes = {
            "input": (self.input_rows[-1].max() + 1, width),
            "output": (self.spelling.max() + 1, width + 1),
        }
        self.arrays = {}
        for name, shape in shapes.items():
            self.arrays[name] = random.standard_normal(shape, np.float32) * np.float32(0.03)
            self.arrays[f"{name}_squares"] = np.full(
                shape[0], settings.initial_accumulator, np.float32
            )
        self.lstm = torch.nn.LSTM(width, settings.hidden)
        self.projection = torch.nn.Linear(settings.hidden, width, bias=False)
        self.dense = [*self.lstm.parameters(), *self.projection.parameters()]
        self.optimizer = torch.optim.Adam(self.dense, betas=(0.9, 0.99), fused=True)
        self.step, self.seconds = 0, 0.0

    def _input_rows(self, counts: np.ndarray) -> list[np.ndarray]:
        """Return, for each input, the rows whose sum stands for each of its values."""
        tables = [self.spelling]
        for name, size in list(zip(INPUTS, self.text.input_sizes))[1 : self.input_count]:
            rows: np.ndarray = np.arange(size)
            if name == "other":  # rare heads share a row
                rows = np.cumsum(counts >= 10 * _OWN_ROW_COUNT) * (counts >= 10 * _OWN_ROW_COUNT)
            tables.append((rows[:, None] + tables[-1].max() + 1).astype(np.int32))
        return tables

    def learn(self, starts: np.ndarray, lengths: np.ndarray, rate: float) -> None:
        """Take one step on a batch of sentences. Padding repeats a sentence's last token."""
        settings, random = self.settings, np.random.default_rng([self.settings.seed, self.step])
        steps = np.arange(lengths.max())[:, None]
        real = np.flatnonzero(steps < lengths)
        tokens = self.text.tokens[(starts + np.minimum(steps, lengths - 1)).ravel()]
        read = np.hstack([rows[tokens[:, at + 1]] for at, rows in enumerate(self.input_rows)])
        draws = (np.arange(_NEGATIVES) + random.random()) / _NEGATIVES  # evenly spread
        negatives = np.minimum(np.searchsorted(self.noise_bounds, draws), len(self.spelling) - 1)
        scored = np.concatenate([tokens[real, 0], negatives])

        inputs = torch.from_numpy(sum_rows(self.arrays["input"], read)).requires_grad_()
        outputs = torch.from_numpy(
            sum_rows(self.arrays["output"], self.spelling[scored])
        ).requires_grad_()
        states = self.lstm(self._dropped(inputs, random).view(len(steps), len(starts), -1))[0]
        summaries = self.projection(states.flatten(0, 1)[torch.from_numpy(real)])
        self._loss(self._dropped(summaries, random), outputs, scored).backward()

        torch.nn.utils.clip_grad_norm_(self.dense, float(len(real)))
        self.optimizer.param_groups[0]["lr"] = settings.dense_rate * rate
        self.optimizer.step()
        self.optimizer.zero_grad()
        for name, bags, sums in (
            ("input", read, inputs),
            ("output", self.spelling[scored], outputs),
        ):
            table, squares = self.arrays[name], self.arrays[f"{name}_squares"]
            update_rows(table, squares, bags, np.asarray(sums.grad), settings.sparse_rate * rate)
        self.step += 1

    def _dropped(self, values: torch.Tensor, random: np.random.Generator) -> torch.Tensor:
        share = self.settings.dropout
        if not share:
            return values
        kept = random.integers(0, 256, tuple(values.shape), np.uint8) >= round(256 * share)
        return values * torch.from_numpy(kept * np.float32(1 / (1 - share)))

    def _loss(
        self, summaries: torch.Tensor, outputs: torch.Tensor, scored: np.ndarray
    ) -> torch.Tensor:
        count, words = len(summaries), torch.from_numpy(scored)
        bias = outputs[:, -1] + torch.from_numpy(self.log_unigrams[scored])
        vectors = outputs[:, :-1]
        right = (summaries * vectors[:count]).sum(dim=1) + bias[:count]
        others = torch.addmm(
            bias[count:] - self.log_expected[words[count:]], summaries, vectors[count:].T
        )
        # The right word is counted exactly, so its own samples are left out.
        others = others.masked_fill(words[:count, None] == words[None, count:], -1e4)
        normalizer = torch.logaddexp(right, torch.logsumexp(others, dim=1))
        return (normalizer - right + _NORMALIZER_PENALTY * normalizer**2).sum()

    def network(self) -> Lstm:
        tables = [sum_rows(self.arrays["input"], rows) for rows in self.input_rows]
        outputs = sum_rows(self.arrays["output"], self.spelling)
        from_input, from_state, bias, more_bias, projection = (
            p.detach().numpy() for p in self.dense
        )
        return Lstm(
            inputs=np.concatenate(tables),
            input_starts=np.cumsum([0, *map(len, tables[:-1])]),
            gates=np.ascontiguousarray(np.hstack([from_input, from_state]).T),
            gate_bias=bias + more_bias,
            projection=np.ascontiguousarray(projection.T),
            outputs=np.ascontiguousarray(outputs[:, :-1]),
            output_bias=outputs[:, -1] + self.log_unigrams,
        )

    def save(self, path: Path, run: str) -> None:
        state = {
            "run": np.array(run),
            "step": np.array(self.step),
            "seconds": np.array(self.seconds),
        }
        for number, parameter in enumerate(self.dense):
            state[f"dense.{number}"] = parameter.detach().numpy()
            for name, value in self.optimizer.state[parameter].items():
                state[f"adam.{number}.{name}"] = value.numpy()
        with binary_output(path) as file:
            np.savez(file, allow_pickle=False, **state, **self.arrays)

    def resume(self, path: Path, run: str) -> None:
        with np.load(path) as state:
            if state["run"] != run:
                log.warning("%s is from other text or settings, so training starts afresh.", path)
                return
            self.step, self.seconds = int(state["step"]), float(state["seconds"])
            self.arrays = {name: state[name] for name in self.arrays}
            for number, parameter in enumerate(self.dense):
                parameter.data.copy_(torch.from_numpy(state[f"dense.{number}"]))
                for name in ("step", "exp_avg", "exp_avg_sq"):
                    self.optimizer.state[parameter][name] = torch.tensor(
                        state[f"adam.{number}.{name}"]
                    )
        log.info("Resuming the neural model at step %d, from %s.", self.step, path)


def check_checkpoint(path: Path) -> None:
    """Training will replace this file, so it must be a whole checkpoint or not be there."""
    if not path.exists():
        return
    with suppress(*ZIP_ERRORS), zipfile.ZipFile(path) as archive:
        if {"run.npy", "dense.0.npy"} <= set(archive.namelist()) and archive.testzip() is None:
            return
    raise not_ours(path)


def _schedule(targets: np.ndarray, settings: NeuralSettings) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each step's sentences, as starts and lengths. Those of a step are about as long."""
    ends = np.flatnonzero(targets == EOS) + 1
    firsts = np.append(0, ends[:-1])
    pieces = -(-(ends - firsts) // _MAX_STEPS_BACK)
    within = np.arange(pieces.sum()) - np.repeat(pieces.cumsum() - pieces, pieces)
    starts = np.repeat(firsts, pieces) + within * _MAX_STEPS_BACK
    lengths = np.diff(starts, append=ends[-1])
    random, batches = np.random.default_rng(settings.seed), []
    for _ in range(settings.epochs):
        order = np.argsort(lengths + random.random(len(lengths)) * 1.5)
        cuts = np.flatnonzero(np.diff(lengths[order].cumsum() // settings.batch_words)) + 1
        epoch = np.split(order, cuts)
        batches += [
            (starts[epoch[at]], lengths[epoch[at]]) for at in random.permutation(len(epoch))
        ]
    return batches


def train_network(text: TrainingText, settings: NeuralSettings, checkpoint: Path) -> Lstm:
    torch.set_num_threads(settings.threads)
    torch.set_flush_denormal(True)
    trainer, batches = _Trainer(text, settings), _schedule(text.tokens[:, 0], settings)
    run = hashlib.sha256(np.ascontiguousarray(text.tokens).data).hexdigest() + repr(settings)
    if checkpoint.exists():
        trainer.resume(checkpoint, run)
    budget, saved, hurried = 60 * settings.minutes, trainer.seconds, False
    remaining = batches[trainer.step :]
    for starts, lengths in track(remaining, "Training the neural model", len(remaining)):
        began, planned = time.monotonic(), trainer.step / len(batches)
        # The rate falls to zero by the last step or the end of the budget, whichever comes first.
        # The clock counts only in the budget's last third, so that a run in time is repeatable.
        late = 3 * trainer.seconds / budget - 2
        hurried |= late > planned
        if late >= 1:
            break
        warm = min((trainer.step + 1) / min(200, 1 + len(batches) / 20), 1.0)
        trainer.learn(starts, lengths, warm * min(1.0, 1.5 * (1 - max(planned, late))))
        trainer.seconds += time.monotonic() - began
        if trainer.seconds - saved > _CHECKPOINT_SECONDS:
            trainer.save(checkpoint, run)
            saved = trainer.seconds
    if hurried:
        log.warning(
            "The time budget ended training after %d of %d steps.", trainer.step, len(batches)
        )
    torch.set_flush_denormal(False)
    return trainer.network()
