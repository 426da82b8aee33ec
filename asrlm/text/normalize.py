"""Bring text to its spoken form: no punctuation or tags, numbers spelt out, simplified script.

It is a series of steps, each of which can also list its edits. `spoken_spans` follows those back to
the written text.
"""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

from asrlm.core.errors import InputError, quoted
from asrlm.text.numbers import NUMBER, Number, in_chinese
from asrlm.text.scripts import HAN, compiled, has_han, is_simplified, to_simplified

# Stands for a recognizer's <unk>: a word that no vocabulary has.
UNKNOWN_MARK = "\ufffd"
_TIME = r"[0-9:]+[.,][0-9]+"
# <noise>, <|zh|>, <|2.40|>, <00:01.500>, [laughter], [_TT_12], [00:01.0 --> 00:02.0], !SIL, and
# Qwen3-ASR's `language Chinese<asr_text>`
_TAG = (
    rf"(?a)<[A-Za-z_/|][\w/|.\-]*>|<{_TIME}>|\[[A-Za-z_][A-Za-z_\-]*\]|\[_TT_[0-9]+\]"
    rf"|\[{_TIME} --> {_TIME}\]|!SIL\b|\blanguage [A-Z][a-z]+ ?<asr_text>"
)
_CHINESE_PUNCTUATION = re.compile("[ ，。、？！：；“”,.?!]")
_DIGIT = re.compile("[0-9]")
_OTHER_UNKNOWN = re.compile(r"(?i)[<\[](?:spoken_noise|spn|oov|unknown)[>\]]")
Rewrite = tuple[int, int, str]  # this stretch of the text is spoken as that
ReadNumber = Callable[[Number], str]


class _Blanking(dict[int, int]):
    """A `str.translate` table that turns all but letters, marks and digits into spaces."""

    def __missing__(self, code: int) -> int:
        character = chr(code)
        kept = unicodedata.category(character)[0] in "LMN" or character in ("'", UNKNOWN_MARK)
        self[code] = code if kept else ord(" ")
        return self[code]


BLANKING = _Blanking({ord("’"): ord("'")})


class _Convert(NamedTuple):
    """A step that changes characters, and moves none."""

    apply: Callable[[str], str]

    def edits(self, text: str) -> Iterator[Rewrite]:
        """Yield an edit for each letter with its accents, or one for all if letters interact."""
        if (whole := self.apply(text)) == text:
            return
        starts = [at for at, c in enumerate(text) if not at or not unicodedata.combining(c)]
        edits = [(a, b, self.apply(text[a:b])) for a, b in pairwise([*starts, len(text)])]
        if "".join(new for _, _, new in edits) == whole:
            yield from edits
        elif len(whole) == len(text):
            yield from ((at, at + 1, new) for at, new in enumerate(whole))
        else:
            yield 0, len(text), whole


class _Replace(NamedTuple):
    pattern: str
    replacement: str | Callable[[re.Match[str]], str]
    needs: str = ""  # it applies only to text that has this

    def apply(self, text: str) -> str:
        return compiled(self.pattern).sub(self.replacement, text) if self.needs in text else text

    def edits(self, text: str) -> Iterator[Rewrite]:
        new = self.replacement
        for found in compiled(self.pattern).finditer(text) if self.needs in text else ():
            yield *found.span(), new if isinstance(new, str) else new(found)


class _Trim:
    def apply(self, text: str) -> str:
        return text.strip(" ")

    def edits(self, text: str) -> Iterator[Rewrite]:
        return _Replace(r"^ | \Z", "").edits(text)


_Step = _Convert | _Replace | _Trim
_TAGS = _Replace(r"(?i)<unk>|\[unk\]", f" {UNKNOWN_MARK} "), _Replace(_TAG, " ")
_COMPATIBLE = _Convert(partial(unicodedata.normalize, "NFKC"))
_PIECES = _Replace("@@(?: |$)", "", "@@"), _Replace(" ", "", "▁"), _Replace("▁", " ", "▁")
_SIMPLIFY, _ZEROS = _Convert(to_simplified), _Replace("[〇○]", "零")
_SPACE_BY_NUMBER = _Replace(rf"(?<=[0-9%])\s+(?=[{HAN}%])|(?<=[{HAN}])\s+(?=[0-9])", "")
_BLANK = _Convert(lambda text: text.translate(BLANKING))
_LAST = (
    _Convert(str.lower),
    _Replace(r"'(?:(?<![a-z]')|(?![a-z]))", " ", "'"),
    _Replace("  +", " ", "  "),
    _Trim(),
)
_SPACE_BY_HAN = _Replace(f" (?:(?<=[{HAN}] )|(?=[{HAN}]))", "", " ")


@dataclass(frozen=True)
class Normalizer:
    """Spaces survive only between words of a spaced script, so that segmented and unsegmented
    Chinese give the same result."""

    # How to say a number in Chinese text, or one that stands alone. Else it is figures and spaces.
    read_number: ReadNumber | None = in_chinese
    reads_every_number: bool = False  # in any language
    simplifies: bool = True
    keeps_spaces: bool = False

    def __call__(self, text: str) -> str:
        if is_simplified(text):
            return text
        if not (self.keeps_spaces or text.isascii()):
            bare = _CHINESE_PUNCTUATION.sub("", text)
            if is_simplified(bare):
                return bare
        for step in self.steps(text):
            text = step.apply(text)
        return text

    def steps(self, text: str) -> Iterator[_Step]:
        """Yield the steps that can change this text."""
        is_ascii = text.isascii()
        if not is_ascii:
            yield _COMPATIBLE
            text = _COMPATIBLE.apply(text)
        is_chinese = not is_ascii and has_han(text)
        if "<" in text or "[" in text or "!" in text:
            yield from _TAGS
        if "@@" in text or "▁" in text:
            yield from _PIECES
        if is_chinese and self.simplifies:
            yield from (_SIMPLIFY, _ZEROS)
        if self.read_number and _DIGIT.search(text) and self._reads_numbers(text, is_chinese):
            yield from () if self.keeps_spaces else (_SPACE_BY_NUMBER,)
            yield self._numbers_and_punctuation
        else:
            yield _BLANK
        yield from _LAST
        if not self.keeps_spaces and (not is_ascii or _DIGIT.search(text)):
            yield _SPACE_BY_HAN

    def _reads_numbers(self, text: str, is_chinese: bool) -> bool:
        return (
            is_chinese or self.reads_every_number or not any(map(str.isalpha, without_tags(text)))
        )

    @cached_property
    def _numbers_and_punctuation(self) -> _Step:
        """These are one step, since a number may keep the punctuation within it."""
        return _Replace(rf"({NUMBER})|[^\w ]|_", self._read)

    def _read(self, found: re.Match[str]) -> str:
        if not found[1] or not self.read_number:
            return found[0].translate(BLANKING)
        text, (start, stop) = found.string, found.span()
        return self.read_number(
            Number(found[1], text[max(start - 1, 0) : start], text[stop : stop + 1])
        )


normalize = Normalizer()


def without_tags(text: str) -> str:
    """Drop noise and time tags. An <unk> stays, as one unit that matches no reference word."""
    return _TAGS[1].apply(_TAGS[0].apply(text))


def with_plain_unk(text: str) -> str:
    """Write <unk> for a recognizer's own word for the unknown, which a model must pay for.

    Error rates leave these out as noise, as Kaldi's scoring does.
    """
    return _OTHER_UNKNOWN.sub("<unk>", text) if "<" in text or "[" in text else text


def checked_texts(texts: Iterable[str]) -> list[str]:
    """Return the texts as a list. Refuse a bare string, which would pass for its characters."""
    if isinstance(texts, Iterable) and not isinstance(texts, str):
        texts = list(texts)
        if all(isinstance(text, str) for text in texts):
            return texts
    raise InputError(f"{quoted(texts)} is no list of texts.\nGive strings in a list, as [text].")


Span = tuple[int, int]


@functools.lru_cache(maxsize=8)  # a text gets several proposals
def spoken_spans(written: str, normalize: Normalizer) -> tuple[str, Sequence[Span]]:
    """Return the spoken form, and the span of `written` behind each of its characters."""
    text, spans = written, [(at, at + 1) for at in range(len(written))]
    for step in normalize.steps(written):
        pieces, moved, done = [], [], 0
        for start, stop, new in step.edits(text):
            pieces += [text[done:start], new]
            moved += spans[done:start] + [(spans[start][0], spans[stop - 1][1])] * len(new)
            done = stop
        text, spans = "".join(pieces) + text[done:], moved + spans[done:]
    return text, spans
