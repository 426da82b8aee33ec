"""The one place where bytes become lines: compression, encodings, line ends and limits."""

import atexit
import codecs
import gzip
import io
import lzma
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.core.limits import MAX_LINE_CHARACTERS

_BLOCK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAME_THE_ENCODING = "Name it with --encoding (gb18030, big5, cp1252, ...), or save it as UTF-8."
_fallback: ContextVar[str | None] = ContextVar("fallback_encoding", default=None)
_copies: dict[str, str] = {}


@contextmanager
def fallback_encoding(name: str | None) -> Iterator[None]:
    """Within this block, read files that are not Unicode in the encoding `name`."""
    if name:
        try:
            "".encode(name)
        except LookupError as error:
            raise InputError(
                f"{quoted(name)} is no known encoding.\nTry gb18030 or big5."
            ) from error
    token = _fallback.set(name)
    try:
        yield
    finally:
        _fallback.reset(token)


@contextmanager
def open_bytes(path: StrPath) -> Iterator[IO[bytes]]:
    """Open a file that may be gzip or xz, whatever its name."""
    if Path(path).is_dir():
        raise located(path, None, "this is a folder, where a file is needed.", "Name the file.")
    try:
        with open(_rereadable(path), "rb") as file:
            magic = file.peek(6)[:6]
            stream: Any = file
            if magic.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=file)
            elif magic == b"\xfd7zXZ\x00":
                stream = lzma.LZMAFile(file)  # noqa: SIM115
            yield stream
    except FileNotFoundError as error:
        raise located(path, None, "there is no such file.", "Check the path.") from error
    except (EOFError, lzma.LZMAError, zlib.error, gzip.BadGzipFile) as error:
        problem = "the compressed data is truncated or damaged."
        raise located(path, None, problem, "Copy or compress the file again.") from error


def _rereadable(path: StrPath) -> StrPath:
    """Files are read more than once, so a pipe is copied to a temporary file on first use."""
    name = "/dev/stdin" if os.fspath(path) == "-" else os.fspath(path)
    if name not in _copies and os.path.exists(name) and not os.path.isfile(name):
        with open(name, "rb") as pipe, tempfile.NamedTemporaryFile(delete=False) as copy:
            atexit.register(os.unlink, copy.name)
            shutil.copyfileobj(pipe, copy)
        _copies[name] = copy.name
    return _copies.get(name, name)


def detect_encoding(path: StrPath) -> str:
    """Trust a byte-order mark, then UTF-8, then --encoding, then the commoner characters."""
    with open_bytes(path) as file:
        sample = file.read(_BLOCK)
        for mark, name in _MARKS:
            if sample.startswith(mark):
                return name
        if b"\x00" in sample:
            return _unmarked_utf16(path, sample)
        line = 1
        while sample and sample.isascii():
            line += sample.count(b"\n")
            sample = file.read(_BLOCK)
        sample += file.read(_BLOCK)
    # A few bad bytes among good ones are damage, which is reported by line when it is reached.
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    if as_utf8.count("\ufffd") * 10 <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        return "utf-8"
    if named := _fallback.get():
        return named
    shares = {name: _common_share(sample, name) for name in ("gb18030", "cp950")}
    worse, better = sorted(shares, key=shares.__getitem__)
    if shares[better] < 0.8 or shares[better] - shares[worse] < 0.1:
        line += as_utf8.partition("\ufffd")[0].count("\n")
        raise located(
            path, line, "this is not UTF-8, and its encoding is unclear.", _NAME_THE_ENCODING
        )
    return better


def _unmarked_utf16(path: StrPath, sample: bytes) -> str:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    name = "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder(name)("replace").decode(sample)
    if (
        ("\n" in text or "\r" in text or text.isascii())
        and "\x00" not in text
        and "\ufffd" not in text
    ):
        return name
    raise located(path, None, "this is a binary file, where text is needed.", "Check the path.")


def _common_share(sample: bytes, encoding: str) -> float:
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeDecodeError:
        return 0.0
    wide = [character for character in text if not character.isascii()][:2000]
    return sum(map(_is_common, wide)) / max(len(wide), 1)


def _is_common(character: str) -> bool:
    """Both standards put their everyday characters in a block of their own."""
    simplified = character.encode("gb2312", "ignore")
    return (
        b"\xb0\xa1" <= simplified <= b"\xd7\xf9"
        or simplified[:1] in (b"\xa1", b"\xa3")  # punctuation and full-width forms
        or b"\xa4\x40" <= character.encode("big5", "ignore") <= b"\xc6\x7e"
    )


def read_lines(path: StrPath, limit: int = MAX_LINE_CHARACTERS) -> Iterator[tuple[int, str]]:
    """Every line with its number, without its line end."""
    encoding = detect_encoding(path)
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, "asrlm.mark") as text:
        number = 0
        while line := text.readline(limit + 1):
            number += 1
            line = line.rstrip("\n")
            if len(line) > limit:
                problem = f"this line is longer than {limit:,} characters."
                raise located(path, number, problem, "Check that the file has its line ends.")
            if "\x00" in line:
                problem = f"this line is damaged, or is not {encoding} text like the rest."
                raise located(path, number, problem, "Mend the line, and save the file as UTF-8.")
            # Files joined with `cat` keep their byte-order marks, and DOS tools end with Ctrl-Z.
            yield number, line.lstrip("\ufeff\x1a")


def content_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed."""
    for number, line in read_lines(path):
        if trimmed := line.strip():
            yield number, trimmed


def _mark_undecodable(error: UnicodeError) -> tuple[str, int]:
    """Defer a decoding error until its line is known."""
    return "\x00", getattr(error, "end", 0)


codecs.register_error("asrlm.mark", _mark_undecodable)
