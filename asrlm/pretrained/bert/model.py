"""A converted BERT at work: its tokens, its vectors, and its scores for hypotheses."""

import functools
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, count, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.jobs import batches, core_count, lazy, weighed_batches
from asrlm.core.storage import load_record, map_file
from asrlm.pretrained.bert.sources import VOCABULARY, Converted
from asrlm.text.scripts import BY_CHARACTER, compiled, has_han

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
        """Return (vectors, tokens) natural logs, normalised over the tokens that this layer has."""
        x = vectors @ self.dense.T + self.dense_bias
        x *= 0.5 + 0.5 * np.tanh(0.7978846 * (x + 0.044715 * x * x * x))  # GELU
        x -= x.mean(axis=1, keepdims=True)
        x /= np.sqrt((x * x).mean(axis=1, keepdims=True) + 1e-12)
        logits = (x * self.norm_scale + self.norm_bias) @ self.embeddings.T + self.biases
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return np.asarray(logits)


def read_vocabulary(path: Path) -> list[str]:
    """Read vocab.txt. Some tokens are characters that `splitlines` would take for line ends."""
    lines = path.read_bytes().decode(errors="replace").removesuffix("\n").split("\n")
    return [line.removesuffix("\r") for line in lines]


class Bert:
    """A converted model. Threads share it, and another process opens the folder for itself."""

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
        """The output layer over the tokens that text can have, and each token's place in it.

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
        """Return the vectors at these places of each window, after `depth` layers or all."""
        found = [np.empty((0, len(self.output.dense)), np.float32)]
        pairs = zip(windows, places)
        for batch in weighed_batches(pairs, lambda pair: len(pair[0]), _BATCH_TOKENS):
            inputs = [[self._first, *window, self._last] for window, _ in batch]
            states = np.array(self._opened_encoder(depth).forward_batch(inputs).last_hidden_state)
            found += (state[1:][list(asked)] for state, (_, asked) in zip(states, batch))
        return np.concatenate(found)

    def _opened_encoder(self, depth: int | None) -> Any:
        """Return the encoder. Each job that calls it gets one thread, and all share the weights."""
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
    """Return the model's files with layer `depth` hidden, so that CTranslate2 stops before it."""
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    files[_WEIGHTS] = files[_WEIGHTS].replace(_layer_name(depth), _layer_name(depth).upper())
    return files


@functools.lru_cache(maxsize=2)
def opened_bert(converted: Converted) -> Bert:
    return Bert(converted)


_WORD = f"[^{BY_CHARACTER}\\s。，]+|\\S"
_WINDOW = 126  # tokens. BERT saw few longer texts, and attention grows with the square


class Masking(NamedTuple):
    """The text's tokens [start:stop] give way to these, and the vectors at `places` are wanted."""

    start: int
    stop: int
    tokens: Tokens
    places: tuple[int, ...]  # in `tokens`


class Spacing(NamedTuple):
    """The least distances within a window, in tokens."""

    gap: int  # at least, between two questions of a pass
    context: int  # at least, on each side of a question


def words_of(text: str) -> Iterator[re.Match[str]]:
    """Find the words of a text. Each Chinese character and each mark is one."""
    return compiled(_WORD).finditer(text)


def tokenized(bert: Bert, words: Iterable[str]) -> tuple[list[int], list[int]]:
    """Return the tokens, and where each word starts among them, with one more for the end."""
    by_word = list(map(bert.tokens, words))
    return list(chain(*by_word)), [0, *accumulate(map(len, by_word))]


def masked_vectors(
    bert: Bert, text: Sequence[int], questions: Iterable[Masking], spacing: Spacing
) -> dict[Masking, np.ndarray]:
    """Return (places, width) vectors for each question about a running text.

    A pass costs as many tokens as its window has, whatever it asks. So questions that lie near one
    another share a window, if they are far enough apart not to hide each other's neighbours.
    """
    longest = min(_WINDOW, bert.longest)
    spacing = spacing._replace(context=min(spacing.context, longest // 4))
    passes = list(_passes(sorted(set(questions)), spacing, longest))
    windows = [_window(text, asked, spacing.context, bert.longest) for asked in passes]
    vectors = bert.vectors([tokens for tokens, _ in windows], [places for _, places in windows])
    in_order = list(chain(*passes))
    ends = list(accumulate(len(question.places) for question in in_order))
    return dict(zip(in_order, np.split(vectors, ends)))


def _passes(questions: list[Masking], spacing: Spacing, longest: int) -> Iterator[list[Masking]]:
    """Group questions. Each joins the pass that it lengthens least, unless a new one is cheaper."""
    open_passes: list[list[Masking]] = []
    for question in questions:
        start, stop = question[:2]
        fitting = [
            asked
            for asked in open_passes
            if asked[-1].stop + spacing.gap <= start <= asked[-1].stop + 2 * spacing.context
            and stop - asked[0].start + 2 * spacing.context <= longest
        ]
        if fitting:
            max(fitting, key=lambda asked: asked[-1].stop).append(question)
        else:
            open_passes.append([question])
        while open_passes[0][-1].stop + 2 * spacing.context < start:
            yield open_passes.pop(0)
    yield from open_passes


def _window(
    text: Sequence[int], asked: list[Masking], context: int, longest: int
) -> tuple[list[int], list[int]]:
    """Return the tokens of one pass, and the places that are asked for."""
    tokens, places, done = list[int](), list[int](), max(asked[0].start - context, 0)
    for question in asked:
        tokens += text[done : question.start]
        places += [len(tokens) + place for place in question.places]
        tokens += question.tokens
        done = question.stop
    tokens += text[done : done + context]
    return tokens[:longest], [min(place, longest - 1) for place in places]


WordRow = Sequence[str]
_SPACING = Spacing(gap=4, context=12)
_REACH = 24  # tokens of a long disagreement, on each side of the one that is hidden
_QUESTIONS_AT_ONCE = 256


class Choice(NamedTuple):
    """Hypotheses for the words [start:stop] of a running text."""

    start: int
    stop: int
    hypotheses: Sequence[WordRow]


class _Change(NamedTuple):
    start: int
    stop: int
    words: WordRow


def pseudo_log_likelihoods(bert: Bert, text: WordRow, choices: Sequence[Choice]) -> list[float]:
    """Score all the hypotheses in turn, in natural logs that compare only within a choice.

    This is Salazar et al. 2020, on only those words where the hypotheses disagree. Each token of
    such a word is hidden in turn, with the rest of its word, and predicted from the text around it.
    """
    tokens, token_at = tokenized(bert, text)
    asked: list[list[tuple[Masking, int]]] = []  # by hypothesis, with the right tokens
    for choice in choices:
        asked += (rows := [list[tuple[Masking, int]]() for _ in choice.hypotheses])
        for start, stop, variants in disagreements(text, choice):
            for row, words in zip(rows, variants):
                row += _questions(bert, token_at[start], token_at[stop], words)
    wanted: dict[Masking, set[int]] = {}
    for question, token in (pair for row in asked for pair in row):
        wanted.setdefault(question, set()).add(token)
    vectors = masked_vectors(bert, tokens, wanted, _SPACING)
    logs = dict[tuple[Masking, int], float]()
    for some in batches(wanted, _QUESTIONS_AT_ONCE):
        output, column_of = bert.whole_output
        for question, found in zip(some, output.logs(np.concatenate([vectors[q] for q in some]))):
            logs |= {
                (question, token): float(found[column_of[token]]) for token in wanted[question]
            }
    return [sum(map(logs.__getitem__, row), 0.0) for row in asked]


def disagreements(text: WordRow, choice: Choice) -> Iterator[tuple[int, int, list[WordRow]]]:
    """Yield each span of the text where the hypotheses differ, with what each has there.

    Where one adds or drops words, the neighbours belong to it, since only they can show a gap.
    """
    changes = [list(_changes(text, choice, words)) for words in choice.hypotheses]
    spans = sorted(
        (max(start - is_gap, 0), min(stop + is_gap, len(text)))
        for row in changes
        for start, stop, words in row
        for is_gap in [len(words) != stop - start]
    )
    merged: list[tuple[int, int]] = []
    for start, stop in spans:
        if merged and start <= merged[-1][1]:
            start, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((start, stop))
    for start, stop in merged:
        variants = [_applied(text, row, start, stop) for row in changes]
        if any(variant != variants[0] for variant in variants):
            yield start, stop, variants


def _changes(text: WordRow, choice: Choice, words: WordRow) -> Iterator[_Change]:
    blocks = Levenshtein.opcodes(text[choice.start : choice.stop], words)
    for kind, start, stop, first, last in blocks.as_list():
        if kind != "equal":
            yield _Change(choice.start + start, choice.start + stop, words[first:last])


def _applied(text: WordRow, changes: Sequence[_Change], start: int, stop: int) -> WordRow:
    words, done = list[str](), start
    for change in changes:
        if start <= change.start and change.stop <= stop:
            words += [*text[done : change.start], *change.words]
            done = change.stop
    return [*words, *text[done:stop]]


def _questions(bert: Bert, start: int, stop: int, words: WordRow) -> Iterator[tuple[Masking, int]]:
    tokens, word_starts = tokenized(bert, words)
    for word_start, word_stop in pairwise(word_starts):
        for at in range(word_start, word_stop):
            first = max(at - _REACH, 0)
            shown = [*tokens[first:at], *[bert.mask] * (word_stop - at), *tokens[word_stop:]]
            yield (
                Masking(start, stop, tuple(shown[: at - first + _REACH]), (at - first,)),
                tokens[at],
            )
