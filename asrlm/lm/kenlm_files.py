"""Load an ARPA file or a KenLM binary into KenLM, and list its words."""

import logging
import mmap
import os
import re
import shutil
import struct
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import kenlm

from asrlm.core.errors import StrPath, located
from asrlm.core.scratch import scratch_folder
from asrlm.formats.corpora.arpa import LOG10_ZERO, Entry, read_arpa, read_arpa_counts
from asrlm.text.corpus import SPECIAL_WORDS
from asrlm.text.files import UNDECODED_BYTE, encoding_of, open_bytes, rereadable

MAX_ORDER = 6
_BINARY_MAGIC = b"mmap lm "
_BINARY_HEADER = struct.Struct("=100x?7xQ")  # whether the words are listed, and their number
log = logging.getLogger(__name__)


def load_kenlm(path: StrPath) -> tuple[Any, list[str]]:
    with open_bytes(path) as file:
        is_binary = file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC
    model, words = _load_binary(path) if is_binary else _load_arpa(path)
    if missing := [marker for marker in SPECIAL_WORDS[1:] if marker not in words]:
        log.warning(
            "%s has no %s, so the end of each sentence scores as an unknown word, and perplexity "
            "is too high. Give a model that was trained with sentence markers.",
            *(path, " and no ".join(missing)),
        )
    readable = [word for word in words if not UNDECODED_BYTE.search(word)]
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
    with open(rereadable(path), "rb") as file:
        if file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC:
            return _open_or_explain(file.name, path), _binary_words(file.name, path)
    with scratch_folder() as scratch:
        with open_bytes(path) as packed, open(scratch / "model", "wb") as copy:
            shutil.copyfileobj(packed, copy)
        return _open_or_explain(copy.name, path), _binary_words(copy.name, path)


def _binary_words(copy: StrPath, path: StrPath) -> list[str]:
    """The file ends with its words, <unk> first, each closed by a zero byte."""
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
            raise located(
                path, None, f"there is no unigram {marker}.", "Train with sentence markers."
            )
    entries: Iterable[Entry] = read_arpa(path)
    if "<unk>" not in words and "<UNK>" not in words:  # KenLM would add it, and print a complaint
        entries = chain([Entry(["<unk>"], LOG10_ZERO, 0.0)], entries)
        counts[0] += 1
    elif encoding_of(path) == "utf-8" and _could_hold(path, counts):
        # KenLM is strict. Where it fails, our reader mends the file or names the broken line.
        with suppress(OSError, UnicodeError):
            return _open(rereadable(path)), words
    with scratch_folder() as scratch:
        _write_strictly(scratch / "model.arpa", entries, counts)
        return _open_or_explain(scratch / "model.arpa", path), words


def _could_hold(path: StrPath, counts: list[int]) -> bool:
    """KenLM takes memory by the header's counts, before it has read an n-gram."""
    return sum(counts) <= os.path.getsize(rereadable(path))


def _write_strictly(copy: Path, entries: Iterable[Entry], counts: list[int]) -> None:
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
