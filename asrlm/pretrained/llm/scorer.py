"""Score the tokens of sentences with a causal or a masked model that is loaded."""

import inspect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from itertools import groupby
from typing import Any

import numpy as np
import torch

from asrlm.core.cache import read_entry, write_entry
from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.jobs import batches, lazy
from asrlm.pretrained.llm.loading import LoadedModel, is_out_of_memory
from asrlm.pretrained.llm.packing import Row, Tokens, packed_rows
from asrlm.pretrained.llm.phrasing import ALPHABETS, Question
from asrlm.text.scripts import compiled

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
        """Put this layer into the model, so that whatever that does to its logits is still done."""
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
    """Score all but the first token of each sequence. Unless `packed`, each has its own row."""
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
    """Group rows of like length, so that little is padding."""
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
    """Tell whether packed rows give the plain scores. It needs three distinct `tokens`."""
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


_BATCH_TOKENS = 1024


def hidden_token_logs(
    model: Any, mask: int, sequences: Sequence[Tokens], scored: Sequence[range]
) -> list[np.ndarray]:
    """Hide each `scored` token of a sequence in turn, and predict it (Salazar et al. 2020)."""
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


class TokenScorer:
    def __init__(self, network: LoadedModel, name: StrPath, fingerprint: str):
        self.network, self._name, self._by_alphabet = network, name, dict[str, Outputs]()
        self._key = f"{fingerprint} {version('transformers')} {network.model.dtype}"

    def token_logs(self, questions: Sequence[Question]) -> list[np.ndarray]:
        """Return the natural logs of the tokens of each sentence."""
        sequences, scored = self._encoded(questions)
        model, tokenizer, is_masked = self.network
        if is_masked:
            return hidden_token_logs(model, tokenizer.mask_token_id, sequences, scored)
        by_alphabet = defaultdict(list)
        for at, (question, tokens) in enumerate(zip(questions, sequences)):
            fits = self._outputs(question.alphabet).cover(tokens[scored[at].start :])
            by_alphabet[question.alphabet if fits else ""].append(at)
        found = [np.empty(0)] * len(questions)
        for alphabet, numbers in by_alphabet.items():
            some, outputs = [sequences[at] for at in numbers], self._outputs(alphabet)
            for at, logs in zip(numbers, token_logs(model, some, outputs, packed=self.is_packed)):
                found[at] = logs[scored[at].start - 1 :]
        return found

    def _encoded(self, questions: Sequence[Question]) -> tuple[list[list[int]], list[range]]:
        """Return each sentence's tokens with its lead and marks, and the places of its own."""
        opening, closing = self._marks
        leads = list({question.lead for question in questions})
        before = dict(zip(leads, self._tokens(leads)))
        sequences, scored = [], []
        for question, sentence in zip(questions, self._tokens([q.sentence for q in questions])):
            start = len(opening) + len(before[question.lead])
            sequences.append([*opening, *before[question.lead], *sentence, *closing])
            scored.append(range(start, start + len(sentence)))
            if (length := len(sequences[-1])) > self.network.longest:
                problem = (
                    f"this model takes {self.network.longest:,} tokens, and "
                    f"{quoted(question.lead + question.sentence)} has {length:,}."
                )
                remedy = "Cut the text into shorter utterances, or shorten --prompt."
                raise located(self._name, None, problem, remedy)
        return sequences, scored

    def _tokens(self, texts: list[str]) -> list[list[int]]:
        """Tokenize a user's texts as text, even where they spell one of the model's marks."""
        encoded = self.network.tokenizer(texts, add_special_tokens=False, split_special_tokens=True)
        return list(encoded["input_ids"])

    @lazy
    def _marks(self) -> tuple[list[int], list[int]]:
        """The tokens before a text, and after it."""
        _, tokenizer, is_masked = self.network
        # A model with no mark for a text's start has learnt texts that follow another's end.
        starts = tokenizer.bos_token_id, tokenizer.cls_token_id, tokenizer.eos_token_id
        opening = [token for token in starts if token is not None][:1]
        if not opening or (is_masked and tokenizer.mask_token_id is None):
            problem = f"its tokenizer has no mark for {'a mask' if opening else 'a start'}."
            raise located(self._name, None, problem, "Give another model.")
        has_separator = is_masked and tokenizer.sep_token_id is not None
        return opening, [tokenizer.sep_token_id] if has_separator else []

    @lazy
    def is_packed(self) -> bool:
        if (known := read_entry("takes-trees", self._key)) is None:
            (tokens,) = self._tokens(["The cat sat on a mat, and 小猫在花园里睡觉。"])
            known = bytes([len(set(tokens)) > 2 and takes_trees(self.network.model, tokens)])
            write_entry("takes-trees", self._key, known)
        return bool(known[0])

    def _outputs(self, alphabet: str) -> Outputs:
        if alphabet not in self._by_alphabet:
            tokens = self.tokens_of(alphabet) if alphabet else None
            self._by_alphabet[alphabet] = Outputs(self.network.model, tokens)
        return self._by_alphabet[alphabet]

    def tokens_of(self, alphabet: str) -> list[int]:
        (model, tokenizer, _), pattern = self.network, ALPHABETS[alphabet].token
        if (known := read_entry("alphabets", key := f"{self._key} {pattern}")) is None:
            count = min(len(tokenizer), model.config.get_text_config().vocab_size)
            texts = tokenizer.batch_decode([[token] for token in range(count)])
            fits = compiled(pattern).fullmatch
            known = bytes(bool(fits(text)) or text == tokenizer.unk_token for text in texts)
            write_entry("alphabets", key, known)
        return [token for token, is_own in enumerate(known) if is_own]
