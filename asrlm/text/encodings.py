"""Tell a file's encoding from its bytes."""

import codecs
import re
from typing import IO

from asrlm.core.errors import StrPath, located

UNDECODED_BYTE = re.compile("[\udc80-\udcff]")  # as Python's surrogateescape leaves it
_BLOCK = 1 << 16
_MAX_ASCII_BYTES = 1 << 26  # to look through for a byte that tells more
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPACK = "Unpack it. Only gzip and xz are read as they are."
_NO_TEXT = {
    b"PK\x03\x04": ("a workbook or another zip file", "Save the sheet as CSV, or unpack it."),
    b"\xd0\xcf\x11\xe0\xa1\xb1": ("an Excel or Word file", "Save it as CSV or as text."),
    b"PAR1\x15": ("a Parquet file", "Save it as CSV or JSONL."),
    b"\x28\xb5\x2f\xfd": ("packed by zstd", _UNPACK),
    b"BZh91AY": ("packed by bzip2", _UNPACK),
}


def detect_encoding(
    path: StrPath, file: IO[bytes], named: str | None, if_unclear: str | None = None
) -> str:
    """Trust a byte-order mark, then UTF-8, then the user's word, then the commoner characters."""
    sample = file.read(_BLOCK)
    for mark, name in _MARKS:
        if sample.startswith(mark):
            return name
    for magic, (kind, remedy) in _NO_TEXT.items():
        if sample.startswith(magic):
            raise located(path, None, f"this is {kind}, where text is needed.", remedy)
    if b"\x00" in sample:
        return _unmarked_wide(path, sample, named)
    line = 1
    while len(sample) == _BLOCK and sample.isascii() and file.tell() < _MAX_ASCII_BYTES:
        line += sample.count(b"\n")
        sample = file.read(_BLOCK)
    sample += file.read(_BLOCK)
    as_utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    # A few bad bytes among good ones are damage, which is reported by line when it is reached.
    wide = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    if 10 * len(UNDECODED_BYTE.findall(as_utf8)) <= wide:
        return named if named and _is_utf8_by_chance(sample, as_utf8, named) else "utf-8"
    if b'"transcription"' in sample and re.search("[\u4e00-\u9fff]{3}", as_utf8):
        return "utf-8"  # whisper.cpp cuts characters apart in its tokens
    if named:
        return named
    shares = {name: _common_share(sample, name) for name in ("gb18030", "cp950")}
    worse, better = sorted(shares, key=shares.__getitem__)
    if shares[better] >= 0.8 and shares[better] - shares[worse] >= 0.1:
        return better
    if if_unclear:
        return if_unclear
    line += UNDECODED_BYTE.split(as_utf8, 1)[0].count("\n")
    remedy = "Name it with --encoding (gb18030, big5, cp1252, ...), or save it as UTF-8."
    raise located(path, line, "this is not UTF-8, and its encoding is unclear.", remedy)


def _decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeError:
        return None


def _is_utf8_by_chance(sample: bytes, as_utf8: str, named: str) -> bool:
    """The two bytes of a Chinese character may spell a Greek or Cyrillic letter in UTF-8."""
    if max(as_utf8, default="") >= "\u0800" or "\n".encode(named) != b"\n":
        return False
    text = _decoded(sample, named)
    return text is not None and (text.isascii() or len(text) < len(sample))


def _unmarked_wide(path: StrPath, sample: bytes, named: str | None) -> str:
    if named and codecs.lookup(named).name.endswith(("-le", "-be")):
        return named
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    name = "utf-16-le" if odd > even else "utf-16-be"
    text = _decoded(sample, name)
    if text and ("\n" in text or "\r" in text or text.isascii()) and "\x00" not in text:
        return name
    raise located(path, None, "this is a binary file, where text is needed.", "Check the path.")


def _common_share(sample: bytes, encoding: str) -> float:
    text = _decoded(sample, encoding) or ""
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
