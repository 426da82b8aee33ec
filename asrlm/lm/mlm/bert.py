"""A converted model at work: from text to tokens, to vectors, to log probabilities."""

import functools
import threading
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.jobs import core_count, weighed_batches
from asrlm.core.lazy import lazy
from asrlm.core.storage import load_record, map_file
from asrlm.lm.mlm.folder import Converted
from asrlm.lm.mlm.sources import VOCABULARY
from asrlm.text.scripts import has_han

OUTPUT = "output"  # the subfolder of the output layer
SPECIAL_TOKENS = "[UNK]", "[CLS]", "[SEP]", "[MASK]"
Tokens = tuple[int, ...]
Places = Sequence[int] | np.ndarray
_WEIGHTS = "model.bin"  # CTranslate2's
_BATCH_TOKENS = 400  # more are no faster
_WORDS_KEPT = 50_000
_opening = threading.Lock()


class OutputLayer(NamedTuple):
    """BERT's masked-language-model head."""

    dense: np.ndarray
    dense_bias: np.ndarray
    norm_scale: np.ndarray
    norm_bias: np.ndarray
    embeddings: np.ndarray  # (tokens, width)
    biases: np.ndarray  # by token

    def only(self, tokens: np.ndarray) -> "OutputLayer":
        return self._replace(embeddings=self.embeddings[tokens], biases=self.biases[tokens])

    def logs(self, vectors: np.ndarray) -> np.ndarray:
        """(vectors, tokens) natural logs, normalised over the tokens that this layer has."""
        x = vectors @ self.dense.T + self.dense_bias
        x *= 0.5 + 0.5 * np.tanh(0.7978846 * (x + 0.044715 * x * x * x))  # GELU
        x -= x.mean(axis=1, keepdims=True)
        x /= np.sqrt((x * x).mean(axis=1, keepdims=True) + 1e-12)
        logits = (x * self.norm_scale + self.norm_bias) @ self.embeddings.T + self.biases
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return np.asarray(logits)


def read_vocabulary(path: Path) -> list[str]:
    """Some tokens are characters that `splitlines` would take for line ends."""
    lines = path.read_bytes().decode(errors="replace").removesuffix("\n").split("\n")
    return [line.removesuffix("\r") for line in lines]


class Bert:
    """Threads share it. Another process opens the same folder for itself."""

    def __init__(self, converted: Converted):
        from tokenizers import Tokenizer, models, normalizers, pre_tokenizers

        self.converted = converted
        self.longest = converted.longest - 2  # tokens of a window, less [CLS] and [SEP]
        vocabulary = read_vocabulary(converted.path / VOCABULARY)
        self.ids = {token: number for number, token in enumerate(vocabulary)}
        self.unknown, self._first, self._last, self.mask = (self.ids[t] for t in SPECIAL_TOKENS)
        self.output = load_record(OutputLayer, converted.path / OUTPUT)
        tokenizer: Any = Tokenizer(models.WordPiece(self.ids, unk_token=SPECIAL_TOKENS[0]))
        tokenizer.normalizer = normalizers.BertNormalizer(lowercase=converted.lowercase)
        tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
        # From version 1.0 of `tokenizers` on, only a compiled one encodes.
        self._tokenizer = tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
        self.tokens = functools.lru_cache(_WORDS_KEPT)(self._tokens)
        self._encoders: dict[int | None, Any] = {}  # by their depth

    def __reduce__(self) -> tuple[Any, ...]:
        return opened_bert, (self.converted,)

    def _tokens(self, word: str) -> Tokens:
        encodable = word.encode(errors="replace").decode()  # it may hold half a surrogate pair
        return tuple(self._tokenizer.encode(encodable).ids) or (self.unknown,)

    @lazy
    def whole_output(self) -> tuple[OutputLayer, np.ndarray]:
        """Over the tokens that text can have, and the place of each token in that.

        A third of a Chinese vocabulary continues a word with a character, which never happens.
        """
        kept = [
            number
            for token, number in self.ids.items()
            if not token.startswith("[unused") and not (token.startswith("##") and has_han(token))
        ]
        places = np.zeros(len(self.output.biases), int)
        places[kept] = np.arange(len(kept))
        return self.output.only(np.array(kept)), places

    @lazy
    def layer_count(self) -> int:
        with open(self.converted.path / _WEIGHTS, "rb") as file, map_file(file) as weights:
            return next(number for number in count() if weights.find(_layer_name(number)) < 0)

    def vectors(
        self, windows: Sequence[Sequence[int]], places: Sequence[Places], depth: int | None = None
    ) -> np.ndarray:
        """The vectors at these places of each window, end to end: after `depth` layers, or all."""
        found = [np.empty((0, len(self.output.dense)), np.float32)]
        pairs = zip(windows, places)
        for batch in weighed_batches(pairs, lambda pair: len(pair[0]), _BATCH_TOKENS):
            inputs = [[self._first, *window, self._last] for window, _ in batch]
            states = np.array(self._opened_encoder(depth).forward_batch(inputs).last_hidden_state)
            found += (state[1:][list(asked)] for state, (_, asked) in zip(states, batch))
        return np.concatenate(found)

    def _opened_encoder(self, depth: int | None) -> Any:
        """Each job that calls it gets one thread, and all of those share the weights."""
        with _opening:
            if depth not in self._encoders:
                import ctranslate2

                self._encoders[depth] = ctranslate2.Encoder(
                    str(self.converted.path),
                    files=None if depth is None else _lower_layers(self.converted.path, depth),
                    compute_type="int8",
                    inter_threads=core_count(),
                    intra_threads=1,
                )
        return self._encoders[depth]


def _layer_name(number: int) -> bytes:
    return b"encoder/layer_%d/" % number


def _lower_layers(folder: Path, depth: int) -> dict[str, bytes]:
    """CTranslate2 tells only its last layer's vectors, but stops at the first layer it lacks."""
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    files[_WEIGHTS] = files[_WEIGHTS].replace(_layer_name(depth), _layer_name(depth).upper())
    return files


@functools.lru_cache(maxsize=2)
def opened_bert(converted: Converted) -> Bert:
    return Bert(converted)
