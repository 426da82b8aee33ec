"""Scripts: which are written without spaces, and traditional against simplified Chinese."""

import functools
import re
from typing import Any

HAN = "\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_THAI, _KANA, _HANGUL = "\u0e01-\u0e4e", "\u3041-\u30ff", "\uac00-\ud7a3"
UNSPACED = HAN + _THAI + _KANA
BY_CHARACTER = UNSPACED + _HANGUL  # Korean has spaces, and its errors are counted by syllable
# Of the characters of GB 2312, the standard for simplified Chinese, these are traditional too.
_ALSO_TRADITIONAL = "乾菸薹拚捱摺吒後徵夥榘於袷麴醣麽馀"
_TRADITIONAL_SHARE = 0.15
_HAN_RUN = re.compile(f"[{HAN}]+")
compiled = functools.cache(re.compile)  # a class of so many characters takes milliseconds


def _surely_simplified() -> str:
    rows = (bytes((row, cell)) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    known = b"".join(code for code in rows if not b"\xd7\xf9" < code < b"\xd8").decode("gb2312")
    return known.translate(dict.fromkeys(map(ord, _ALSO_TRADITIONAL)))


SIMPLIFIED = _surely_simplified()
# A quick test for text of nothing else. Every normalization leaves that as it is.
is_simplified = re.compile(f"[{SIMPLIFIED}]*").fullmatch


def has_han(text: str) -> bool:
    return _HAN_RUN.search(text) is not None


def has_characters(text: str) -> bool:
    """Whether any of it is counted by character."""
    return not text.isascii() and (
        has_han(text) or bool(compiled(f"[{BY_CHARACTER}]").search(text))
    )


def units(text: str) -> list[str]:
    """Characters one by one where that is the custom, and other words whole."""
    if text.isascii():
        return text.split()
    return compiled(f"[{BY_CHARACTER}]|[^{BY_CHARACTER}\\s]+").findall(text)


@functools.cache
def _converter(name: str) -> Any:
    from opencc import OpenCC  # takes a moment to load its tables

    return OpenCC(name)


def to_simplified(text: str) -> str:
    """Each character keeps its place."""
    return _HAN_RUN.sub(
        lambda run: run[0] if is_simplified(run[0]) else _simplified_run(run[0]), text
    )


def _simplified_run(run: str) -> str:
    simple = _converted("t2s", run)
    if "著" in run and simple != run:  # Taiwan also writes 著 for 着
        in_taiwan = _converted("tw2s", run)
        simple = "".join(
            theirs if ours == "著" else ours for ours, theirs in zip(simple, in_taiwan)
        )
    return simple.replace("馀", "余")


def to_traditional(text: str) -> str:
    return _HAN_RUN.sub(lambda run: _converted("s2tw", run[0]), text)


def _converted(conversion: str, run: str) -> str:
    converted: str = _converter(conversion).convert(run)
    return converted if len(converted) == len(run) else run


def is_traditional(text: str) -> bool:
    return traditional_share(text) > _TRADITIONAL_SHARE


def traditional_share(text: str) -> float:
    """Of the Chinese characters. About a third of those in traditional text differ."""
    changed = sum(old != new for old, new in zip(text, to_simplified(text)))
    return changed / sum(map(len, _HAN_RUN.findall(text))) if changed else 0.0
