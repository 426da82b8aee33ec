"""The one place where bytes become lines: compression, encodings, line ends and limits."""

import atexit
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeVar

from asrlm.core.cleanup import scratch_folder
from asrlm.core.errors import InputError, StrPath, located, log, quoted
from asrlm.core.limits import MAX_BLANK_LINES, MAX_JSON_CHARACTERS, MAX_LINE_CHARACTERS

Item = TypeVar("Item")
_OPENING_CHARACTERS = 1 << 20
UNDECODED_BYTE = re.compile("[\udc80-\udcff]")  # as Python's surrogateescape leaves it
_SAMPLE_BYTES, _MAX_ASCII_BYTES = 1 << 16, 1 << 26
_UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
# With more to choose from, chardet takes UTF-8 that has lost a byte for some other encoding.
_ENCODINGS = *_UNICODE, "gb18030", "big5hkscs"
_fallback: ContextVar[str | None] = ContextVar("fallback_encoding", default=None)
_copies: dict[str, Path] = {}
_until_exit = ExitStack()
atexit.register(_until_exit.close)


@contextmanager
def fallback_encoding(name: str | None) -> Iterator[None]:
    """Within this block, read files that are not Unicode in the encoding `name`, if it is given."""
    token = _fallback.set(chosen_encoding(name))
    try:
        yield
    finally:
        _fallback.reset(token)


def chosen_encoding(name: str | None = None) -> str | None:
    """Return `name`, or else the encoding that `fallback_encoding` has set."""
    try:
        "".encode(name or "utf-8")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{quoted(name)} is no known encoding.\nTry gb18030 or big5.") from error
    return name or _fallback.get()


def with_encoding(items: Iterator[Item], name: str | None) -> Iterator[Item]:
    """Run a generator under `fallback_encoding`, but not the code between its items."""
    context = copy_context()
    context.run(_fallback.set, chosen_encoding(name))
    while True:
        try:
            item = context.run(next, items)
        except StopIteration:
            return
        yield item


class HeldFile:
    """A path whose content can be held in memory, and then serves all who open it."""

    def __init__(self, path: StrPath):
        self.path = Path(path)
        self.content: bytes | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    __str__ = __fspath__

    def hold(self) -> bytes:
        if self.content is None:
            with open_bytes(self.path) as file:
                self.content = file.read(MAX_JSON_CHARACTERS + 1)
        if len(self.content) > MAX_JSON_CHARACTERS:
            problem = f"this has more than {MAX_JSON_CHARACTERS:,} bytes."
            raise located(self, None, problem, "Split it.")
        return self.content


@contextmanager
def open_bytes(path: StrPath) -> Iterator[IO[bytes]]:
    """Open a file that may be gzip or xz, whatever its name."""
    if isinstance(path, HeldFile) and path.content is not None:
        yield io.BytesIO(path.content)
        return
    if Path(path).is_dir():
        raise located(path, None, "this is a folder, where a file is needed.", "Name the file.")
    try:
        # xopen does the same, but importing it adds over a tenth to the time of a short command.
        with open(rereadable(path), "rb") as file:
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


def rereadable(path: StrPath) -> StrPath:
    """Return a path that can be read twice. A pipe is copied to a temporary file for that."""
    name = "/dev/stdin" if os.fspath(path) == "-" else os.fspath(path)
    if name not in _copies and os.path.exists(name) and not os.path.isfile(name):
        copy = _until_exit.enter_context(scratch_folder()) / "input"
        with open(name, "rb") as pipe, open(copy, "wb") as file:
            shutil.copyfileobj(pipe, file)
        _copies[name] = copy
    return _copies.get(name, name)


def encoding_of(path: StrPath) -> str:
    """Return a file's encoding. If it is unclear, this is UTF-8, and reading names the bad line."""
    with open_bytes(path) as file:
        sample = file.read(_SAMPLE_BYTES)
        while sample.isascii() and b"\0" not in sample and file.tell() < _MAX_ASCII_BYTES:
            if not (sample := file.read(_SAMPLE_BYTES)):
                return "utf-8"
        sample += file.readline(_SAMPLE_BYTES)
    named = _fallback.get()
    # chardet would add a quarter to the time of a short command, and most files are UTF-8.
    with suppress(UnicodeError):
        if "\0" not in (text := codecs.getincrementaldecoder("utf-8")().decode(sample)):
            return named if named and _is_utf8_by_chance(text, named) else "utf-8"
    import chardet

    found = chardet.detect(
        sample, include_encodings=_ENCODINGS, no_match_encoding=None, compat_names=False
    )
    if found["encoding"] in _UNICODE:
        return found["encoding"]
    if found["mime_type"] not in ("text/plain", "application/octet-stream", None):
        if "wordprocessing" in str(found["mime_type"]):
            raise located(path, None, "this is a Word file.", "Save it as plain text.")
        problem = f"this is {found['mime_type']}, where text is needed."
        raise located(path, None, problem, "Save it as CSV or as text, or unpack it.")
    if found["encoding"] and not named:
        log.info("%s is read as %s. If that is wrong, give --encoding.", path, found["encoding"])
    return named or found["encoding"] or "utf-8"


def _is_utf8_by_chance(text: str, named: str) -> bool:
    """The two bytes of a Chinese character may spell a Greek or Cyrillic letter in UTF-8."""
    as_named = text.encode().decode(named, "replace")
    is_shorter = len(as_named) < len(text.encode()) and "\ufffd" not in as_named
    return is_shorter and max(text) < "\u0800" and "\n".encode(named) == b"\n"


def read_lines(
    path: StrPath, limit: int = MAX_LINE_CHARACTERS, *, keep_bytes: bool = False
) -> Iterator[tuple[int, str]]:
    """Yield every line with its number, without its line end.

    `keep_bytes` passes bytes that are not UTF-8 as lone surrogates, where they would be an error.
    """
    encoding = encoding_of(path)
    errors = "surrogateescape" if keep_bytes and encoding.startswith("utf-8") else "asrlm.mark"
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, errors) as text:
        number = last_content = 0
        while line := text.readline(limit + 1):
            number += 1
            if not line.isspace():
                last_content = number
            elif number - last_content > MAX_BLANK_LINES:
                problem = f"there are more than {MAX_BLANK_LINES:,} blank lines in a row."
                raise located(path, number, problem, "Check that this is the right file.")
            line = line.rstrip("\n")
            if len(line) > limit:
                problem = f"this line is longer than {limit:,} characters."
                raise located(path, number, problem, "Check that the file has its line ends.")
            if "\x00" in line:
                problem = f"this line is damaged, or is not {encoding} text."
                remedy = "Mend the line, or name the file's encoding with --encoding."
                raise located(path, number, problem, remedy)
            # Files joined with `cat` keep their byte-order marks, and DOS tools end with Ctrl-Z.
            yield number, line.lstrip("\ufeff\x1a")


def opening_lines(path: StrPath, count: int) -> list[str]:
    """Return the first lines that are not blank, trimmed and cut short, to tell a layout by."""
    encoding = encoding_of(path)
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, "replace") as text:
        opening = text.read(_OPENING_CHARACTERS).split("\n")
    trimmed = (line.lstrip("\ufeff\x1a").strip()[:10_000] for line in opening)
    if lines := list(islice(filter(None, trimmed), count)):
        return lines
    return [line[:10_000] for _, line in islice(content_lines(path), count)]


def content_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, trimmed, with their numbers."""
    for number, line in read_lines(path):
        if trimmed := line.strip():
            yield number, trimmed


def _mark_undecodable(error: UnicodeError) -> tuple[str, int]:
    """Defer a decoding error until its line is known."""
    return "\x00", getattr(error, "end", 0)


codecs.register_error("asrlm.mark", _mark_undecodable)

_NUMBER = re.compile("([0-9]+)")


def natural_key(name: object) -> str:
    """Return a key that sorts `output.2` before `output.10`."""
    pieces = _NUMBER.split(str(name))
    pieces[1::2] = [number.zfill(20) for number in pieces[1::2]]
    return "".join(pieces)
