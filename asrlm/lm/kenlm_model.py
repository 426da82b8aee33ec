"""A user's own ARPA file or KenLM binary, of words or of characters, queried through KenLM."""

import functools
import mmap
import os
import re
import shutil
import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

from asrlm.core.cache import checksum
from asrlm.core.cleanup import scratch_folder
from asrlm.core.errors import StrPath, changed_in_use, located, log
from asrlm.formats.common.values import LN_10
from asrlm.formats.corpora.arpa import LOG10_ZERO, ArpaEntry, read_arpa, read_arpa_counts
from asrlm.lm.characters import CharacterModel, Predictions, WordWindows, character_costs
from asrlm.text import files
from asrlm.text.corpus import SPECIAL_WORDS, UNK
from asrlm.text.language import CHINESE, OTHER, Language, Texts
from asrlm.text.normalize import Normalizer, with_plain_unk, without_tags
from asrlm.text.numbers import FIGURE, Number, as_written, in_chinese
from asrlm.text.scripts import has_characters
from asrlm.text.vocabulary import SpellingCosts, Vocabulary

MAX_ORDER = 6
_BINARY_MAGIC = b"mmap lm "
_BINARY_HEADER = struct.Struct("=100x?7xQ")  # whether the words are listed, and their number


def load_kenlm(path: StrPath) -> tuple[Any, list[str]]:
    with files.open_bytes(path) as file:
        is_binary = file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC
    model, words = _load_binary(path) if is_binary else _load_arpa(path)
    if missing := [marker for marker in SPECIAL_WORDS[1:] if marker not in words]:
        log.warning(
            "%s has no %s, so the end of each sentence scores as an unknown word, and perplexity "
            "is too high. Give a model that was trained with sentence markers.",
            *(path, " and no ".join(missing)),
        )
    readable = [word for word in words if not files.UNDECODED_BYTE.search(word)]
    if len(readable) < len(words):
        log.warning(
            "%s: %d of %d words are not UTF-8, and match nothing. For an ARPA file in another "
            "encoding, give --encoding.",
            *(path, len(words) - len(readable), len(words)),
        )
    return model, readable


def _open(path: StrPath) -> Any:
    config = kenlm.Config()
    config.show_progress = False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    return kenlm.Model(os.fsencode(path), config)


def _open_or_explain(copy: StrPath, path: StrPath) -> Any:
    try:
        return _open(copy)
    except (OSError, UnicodeError) as error:
        detail = re.sub(r"(?s).* threw \w+( because `.*?')?\.\s*", "", str(error)).rstrip(")")
        raise located(path, None, f"KenLM cannot load this: {detail}", "Write it again.") from error


def _load_binary(path: StrPath) -> tuple[Any, list[str]]:
    with open(files.rereadable(path), "rb") as file:
        if file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC:
            return _open_or_explain(file.name, path), _binary_words(file.name, path)
    with scratch_folder() as scratch:
        with files.open_bytes(path) as packed, open(scratch / "model", "wb") as copy:
            shutil.copyfileobj(packed, copy)
        return _open_or_explain(copy.name, path), _binary_words(copy.name, path)


def _binary_words(copy: StrPath, path: StrPath) -> list[str]:
    """Read the words that end a KenLM binary: <unk> first, and each closed by a zero byte."""
    with open(copy, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        is_listed, count = _BINARY_HEADER.unpack_from(data)
        if not is_listed:
            remedy = "Build it again without build_binary's -v, or give the ARPA file."
            raise located(path, None, "this binary does not list its words.", remedy)
        # Later words may end in <unk> too. The count may leave out an <unk> that KenLM added.
        start = len(data) - 1
        for _ in range(count + 1):
            start = max(data.rfind(b"\x00", 0, start), 0)
        listed = data[data.find(b"<unk>\x00", start) :].split(b"\x00")[:-1]
    if not count <= len(listed) <= count + 1:
        raise located(path, None, "the binary is cut short or damaged.", "Build it again.")
    return [word.decode("utf-8", "surrogateescape") for word in listed]


def _load_arpa(path: StrPath) -> tuple[Any, list[str]]:
    counts = read_arpa_counts(path)
    if len(counts) > MAX_ORDER:
        problem = f"this is a {len(counts)}-gram, and KenLM reads up to {MAX_ORDER}-grams."
        raise located(path, None, problem, "Estimate a lower order.")
    words = [entry.words[0] for entry in islice(read_arpa(path), counts[0])]
    for marker in SPECIAL_WORDS[1:]:
        if marker not in words:
            problem = f"there is no unigram {marker}."
            raise located(path, None, problem, "Train with sentence markers.")
    entries: Iterable[ArpaEntry] = read_arpa(path)
    if "<unk>" not in words and "<UNK>" not in words:  # KenLM would add it, and print a complaint
        entries = chain([ArpaEntry(["<unk>"], LOG10_ZERO, 0.0)], entries)
        counts[0] += 1
    elif files.encoding_of(path) == "utf-8" and _could_hold(path, counts):
        # KenLM is strict. Where it fails, our reader mends the file or names the broken line.
        with suppress(OSError, UnicodeError):
            return _open(files.rereadable(path)), words
    with scratch_folder() as scratch:
        _write_strictly(scratch / "model.arpa", entries, counts)
        return _open_or_explain(scratch / "model.arpa", path), words


def _could_hold(path: StrPath, counts: list[int]) -> bool:
    """Check the header's counts, since KenLM takes memory by them before it reads an n-gram."""
    return sum(counts) <= os.path.getsize(files.rereadable(path))


def _write_strictly(copy: Path, entries: Iterable[ArpaEntry], counts: list[int]) -> None:
    counts = [counts[0], *(counts[1:] or [0])]  # KenLM refuses a model of order 1
    with open(copy, "w", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
        file.write("\\data\\\n")
        file.writelines(f"ngram {order}={count}\n" for order, count in enumerate(counts, 1))
        opened = 0
        for words, log10, backoff in entries:
            while opened < len(words):
                opened += 1
                file.write(f"\n\\{opened}-grams:\n")
            ending = f"\t{backoff}\n" if opened < len(counts) else "\n"
            file.write(f"{log10}\t{' '.join(words)}{ending}")
        file.writelines(f"\n\\{order}-grams:\n" for order in range(opened + 1, len(counts) + 1))
        file.write("\n\\end\\\n")


_FIGURES = re.compile(FIGURE)


class KenLM:
    def __init__(self, path: StrPath, encoding: str | None = None):
        self.path, self._encoding = Path(path).absolute(), files.chosen_encoding(encoding)
        with files.fallback_encoding(self._encoding):
            self._model, words = load_kenlm(path)
        self._file = Path(files.rereadable(path)).absolute()
        self._status = self._file.stat()
        words = [word for word in words if word.lower() not in SPECIAL_WORDS]
        self._known = set(words)
        log10s = {word: self._unigram(word) for word in words}
        self._unknown_credit = self._credit_for_unknown([*log10s.values(), self._unigram("</s>")])
        # Hypotheses are normalized, so the model's words are too. The likeliest spelling wins.
        self._numbers = {found for word in words for found in _FIGURES.findall(word)}
        self.language: Language = replace(CHINESE, normalize=Normalizer(self._read_number))
        normalize = self.language.normalize
        self._spelling = {normalize(word): word for word in sorted(words, key=log10s.__getitem__)}
        forms = [form for form in self._spelling if form and " " not in form]
        costs = [0.0] * len(SPECIAL_WORDS) + [-LN_10 * log10s[self._spelling[f]] for f in forms]
        self._vocabulary = Vocabulary([*SPECIAL_WORDS, *forms], np.array(costs, np.float32))

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self._file, self._encoding, self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        return checksum(self._file, self._status)[:16]

    def _read_number(self, number: Number) -> str:
        """Keep a number in digits if the model has those, or if it cannot spell it out."""
        if self._numbers and (
            self._numbers.issuperset(_FIGURES.findall(number.written)) or "一" not in self._known
        ):
            return as_written(number)
        return in_chinese(number)

    def _unigram(self, word: str) -> float:
        return float(self._model.score(word, bos=False, eos=False))

    def _credit_for_unknown(self, log10s: list[float]) -> float:
        """Return what lifts a missing <unk> from KenLM's log10 -100 to the rarest word's score."""
        if (unknown := self._unigram("<unk>")) > LOG10_ZERO:
            return 0.0
        log.warning("%s has no <unk>, so unknown words score as its rarest word does.", self.path)
        return min((log10 for log10 in log10s if log10 > LOG10_ZERO), default=-10.0) - unknown

    @property
    def words(self) -> list[str]:
        """The normalized words, by the number that `advance` takes."""
        return self._vocabulary.words

    def start_state(self) -> Any:
        state = kenlm.State()
        self._model.BeginSentenceWrite(state)
        return state

    def advance(self, state: Any, word: int) -> tuple[float, Any]:
        """Return the natural-log probability of a word, and the state after it."""
        after, form = type(state)(), self.words[word]
        log10 = self._model.BaseScore(state, self._spelling.get(form, form), after)
        return LN_10 * (log10 + self._unknown_credit * (word == UNK)), after

    def written(self, word: int) -> str:
        return self._spelling.get(self.words[word], self.words[word])

    @cached_property
    def character_model(self) -> CharacterModel:
        return WordWindows(self._score_phrases, character_costs(self._vocabulary))

    def _score_phrases(
        self, texts: Sequence[str], starts: Sequence[bool], ends: Sequence[bool]
    ) -> np.ndarray:
        log10s, spelling = [], self._spelling
        for words, bos, eos in zip(self._vocabulary.segment(texts), starts, ends):
            spelt = [spelling.get(word, "<unk>") for word in words]
            credit = self._unknown_credit * spelt.count("<unk>")
            log10s.append(self._model.score(" ".join(spelt), bos=bos, eos=eos) + credit)
        return LN_10 * np.array(log10s)

    def knows(self, word: str) -> bool:
        return word in self._spelling

    def _words(self, texts: Texts) -> list[list[str]]:
        """Cut Chinese into this model's words. Spaced words stay whole if the model has them."""
        sentences, spoken = [], Texts(texts.written, self.language).spoken
        for text, form, cut in zip(texts.written, spoken, self._vocabulary.segment(spoken)):
            if has_characters(form):
                sentences.append([self._spelling.get(word, word) for word in cut])
            else:
                tokens = without_tags(with_plain_unk(text)).split()
                sentences.append([word for token in tokens for word in self._spelt(token)])
        return sentences

    def _spelt(self, token: str) -> list[str]:
        if token in self._known:
            return [token]
        return [self._spelling.get(form, form) for form in OTHER.normalize(token).split()]

    def unknown_share(self, texts: Texts) -> float:
        words = list(chain.from_iterable(self._words(texts)))
        return sum(word not in self._known for word in words) / max(len(words), 1)

    def score(self, texts: Texts, *, has_context: bool = True) -> np.ndarray:
        """Return each text's natural-log probability. With no context, unigrams alone give it."""
        sentences = self._words(texts)
        unknown = [[word for word in words if word not in self._known] for words in sentences]
        if has_context:
            scores = LN_10 * np.array([self._model.score(" ".join(words)) for words in sentences])
        else:
            scores = LN_10 * np.array([sum(map(self._unigram, words), 0.0) for words in sentences])
        credit = LN_10 * self._unknown_credit
        scores += [sum(credit - SpellingCosts().of(word) for word in words) for words in unknown]
        return scores

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        words = self._words(Texts(list(sentences)))
        found = self.predict_words(words, names)
        credit = LN_10 * self._unknown_credit * found.unknown
        return found._replace(columns={names[0]: found.columns[names[0]] + credit})

    def predict_words(self, sentences: Sequence[list[str]], names: Sequence[str]) -> Predictions:
        found = (self._model.full_scores(" ".join(words)) for words in sentences)
        log10, _, unknown = map(np.array, zip(*chain.from_iterable(found)))
        return Predictions({names[0]: LN_10 * log10}, unknown)


@functools.lru_cache(maxsize=8)
def _open_once(path: Path, encoding: str | None, fingerprint: str) -> KenLM:
    """A cluster worker loads a model for its first task, and keeps it."""
    model = KenLM(path, encoding)
    if model.fingerprint != fingerprint:
        raise changed_in_use(path)
    return model
