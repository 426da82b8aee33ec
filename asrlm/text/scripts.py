"""Writing systems: which have no spaces, and traditional against simplified Chinese."""

import functools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from rapidfuzz.distance import Levenshtein

HAN = "\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_THAI, _KANA, _HANGUL = "\u0e01-\u0e4e", "\u3041-\u30ff", "\uac00-\ud7a3"
UNSPACED = HAN + _THAI + _KANA
BY_CHARACTER = UNSPACED + _HANGUL  # Korean has spaces, and its errors are counted by syllable
# Of the characters of GB 2312, the standard for simplified Chinese, these are traditional too.
_ALSO_TRADITIONAL = "乾菸薹拚捱摺吒後徵夥榘於袷麴醣麽馀著"
# How Taiwan and Hong Kong spell what the mainland says alike, where OpenCC leaves it.
_REGIONAL = {"馀": "余", "妳": "你", "牠": "它"}
_REGIONAL_WORDS = {
    "义大利": "意大利",
    "身分": "身份",
    "部份": "部分",
    "想像": "想象",
    "甚么": "什么",
    "姊姊": "姐姐",
    "帐号": "账号",
    "帐户": "账户",
    "菁英": "精英",
}
# Text that could be in either script may also have 著 as in 原著, so only these uses are 着.
_SURELY_PARTICLE = re.compile(
    "(?<=[看坐站躺走跑拿抱跟接沿朝向想笑哭活睡穿戴吃喝忙留放望盯守握提背推拉唱叫喊找味照])著(?![名作者述有])"
    "|著(?=[急想手重我你他她呢吧了])"
)
_TRADITIONAL_SHARE = 0.15
HAN_RUN = re.compile(f"[{HAN}]+")
compiled = functools.cache(re.compile)  # a class of so many characters takes milliseconds


def _surely_simplified() -> str:
    rows = (bytes((row, cell)) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    known = b"".join(code for code in rows if not b"\xd7\xf9" < code < b"\xd8").decode("gb2312")
    return known.translate(dict.fromkeys(map(ord, _ALSO_TRADITIONAL)))


SIMPLIFIED = _surely_simplified()
# A quick test for text of nothing else. Every normalization leaves that as it is.
is_simplified = re.compile(f"[{SIMPLIFIED}]*").fullmatch


def has_han(text: str) -> bool:
    return HAN_RUN.search(text) is not None


def has_characters(text: str) -> bool:
    """Tell whether any of the text is in a script that is counted by character."""
    return not text.isascii() and (
        has_han(text) or bool(compiled(f"[{BY_CHARACTER}]").search(text))
    )


UNIT = f"[{BY_CHARACTER}]|[^{BY_CHARACTER}\\s]+"  # a pattern for what `units` gives


def units(text: str) -> list[str]:
    """Cut text into units: characters where errors are counted in those, and other words whole."""
    if text.isascii():
        return text.split()
    return compiled(UNIT).findall(text)


@functools.cache
def _converter(name: str) -> Any:
    from opencc import OpenCC  # takes a moment to load its tables

    return OpenCC(name)


def to_simplified(text: str) -> str:
    """Convert to simplified Chinese. Each character keeps its place."""
    return HAN_RUN.sub(
        lambda run: run[0] if is_simplified(run[0]) else _simplified_run(run[0]), text
    )


def _simplified_run(run: str) -> str:
    simple = convert_script("t2s", run)
    is_traditional_run = simple != run
    # Taiwan also writes 著 for 着.
    if "著" in run and is_traditional_run:
        in_taiwan = convert_script("tw2s", run)
        simple = "".join(
            theirs if ours == "著" else ours for ours, theirs in zip(simple, in_taiwan)
        )
    elif "著" in run and not script_votes(run):
        simple = _SURELY_PARTICLE.sub("着", simple)
    if not is_simplified(simple):
        simple = "".join(map(_on_mainland, simple))
    for regional, usual in _REGIONAL_WORDS.items() if is_traditional_run else ():
        simple = simple.replace(regional, usual)
    return simple


@functools.cache
def _on_mainland(character: str) -> str:
    if _is_in("gb2312", character):
        return _REGIONAL.get(character, character)
    return _REGIONAL.get(character) or convert_script("hk2s", character)


def to_traditional(text: str, *, in_hong_kong: bool = False) -> str:
    return HAN_RUN.sub(lambda run: convert_script("s2hk" if in_hong_kong else "s2tw", run[0]), text)


def convert_script(conversion: str, run: str, *, keeps_length: bool = True) -> str:
    new: str = _converter(conversion).convert(run)
    return new if len(new) == len(run) or not keeps_length else run


def script_votes(text: str) -> int:
    """Count the characters that are only traditional, less those that are only simplified."""
    return sum(map(_vote, text))


@functools.cache
def _vote(character: str) -> int:
    if not has_han(character):
        return 0
    if _is_in("gb2312", character):
        return -(
            character not in _ALSO_TRADITIONAL
            and not _is_in("big5", character)
            and character != "着"
        )
    return to_simplified(character) != character


def _is_in(encoding: str, character: str) -> bool:
    return bool(character.encode(encoding, "ignore"))


def is_traditional(text: str) -> bool:
    return traditional_share(text) > _TRADITIONAL_SHARE


def traditional_share(text: str) -> float:
    """Return the share of Chinese characters that simplifying changes.

    In traditional text, that is about a third.
    """
    changed = sum(old != new for old, new in zip(text, to_simplified(text)))
    return changed / sum(map(len, HAN_RUN.findall(text))) if changed else 0.0


SURNAMES = (
    "王李张刘陈杨黄赵吴周徐孙马朱胡郭何林罗郑梁谢宋唐许韩邓冯曹彭曾肖田董潘袁蔡蒋余杜叶程魏苏吕丁卢姚沈"
    "钟姜崔谭陆范汪廖贾韦夏邹孟熊秦邱江尹薛闫段雷侯龙史陶黎贺顾毛郝龚邵钱严覃武戴莫孔汤温康施柯萧"
)
# These are written so in traditional script too, though the same character in a word is not.
UNCONVERTED_SURNAMES = "游郁于余范姜沈涂岳朴谷干丑曲向卜冼咸党台后里松云"

_OF_HONG_KONG, _OF_TAIWAN = "裏衞綫着説閲啓", "裡著"
_LONGEST_NAME = 4


class Spelling:
    """The script and the regional forms that one text uses, so that new text can match them."""

    def __init__(self, text: str):
        self._counts, self.votes = Counter(text), script_votes(text)
        self._traditional = {character for character in self._counts if script_votes(character) > 0}

    def may_be_traditional(self, part: str) -> bool:
        """Test a part of the text quickly. Most parts of a simplified text fail."""
        return self.votes > 0 or not self._traditional.isdisjoint(part)

    def is_traditional(self, *surroundings: str) -> bool:
        """Judge by the first of `surroundings` that shows its script twice, or by the whole text.

        A recognizer may change its script within a recording, and one character proves nothing.
        """
        votes = [*map(script_votes, surroundings), self.votes]
        return next((vote for vote in votes if abs(vote) > 1), next(filter(None, votes), 0)) > 0

    def traditional(self, simplified: str) -> str:
        """Convert a text. Where Taiwan and Hong Kong differ, take the form that is used here."""
        counts = self._counts
        lead = sum(map(counts.__getitem__, _OF_HONG_KONG)) - sum(
            map(counts.__getitem__, _OF_TAIWAN)
        )
        pairs = zip(to_traditional(simplified), to_traditional(simplified, in_hong_kong=True))
        return "".join(hk if (counts[hk] - counts[tw] or lead) > 0 else tw for tw, hk in pairs)

    def term(self, listed: str, list_votes: int, is_traditional: bool) -> str:
        """Convert a listed term if it is in the other script, but never its surname."""
        votes = script_votes(listed) or list_votes
        if not is_traditional:
            return to_simplified(listed) if votes > 0 and self.votes else listed
        if votes > 0:
            return listed
        spelt = self.traditional(listed)
        is_name = len(listed) <= _LONGEST_NAME and _keeps_first(listed[:2])
        return listed[0] + spelt[1:] if is_name else spelt


def _keeps_first(opening: str) -> bool:
    """Tell whether a name starts with a surname, and not with a word such as 游戏."""
    import rjieba  # takes a moment to load its dictionary

    return opening[0] in UNCONVERTED_SURNAMES and (
        len(tagged := rjieba.tag(opening, False)) > 1 or tagged[0][1] in ("nr", "ns")
    )


def regional_words(text: str) -> Iterator[int]:
    """Yield the places where traditional text has Taiwan's own word, as in 網路 for 网络."""
    for run in HAN_RUN.finditer(text):
        if not is_simplified(run[0]):
            yield from (run.start() + at for at in _regional_places(run[0]))


@functools.lru_cache(maxsize=1024)
def _regional_places(run: str) -> list[int]:
    plain = convert_script("tw2s", run)
    on_mainland = convert_script("tw2sp", run, keeps_length=False)
    return [
        edit.src_pos for edit in Levenshtein.editops(plain, on_mainland) if edit.tag != "insert"
    ]
