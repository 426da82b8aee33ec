"""ARPA files: write a back-off table as one, and read one as loosely as people save it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.jobs import track
from asrlm.core.kernels import kernel, leaf
from asrlm.core.limits import MAX_SCORE
from asrlm.core.outputs import binary_output
from asrlm.core.storage import pack_strings
from asrlm.estimation.hashed import HashedTable, log_backoff, log_probability
from asrlm.formats.common.values import LN_10, as_number
from asrlm.text.corpus import BOS
from asrlm.text.files import read_lines

LOG10_ZERO = -99.0
_COUNT = re.compile(r"ngram\s+([0-9]{1,3})\s*=\s*([0-9]{1,18})")
_SECTION = re.compile(r"\\([0-9]{1,3})-grams:")
_SEPARATOR = re.compile("[ \t]+")
_IRSTLM_HEADERS = ("iARPA", "qARPA", "blmt", "Qblmt")
_DECIMALS = 6
_NUMBER_BYTES = _DECIMALS + 5
_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"


def write_arpa(
    path: StrPath, table: HashedTable, words: list[str], listings: Sequence[Sequence[Path]]
) -> None:
    """`listings` has, for each order from 2 up, the files that list its n-grams as events."""
    text = pack_strings(words).copy()
    starts = np.append(0, np.flatnonzero(text == _NEWLINE) + 1)
    counts = [len(words)] + [
        sum(len(np.load(f, mmap_mode="r")) for f in files) for files in listings
    ]
    with binary_output(path) as file:
        header = "".join(f"ngram {order}={count}\n" for order, count in enumerate(counts, 1))
        file.write(f"\\data\\\n{header}\n\\1-grams:\n".encode())
        unigrams = np.arange(len(words), dtype=np.int32)[:, None].copy()
        file.write(_format_ngrams(table, unigrams, text, starts, bool(listings)).data)
        for order, files in enumerate(listings, 2):
            file.write(f"\n\\{order}-grams:\n".encode())
            for listing in track(files, f"Writing {order}-grams", len(files)):
                file.write(
                    _format_ngrams(table, np.load(listing), text, starts, order < len(counts)).data
                )
        file.write(b"\n\\end\\\n")


@kernel
def _format_ngrams(
    table: HashedTable, ngrams: np.ndarray, text: np.ndarray, starts: np.ndarray, with_backoff: bool
) -> np.ndarray:
    size = len(ngrams) * 2 * (_NUMBER_BYTES + 1)
    for word in ngrams.ravel():
        size += starts[word + 1] - starts[word]
    out, at = np.empty(size, np.uint8), 0
    for ngram in ngrams:
        # <s> is never predicted, and lmplz writes 0 for it.
        at = _put_log10(
            out, at, 0.0 if ngram[0] == BOS else log_probability(table, ngram[1:], ngram[0])
        )
        for place in range(len(ngram) - 1, -1, -1):
            out[at] = _TAB if place == len(ngram) - 1 else _SPACE
            at += 1
            for source in range(starts[ngram[place]], starts[ngram[place] + 1] - 1):
                out[at] = text[source]
                at += 1
        if with_backoff:
            out[at] = _TAB
            at = _put_log10(out, at + 1, log_backoff(table, ngram))
        out[at] = _NEWLINE
        at += 1
    return out[:at]


@leaf
def _put_log10(out: np.ndarray, at: int, natural_log: float) -> int:
    millionths = round(-natural_log / LN_10 * 10**_DECIMALS)
    if millionths <= 0:
        out[at] = _ZERO
        return at + 1
    out[at] = _MINUS
    end = at + _DECIMALS + (4 if millionths >= 10 ** (_DECIMALS + 1) else 3)
    for place in range(end - 1, at, -1):
        if place == end - _DECIMALS - 1:
            out[place] = _POINT
        else:
            out[place] = _ZERO + millionths % 10
            millionths //= 10
    return end


class ArpaEntry(NamedTuple):
    words: list[str]
    log10: float
    backoff: float  # log10


def _lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank. As in KenLM, a word may be any bytes but tab or space."""
    for number, line in read_lines(path, keep_bytes=True):
        if line and not line.isspace():
            yield number, line.strip(" \t")


def read_arpa_counts(path: StrPath) -> list[int]:
    return _counts(path, _lines(path))


def _counts(path: StrPath, lines: Iterator[tuple[int, str]]) -> list[int]:
    """Read past any title, up to and including the line that opens the unigrams.

    The highest orders are left out if they are empty, as pruning may leave them.
    """
    counts: list[int] = []
    for number, line in lines:
        if not counts and line.split()[0] in _IRSTLM_HEADERS:
            problem = "this is IRSTLM's own form, whose numbers are not those of an ARPA file."
            raise located(path, number, problem, "Convert it with compile-lm --text=yes.")
        if (found := _COUNT.fullmatch(line.strip())) and int(found[1]) == len(counts) + 1:
            counts.append(int(found[2]))
        elif counts and counts[0] and line.strip() == "\\1-grams:":
            while not counts[-1]:
                counts.pop()
            return counts
        elif counts or number > 1000:
            break
    problem = "this is no ARPA file or KenLM binary: it lacks the \\data\\ section."
    raise located(path, None, problem, "Write one with `asrlm ngram` or KenLM's lmplz.")


def read_arpa(path: StrPath) -> Iterator[ArpaEntry]:
    """Yield the entries in the file's order. Tabs and spaces are alike."""
    lines = _lines(path)
    counts, order, seen = _counts(path, lines), 1, Counter[int]()
    for number, line in lines:
        is_end, section = line.strip() == "\\end\\", _SECTION.fullmatch(line.strip())
        if not is_end and not section:
            seen[order] += 1
            yield _entry(path, number, line, order)
            continue
        following = int(section[1]) if section else max(len(counts), order) + 1
        if following <= order:
            raise located(path, number, "this section is out of order.", "Write the file again.")
        for closed in range(order, following):
            promised = counts[closed - 1] if closed <= len(counts) else 0
            if seen[closed] != promised:
                found = f"the \\{closed}-grams: section has {seen[closed]} entries"
                problem = f"{found}, and \\data\\ promises {promised}."
                raise located(path, number, problem, "Write the file again.")
        if is_end:
            return
        order = following
    raise located(path, None, "the file ends before \\end\\.", "It is cut short: copy it again.")


def _entry(path: StrPath, number: int, line: str, order: int) -> ArpaEntry:
    # Wide spaces part the fields only where a person has typed them in place of tabs.
    for fields in (_SEPARATOR.split(line), line.split()):
        log10 = as_number(fields[0])
        backoff = as_number(fields[-1]) if len(fields) > order + 1 else 0.0
        if log10 is None or backoff is None or len(fields) - order not in (1, 2):
            continue
        if log10 <= 0 and backoff < MAX_SCORE:
            return ArpaEntry(
                fields[1 : order + 1], max(log10, LOG10_ZERO), max(backoff, LOG10_ZERO)
            )
    remedy = "Each line is: log10 probability, words, and perhaps a back-off weight."
    raise located(path, number, f"{quoted(line)} is not a {order}-gram.", remedy)
