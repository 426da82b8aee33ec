"""A vocabulary, and the segmentation of normalized text into its words."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import intern, mix, new_index, slot_of
from asrlm.core.kernels import kernel, leaf
from asrlm.core.storage import as_array, save_array
from asrlm.text.corpus import EOS, SPECIAL_WORDS, UNK, Encoded
from asrlm.text.normalize import UNKNOWN_MARK, has_han, split_clauses, units

_UNKNOWN_COST = 40.0
_NEWLINE, _SPACE = 10, 32
_LETTER_COST, _CHARACTER_COST = 2.5, 8.5


class Trie(NamedTuple):
    prefixes: np.ndarray  # hash of a prefix -> word id, or UNK if it only begins a word
    costs: np.ndarray  # float32 (words,): minus the natural log of the unigram probability


class Vocabulary:
    """Words by id, starting with <unk>, <s> and </s>."""

    def __init__(self, words: list[str], costs: np.ndarray):
        self.words = words
        self.costs = costs

    @classmethod
    def from_counts(cls, counts: Mapping[str, int]) -> "Vocabulary":
        """Commonest word first."""
        words = sorted(counts, key=lambda word: (-counts[word], word))
        frequencies = np.array([1] * len(SPECIAL_WORDS) + [counts[word] for word in words], float)
        costs = -np.log(frequencies / frequencies.sum())
        return cls([*SPECIAL_WORDS, *words], costs.astype(np.float32))

    @classmethod
    def load(cls, folder: Path, read: Callable[[Path], bytes] = Path.read_bytes) -> "Vocabulary":
        words = read(folder / "words.txt").decode().split("\n")[:-1]
        return cls(words, as_array(read(folder / "costs.npy")))

    def save(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        save_array(folder / "costs.npy", self.costs)
        (folder / "words.txt").write_bytes("".join(f"{word}\n" for word in self.words).encode())

    def __contains__(self, word: str) -> bool:
        return word in self._known

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.words)

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def _trie(self) -> Trie:
        return Trie(_index_prefixes(_code_points(self.words)), self.costs)

    def encode(self, texts: Sequence[str]) -> Encoded:
        """Cut normalized sentences into their likeliest words under the unigram model."""
        words, lengths, starts = _segment(self._trie, _code_points(texts))
        unknown = np.flatnonzero(words == UNK)
        joined = "\n".join(texts)
        costs = [spelling_cost(joined[starts[at] : starts[at] + lengths[at]]) for at in unknown]
        sentences = np.searchsorted(np.flatnonzero(words == EOS), unknown)
        return Encoded(words, np.bincount(sentences, costs, len(texts)))

    def segment(self, texts: Sequence[str]) -> list[list[str]]:
        """The same cuts as `encode`, as strings: unknown words keep their spelling."""
        joined = "\n".join(texts)
        sentences: list[list[str]] = [[]]
        columns = (column.tolist() for column in _segment(self._trie, _code_points(texts)))
        for word, length, start in zip(*columns):
            if word == EOS:
                sentences.append([])
            else:
                sentences[-1].append(joined[start : start + length])
        return sentences[:-1]


def spelling_cost(word: str) -> float:
    """Nats charged on top of <unk>, so that a long unknown word is not cheaper than known ones."""
    return len(word) * (_CHARACTER_COST if has_han(word) else _LETTER_COST)


def first_segmentation(text: str) -> list[str]:
    """Dictionary words of normalized text, for when there is no vocabulary yet."""
    if not has_han(text):
        return text.split()
    import rjieba  # takes a moment to load its dictionary

    words: list[str] = rjieba.cut(text, False)
    return [word for word in words if word != " "] if " " in text else words


def segment_clauses(text: str, vocabulary: Vocabulary | None) -> list[tuple[str, ...]]:
    """Running text as the analyzer's treebank has it: the words of each normalized clause."""
    clauses = split_clauses(text)
    return list(
        map(tuple, vocabulary.segment(clauses) if vocabulary else map(first_segmentation, clauses))
    )


def count_words(texts: Iterable[str]) -> tuple[Counter[str], Counter[str]]:
    """Counts of first-pass words, and of the characters and spaced words that make them up."""
    joined = " ".join(texts)
    unit_counts = Counter(units(joined))
    cut = Counter(first_segmentation(joined))
    # jieba cuts letters in its own way, so spaced words are counted apart.
    chinese = {word: count for word, count in cut.items() if has_han(word)}
    spaced = {unit: count for unit, count in unit_counts.items() if not has_han(unit)}
    return Counter(chinese | spaced), unit_counts


def choose_vocabulary(
    word_counts: Counter[str], unit_counts: Counter[str], min_count: int
) -> Vocabulary:
    """Frequent words and every Chinese character, so that any seen text can be spelt."""
    counts = Counter({unit: 1 for unit in unit_counts if has_han(unit)})
    for word, count in word_counts.items():
        if count >= min_count:
            counts[word] += count
        elif has_han(word):
            for character in filter(counts.__contains__, word):
                counts[character] += count
    counts.pop(UNKNOWN_MARK, None)
    return Vocabulary.from_counts(counts)


def _code_points(texts: Sequence[str]) -> np.ndarray:
    joined = "\n".join(texts) + "\n" if texts else ""
    return np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), np.int32)


@leaf
def _is_han(code: int) -> bool:
    """The ranges of `normalize.HAN`."""
    return (
        0x4E00 <= code <= 0x9FFF
        or 0x3400 <= code <= 0x4DBF
        or 0xF900 <= code <= 0xFAFF
        or 0x20000 <= code <= 0x3FFFF
        or code == 0x3007
    )


@leaf
def _can_cut(text: np.ndarray, position: int) -> bool:
    """A run of letters is never cut."""
    before, after = text[position - 1], text[position]
    return after <= _SPACE or _is_han(before) or _is_han(after)


@kernel
def _index_prefixes(text: np.ndarray) -> np.ndarray:
    index = new_index(len(text))
    word, key = 0, 0
    for code in text:
        if code == _NEWLINE:
            if word > EOS and key != 0:
                index[slot_of(index, key), 1] = word
            word, key = word + 1, 0
        else:
            key = mix(key, code)
            intern(index, key, UNK)
    return index


@kernel
def _segment(trie: Trie, text: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Viterbi, from the right. Returns each token's word id, length and start."""
    cost = np.zeros(len(text) + 1)
    best_word = np.full(len(text), EOS, np.int32)
    best_end = np.arange(1, len(text) + 1)
    for start in range(len(text) - 1, -1, -1):
        if text[start] <= _SPACE:
            continue  # nothing spans a space, so what follows it does not matter
        if start > 0 and text[start - 1] > _SPACE and not _can_cut(text, start):
            continue
        end = start + 1
        while not _can_cut(text, end):
            end += 1
        cost[start], best_word[start], best_end[start] = _UNKNOWN_COST + cost[end], UNK, end
        key, end = 0, start
        while text[end] > _SPACE:
            key = mix(key, text[end])
            end += 1
            word = trie.prefixes[slot_of(trie.prefixes, key), 1]
            if word < 0:
                break
            if word != UNK and _can_cut(text, end) and trie.costs[word] + cost[end] <= cost[start]:
                cost[start], best_word[start] = trie.costs[word] + cost[end], word
                best_end[start] = end
    starts = np.empty(len(text), np.int64)
    count, position = 0, 0
    while position < len(text):
        if text[position] > _SPACE or text[position] == _NEWLINE:
            starts[count] = position
            count += 1
        position = best_end[position]
    starts = starts[:count]
    return best_word[starts], best_end[starts] - starts, starts
