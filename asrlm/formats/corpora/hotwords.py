"""Lists of names and terms to favour, in our own layout or that of FunASR, WeNet or sherpa-onnx."""

import hashlib
import re
from collections.abc import Iterable
from os import PathLike
from typing import NamedTuple

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.formats.lists.records import as_number
from asrlm.text.files import read_lines
from asrlm.text.normalize import checked_texts, normalize
from asrlm.text.pinyin import parse_syllable
from asrlm.text.scripts import HAN, compiled, has_han

_MAX_CHARACTERS, _MAX_WEIGHT = 100, 1e6
_BOOST = re.compile(r"\s[:：]\s*(\S*)$")  # sherpa-onnx
_READING = re.compile(r"\s/([^/]*)/")
_LAYOUT = (
    "Write a name on each line, then if you like its reading and weight: 单雄 /shan4 xiong2/ 2"
)
Syllable = tuple[str, int]  # tone 0 is any


class Hotword(NamedTuple):
    text: str
    weight: float
    reading: tuple[Syllable, ...]  # if it is given
    line: int


class HotwordList(NamedTuple):
    words: tuple[Hotword, ...]
    path: StrPath | None

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(ascii([word[:3] for word in self.words]).encode()).hexdigest()[:16]

    def error(self, line: int | None, problem: str, remedy: str = _LAYOUT) -> InputError:
        return located(self.path or "hotwords", line, problem, remedy)


def read_hotwords(source: StrPath | Iterable[str]) -> HotwordList:
    """From a file, or from lines."""
    if isinstance(source, str | PathLike):
        return _parsed((line for _, line in read_lines(source)), source)
    return _parsed(checked_texts(source), None)


def _parsed(lines: Iterable[str], path: StrPath | None) -> HotwordList:
    found, words = HotwordList((), path), []
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                words += _hotwords_in(line.strip(), number)
            except ValueError as error:
                raise found.error(number, str(error)) from None
    if not words:
        raise found.error(None, "there is no hotword here.")
    return found._replace(words=tuple(words))


def _hotwords_in(line: str, number: int) -> list[Hotword]:
    reading: tuple[Syllable, ...] = ()
    if found := _READING.search(line):
        line, reading = line.replace(found[0], " ", 1).strip(), _parse_reading(found[1])
    text, weight = _without_weight(line)
    if "\t" in text:
        raise ValueError(f"{quoted(text.split(chr(9))[-1])} is neither a weight nor a /reading/.")
    text = " ".join(text.replace(" ", "").split("▁") if "▁" in text else text.split())
    names = text.split()
    if len(names) > 1 and not reading and all(map(compiled(f"[{HAN}]{{2,}}").fullmatch, names)):
        texts = names  # FunASR puts several on a line
    else:  # WeNet and sherpa-onnx may space the characters
        texts = [compiled(f"(?<=[{HAN}]) (?=[{HAN}])").sub("", text.strip())]
    for text in texts:
        if len(text) > _MAX_CHARACTERS:
            raise ValueError(f"a hotword has at most {_MAX_CHARACTERS} characters.")
        if not normalize(text) or as_number(text) is not None:
            raise ValueError(f"{quoted(line)} has no name.")
        if has_han(text) and re.search(r"( [a-zü]+[1-5]){2}$", text):
            raise ValueError(f"the reading in {quoted(line)} needs a slash on each side.")
    return [Hotword(text, weight, reading, number) for text in texts]


def _without_weight(line: str) -> tuple[str, float]:
    """A last number is a weight, as in FunASR. So `iPhone 15` needs one after it."""
    if boost := _BOOST.search(line):
        text, written = line[: boost.start()], boost[1]
    elif len(fields := line.rsplit(maxsplit=1)) > 1 and as_number(fields[1]) is not None:
        text, written = fields
    else:
        return line, 1.0
    if (weight := as_number(written)) is None or not 0 < weight <= _MAX_WEIGHT:
        raise ValueError(f"the weight {quoted(written)} is no number above 0.")
    return text.strip(), weight


def _parse_reading(written: str) -> tuple[Syllable, ...]:
    syllables = [parse_syllable(syllable) for syllable in written.split()]
    if not syllables or None in syllables:
        raise ValueError(f"the reading {quoted(written)} is not pinyin, with spaces between.")
    return tuple(filter(None, syllables))
