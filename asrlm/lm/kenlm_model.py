"""A user's own ARPA file or KenLM binary, of words or of characters, queried through KenLM."""

import functools
import logging
import mmap
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

from asrlm.core.errors import StrPath, located
from asrlm.formats.arpa import Entry, read_arpa, read_arpa_counts
from asrlm.formats.lists import LN_10
from asrlm.lm.scorer import Predictions, Scores
from asrlm.text.corpus import SPECIAL_WORDS
from asrlm.text.files import detect_encoding, open_bytes
from asrlm.text.normalize import has_han, normalize, without_tags
from asrlm.text.vocabulary import Vocabulary, spelling_cost

MAX_ORDER = 6
_BINARY_MAGIC = b"mmap lm "
log = logging.getLogger(__name__)


class KenLM:
    def __init__(self, path: StrPath):
        self.path = Path(path).absolute()
        with open_bytes(path) as file:
            is_binary = file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC
        self._model, words = _load_binary(path) if is_binary else _load_arpa(path)
        words = [word for word in words if word.lower() not in SPECIAL_WORDS]
        self._known = set(words)
        costs = {word: -LN_10 * self._model.score(word, bos=False, eos=False) for word in words}
        # Hypotheses are normalized, so the model's words are too. The likeliest spelling wins.
        self._spelling = {normalize(word): word for word in sorted(words, key=lambda w: -costs[w])}
        forms = [form for form in self._spelling if form and " " not in form]
        listed = [0.0] * len(SPECIAL_WORDS) + [costs[self._spelling[form]] for form in forms]
        self._vocabulary = Vocabulary([*SPECIAL_WORDS, *forms], np.array(listed, np.float32))

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self.path, self.path.stat().st_mtime_ns)

    def _words(self, texts: Sequence[str]) -> list[list[str]]:
        """Chinese is segmented for this model. Spaced words stay whole if the model has them."""
        sentences = []
        for text, cut in zip(texts, self._vocabulary.segment([normalize(text) for text in texts])):
            if has_han(text):
                sentences.append([self._spelling.get(form, form) for form in cut])
            else:
                sentences.append(
                    [word for token in without_tags(text).split() for word in self._spelt(token)]
                )
        return sentences

    def _spelt(self, token: str) -> list[str]:
        if token in self._known:
            return [token]
        return [self._spelling.get(form, form) for form in normalize(token).split()]

    def score_batch(self, texts: Sequence[str], names: Sequence[str]) -> Scores:
        sentences = self._words(texts)
        unknown = [[word for word in words if word not in self._known] for words in sentences]
        scores = LN_10 * np.array([self._model.score(" ".join(words)) for words in sentences])
        scores -= [sum(map(spelling_cost, words)) for words in unknown]
        return Scores({names[0]: scores}, sum(map(len, sentences)), sum(map(len, unknown)))

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        found = (self._model.full_scores(" ".join(words)) for words in self._words(sentences))
        log10, _, unknown = zip(*chain.from_iterable(found))
        return Predictions({names[0]: LN_10 * np.array(log10)}, np.array(unknown))


@functools.lru_cache(maxsize=8)
def _open_once(path: Path, modified: int) -> KenLM:
    """A cluster worker loads a model for its first task, and keeps it."""
    return KenLM(path)


def _open(path: StrPath) -> Any:
    config = kenlm.Config()
    config.show_progress = False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    return kenlm.Model(os.fspath(path), config)


def _open_or_explain(copy: StrPath, path: StrPath) -> Any:
    try:
        return _open(copy)
    except (OSError, UnicodeError) as error:
        detail = re.sub(r"(?s).* threw \w+( because `.*?')?\.\s*", "", str(error)).rstrip(")")
        raise located(path, None, f"KenLM cannot load this: {detail}", "Write it again.") from error


def _load_binary(path: StrPath) -> tuple[Any, list[str]]:
    with open(path, "rb") as file:
        is_compressed = file.read(len(_BINARY_MAGIC)) != _BINARY_MAGIC
    if is_compressed:
        with (
            open_bytes(path) as packed,
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        ):
            with open(Path(scratch, "model"), "wb") as copy:
                shutil.copyfileobj(packed, copy)
            return _load_binary(copy.name)
    model = _open_or_explain(path, path)
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.rfind(b"<unk>\x00")  # the words end the file
        if start < 0:
            remedy = "Build it again without build_binary's -v, or give the ARPA file."
            raise located(path, None, "this binary does not list its words.", remedy)
        return model, data[start:].decode("utf-8", "replace").split("\x00")[:-1]


def _load_arpa(path: StrPath) -> tuple[Any, list[str]]:
    counts = read_arpa_counts(path)
    if len(counts) > MAX_ORDER:
        problem = f"this is a {len(counts)}-gram, and KenLM reads up to {MAX_ORDER}-grams."
        raise located(path, None, problem, "Estimate a lower order.")
    unigrams = list(islice(read_arpa(path), counts[0]))
    words = [entry.words[0] for entry in unigrams]
    for marker in SPECIAL_WORDS[1:]:
        if marker not in words:
            raise located(
                path, None, f"there is no unigram {marker}.", "Train with sentence markers."
            )
    added = []
    if "<unk>" not in words and "<UNK>" not in words:
        rarest = min((entry.log10 for entry in unigrams if entry.log10 > -99), default=-10.0)
        log.warning("%s has no <unk>, so unknown words score as its rarest word does.", path)
        added = [Entry(["<unk>"], rarest, 0.0)]
    elif detect_encoding(path) == "utf-8":
        try:
            return _open(path), words
        except (OSError, UnicodeError):
            pass  # KenLM is strict. Our reader either mends the file or names the broken line.
    with tempfile.TemporaryDirectory() as scratch:
        _write_strictly(Path(scratch, "model.arpa"), path, counts, added)
        return _open_or_explain(Path(scratch, "model.arpa"), path), words


def _write_strictly(copy: Path, path: StrPath, counts: list[int], added: list[Entry]) -> None:
    counts = [counts[0] + len(added), *(counts[1:] or [0])]  # KenLM refuses a model of order 1
    with open(copy, "w", encoding="utf-8", newline="\n") as file:
        file.write(
            "\\data\\\n" + "".join(f"ngram {n}={count}\n" for n, count in enumerate(counts, 1))
        )
        sections = groupby(chain(added, read_arpa(path)), lambda entry: len(entry.words))
        for order, count in enumerate(counts, 1):
            file.write(f"\n\\{order}-grams:\n")
            for words, log10, backoff in next(sections)[1] if count else ():
                ending = f"\t{backoff}\n" if order < len(counts) else "\n"
                file.write(f"{log10}\t{' '.join(words)}{ending}")
        file.write("\n\\end\\\n")
