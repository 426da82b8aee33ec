"""Cut normalized text into a vocabulary's words, and lay the sentences out as a trie of prefixes.

In the trie, what the hypotheses of a list share is scored only once.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import ROOT, build_trie, child_of
from asrlm.core.jobs import lazy
from asrlm.core.kernels import kernel, leaf
from asrlm.core.storage import as_array, save_array
from asrlm.text.corpus import BOS, EOS, SPECIAL_WORDS, UNK, Encoded, code_points, join_sentences
from asrlm.text.language import TRADITIONAL, Language
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import has_characters, has_han, units

_UNKNOWN_COST = 40.0
_NEWLINE, _SPACE = 10, 32


class _Spellings(NamedTuple):
    children: np.ndarray  # of the trie over the words' characters
    word: np.ndarray  # by node: the word that ends there, or UNK
    costs: np.ndarray  # by node: minus the natural log of that word's probability, or infinity
    goes_on: np.ndarray  # by node: whether a longer word starts like this


class _Cuts(NamedTuple):
    """By character: the best word that starts there, its end, and the cost from there on."""

    word: np.ndarray
    end: np.ndarray
    cost: np.ndarray
    may_cut: np.ndarray  # before this character
    is_chosen: np.ndarray


class SpellingCosts(NamedTuple):
    """Nats charged on top of <unk>, so that a long unknown word is not cheaper than known ones."""

    letter: float = 2.5
    character: float = 8.5

    def of(self, word: str) -> float:
        return len(word) * (self.character if has_han(word) else self.letter)


class Vocabulary:
    """Words by id, starting with <unk>, <s> and </s>."""

    def __init__(self, words: list[str], costs: np.ndarray):
        self.words = words
        self.costs = costs

    @classmethod
    def from_counts(cls, counts: Mapping[str, int]) -> "Vocabulary":
        """Number the words by their counts, the commonest first."""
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
        return word in self._numbers

    @lazy
    def _numbers(self) -> dict[str, int]:
        """It lacks <s> and </s>, so that no word of a text can pass for those marks."""
        return {word: at for at, word in enumerate(self.words) if at not in (BOS, EOS)}

    def numbered(self, sentences: Iterable[Sequence[str]]) -> np.ndarray:
        """Return the ids of words as they are, with EOS after each sentence."""
        return join_sentences([self._numbers.get(w, UNK) for w in words] for words in sentences)

    def __len__(self) -> int:
        return len(self.words)

    @lazy
    def _spellings(self) -> _Spellings:
        text = code_points(self.words)
        trie = build_trie(text, _NEWLINE)
        last_nodes = trie.parent[trie.token_nodes[text == _NEWLINE]]
        word = np.full(len(trie.parent), UNK, np.int32)
        word[last_nodes[EOS + 1 :]] = np.arange(EOS + 1, len(self.words))
        costs = np.where(word == UNK, np.float32(np.inf), self.costs[word])
        goes_on = np.zeros(len(word), bool)
        goes_on[trie.parent[trie.symbol != _NEWLINE]] = True
        return _Spellings(trie.children, word, costs, goes_on)

    def _cut(self, texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each token's word id, start and end, in the texts joined by line ends."""
        text = code_points(texts)
        size = len(text)
        cuts = _Cuts(
            np.full(size, EOS, np.int32),
            np.arange(1, size + 1),
            np.zeros(size + 1),
            *np.zeros((2, size), bool),
        )
        _viterbi(self._spellings, text, cuts)
        starts = np.flatnonzero(cuts.is_chosen)
        return cuts.word[starts], starts, cuts.end[starts]

    def encode(self, texts: Sequence[str], spelling: SpellingCosts | None = None) -> Encoded:
        """Cut normalized sentences into their likeliest words under the unigram model."""
        words, starts, ends = self._cut(texts)
        unknown = np.flatnonzero(words == UNK)
        joined, spelling = "\n".join(texts), spelling or SpellingCosts()
        costs = [spelling.of(joined[starts[at] : ends[at]]) for at in unknown]
        sentences = np.searchsorted(np.flatnonzero(words == EOS), unknown)
        return Encoded(words, np.bincount(sentences, costs, len(texts)))

    def segment(self, texts: Sequence[str]) -> list[list[str]]:
        """Cut as `encode` does, but into strings, so that unknown words keep their spelling."""
        joined = "\n".join(texts)
        sentences: list[list[str]] = [[]]
        for word, start, end in zip(*(column.tolist() for column in self._cut(texts))):
            if word == EOS:
                sentences.append([])
            else:
                sentences[-1].append(joined[start:end])
        return sentences[:-1]


def segment_clauses(
    text: str, vocabulary: Vocabulary | None = None, language: Language = TRADITIONAL
) -> list[tuple[str, ...]]:
    """Cut running text into normalized clauses of words. By default it keeps its script."""
    clauses = language.clauses(text)
    cut = vocabulary.segment(clauses) if vocabulary else map(language.first_segmentation, clauses)
    return list(map(tuple, cut))


def count_words(texts: Iterable[str], language: Language) -> tuple[Counter[str], Counter[str]]:
    """Count the words of a first segmentation, and the units that make them up."""
    joined = " ".join(texts)
    unit_counts = Counter(units(joined))
    cut = Counter(language.first_segmentation(joined))
    # jieba cuts letters in its own way, so spaced words are counted apart.
    chinese = {word: count for word, count in cut.items() if has_characters(word)}
    spaced = {unit: count for unit, count in unit_counts.items() if not has_characters(unit)}
    return Counter(chinese | spaced), unit_counts


def choose_vocabulary(
    word_counts: Counter[str], unit_counts: Counter[str], min_count: int
) -> Vocabulary:
    """Keep frequent words and every Chinese character, so that any seen text can be spelt."""
    counts = Counter({unit: 1 for unit in unit_counts if has_characters(unit)})
    for word, count in word_counts.items():
        if count >= min_count:
            counts[word] += count
        elif has_characters(word):
            for character in filter(counts.__contains__, word):
                counts[character] += count
    counts.pop(UNKNOWN_MARK, None)
    return Vocabulary.from_counts(counts)


@leaf
def _is_han(code: int) -> bool:
    """Test for the ranges of `scripts.HAN`."""
    return (
        0x4E00 <= code <= 0x9FFF
        or 0x3400 <= code <= 0x4DBF
        or 0xF900 <= code <= 0xFAFF
        or 0x20000 <= code <= 0x3FFFF
        or code == 0x3007
    )


@leaf
def _is_other_character(code: int) -> bool:
    """Test for the other ranges of `scripts.BY_CHARACTER`."""
    return 0x0E01 <= code <= 0x0E4E or 0x3041 <= code <= 0x30FF or 0xAC00 <= code <= 0xD7A3


@leaf
def _can_cut(text: np.ndarray, position: int) -> bool:
    """A run of letters is never cut."""
    before, after = text[position - 1], text[position]
    if _is_han(after) or _is_han(before) or before <= _SPACE:
        return True
    return _is_other_character(after) or _is_other_character(before)


@kernel
def _viterbi(spellings: _Spellings, text: np.ndarray, cuts: _Cuts) -> None:
    """Find the best word at each character, from the right, and then follow them from the left."""
    cost = cuts.cost
    for start in range(len(text) - 1, -1, -1):
        # Nothing spans a space, so what follows it does not matter.
        cuts.may_cut[start] = text[start] <= _SPACE or start == 0 or _can_cut(text, start)
        if text[start] <= _SPACE or not cuts.may_cut[start]:
            continue
        best_end = start + 1
        while not cuts.may_cut[best_end]:
            best_end += 1
        best, best_word, node, end = _UNKNOWN_COST + cost[best_end], UNK, ROOT, start
        while text[end] > _SPACE:
            node = child_of(spellings.children, node, text[end])
            end += 1
            if node < 0:
                break
            word = spellings.word[node]
            total = spellings.costs[node] + cost[end]
            if (total <= best) & cuts.may_cut[end]:
                best, best_word, best_end = total, word, end
            if not spellings.goes_on[node]:
                break
        cost[start], cuts.word[start], cuts.end[start] = best, best_word, best_end
    at = 0
    while at < len(text):
        cuts.is_chosen[at] = text[at] > _SPACE or text[at] == _NEWLINE
        at = cuts.end[at]


class Prefixes(NamedTuple):
    """Node 0 is <s>. A parent comes before its children, and each sentence ends in an EOS node."""

    parent: np.ndarray  # by node
    word: np.ndarray  # by node
    length: np.ndarray  # by node
    token_nodes: np.ndarray  # by token of the batch
    ends: np.ndarray  # by sentence


def build_prefixes(words: np.ndarray) -> Prefixes:
    trie = build_trie(words, EOS)
    trie.symbol[ROOT] = BOS
    ends = trie.token_nodes[words == EOS]
    return Prefixes(trie.parent, trie.symbol, trie.depth, trie.token_nodes, ends)


def sentence_totals(prefixes: Prefixes, by_node: np.ndarray) -> np.ndarray:
    """Sum a value of each word along each sentence."""
    totals = by_node.astype(np.float64)
    totals[ROOT] = 0.0
    add_ancestors(prefixes.parent, totals)
    return totals[prefixes.ends]


@kernel
def add_ancestors(parent: np.ndarray, values: np.ndarray) -> None:
    for node in range(1, len(values)):
        values[node] += values[parent[node]]


def ngram_events(prefixes: Prefixes, order: int) -> np.ndarray:
    """Return each node's word and the words before it, nearest first. After <s> comes -1."""
    events = np.empty((len(prefixes.word), order), np.int32)
    words = prefixes.word
    for column in range(order):
        events[:, column] = words
        words = words[prefixes.parent]
        words[ROOT] = -1
    return events
