"""What --normalize and the --ignore flags make of a reference and its hypothesis."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rapidfuzz.distance import Levenshtein

from asrlm.text.normalize import Normalizer, without_tags
from asrlm.text.numbers import (
    CURRENCY,
    DIGIT_NAMES,
    FIGURE,
    PERCENT,
    UNIT,
    Number,
    as_written,
    cardinal,
    in_chinese,
)
from asrlm.text.scripts import has_han, is_simplified

_PART = re.compile(rf"({CURRENCY})?({FIGURE})([万亿]*)({UNIT})?|(.)")
_RANGE = "到|至|比|减|杠|"
_SYMBOLS = {
    ":": "比|点",
    "/": "杠|比|除以?|每|月",
    "×": "乘以?",
    "*": "乘以?",
    "÷": "除以?",
    "+": "加|正|",
    "=": "等于",
    "±": "正负",
}
_UNITS = {
    **{"¥": "元", "$": "美元", "€": "欧元", "£": "英镑", "°C": "摄氏度", "°F": "华氏度", "°": "度"},
    **{"km": "公里", "m": "米", "cm": "厘米", "mm": "毫米", "m2": "平方米", "m3": "立方米"},
    **{
        "km2": "平方公里",
        "kg": "千克",
        "g": "克",
        "mg": "毫克",
        "L": "升",
        "ml": "毫升",
        "mL": "毫升",
    },
    **{"km/h": "公里每小时", "m/s": "米每秒", "h": "小时", "min": "分钟", "s": "秒"},
}
# What a reading may say in place of each key. Longer keys and longer options come first.
_SYNONYMS = {
    "百分之一百": "百分之一?百|百分百",
    "摄氏度": "(?:摄氏)?度",
    "平方米": "平方?米|平方?",
    "公里": "公里|千米",
    "千克": "千克|公斤",
    "厘米": "厘米|公分",
    "美元": "美元|美金",
    "欧元": "欧元",
    "一十": "一?十",
    "元": "元|块钱?",
    "到": "到|至",
    "日": "[日号]",
    "负": "负的?|零下",
    "二": "[二两]",
    "两": "[二两]",
    "一": "[一幺]",
}
_SYNONYM = re.compile("|".join(_SYNONYMS))
_CLOCK = re.compile(r"([0-2]?[0-9]):([0-5][0-9])")
_SHORTENED = re.compile("(.*(?:百.|千.|万.))[十百千]")  # 一百二 is 120
_MAX_PARTS = 12


def chinese_readings(number: Number, reference: str) -> list[str]:
    """Return the Chinese readings of a number that a reference may have, the usual one first."""
    found = (match[0] for pattern in _patterns(number) for match in pattern.finditer(reference))
    return list(dict.fromkeys([in_chinese(number), *filter(None, found)]))


@functools.lru_cache(maxsize=10_000)
def _patterns(number: Number) -> list[re.Pattern[str]]:
    written, usual = as_written(number), in_chinese(number)
    patterns = [_loosely(usual), _loosely(usual.replace("负百分之", "百分之负"))]
    if shortened := _SHORTENED.fullmatch(usual):
        patterns.append(f"{_loosely(shortened[1])}(?![十百千万亿])")
    if clock := _CLOCK.fullmatch(written):
        minutes = {"00": "钟|整|", "30": "半|三十分?"}.get(clock[2])
        minutes = minutes or f"零?{_loosely(cardinal(clock[2].lstrip('0')))}分?"
        patterns.append(f"{_loosely(cardinal(str(int(clock[1]))))}[点时](?:{minutes})")
    if len(parts := list(_PART.finditer(written))) <= _MAX_PARTS:
        patterns.append("".join(map(_part, parts)))
    if number.has_hyphen:
        patterns += [f"(?:负|到|至|杠)(?:{pattern})" for pattern in patterns]
    return list(map(re.compile, dict.fromkeys(patterns)))


def _part(part: re.Match[str]) -> str:
    """Read one figure or symbol by itself."""
    currency, figure, magnitude, unit, symbol = part.groups("")
    if symbol in ("-", "−") and not part.start():
        return f"(?:{_SYNONYMS['负']})"
    if symbol:
        return f"(?:{_SYMBOLS.get(symbol, _RANGE)})"
    whole, _, fraction = figure.replace(",", "").partition(".")
    ways = [cardinal(whole.lstrip("0") or "0"), whole.translate(DIGIT_NAMES)]
    if "," in figure:  # the comma may part two numbers
        ways.append("".join(map(cardinal, figure.partition(".")[0].split(","))))
    pattern = f"(?:{'|'.join(map(_loosely, sorted(ways, key=len, reverse=True)))})"
    if significant := fraction.rstrip("0"):
        pattern += _loosely(f".{significant}".translate(DIGIT_NAMES))
    if zeros := len(fraction) - len(significant):
        pattern += f"(?:{'' if significant else '点'}{'零' * zeros})?"
    if unit in ("%", "‰"):
        # In a range, one 百分之 may serve both ends.
        return f"(?:{PERCENT[unit]}){'?' if part.start() > 1 else ''}{pattern}"
    if not unit and part.end() < len(part.string) and part.string.endswith("%"):
        return f"(?:百分之)?{pattern}"
    names = [_loosely(_UNITS[name]) for name in (currency, unit) if name in _UNITS]
    return pattern + magnitude + f"(?:{'|'.join(names + [unit.lower()] * unit.isalpha())})"


def _loosely(reading: str) -> str:
    return _SYNONYM.sub(lambda found: f"(?:{_SYNONYMS[found[0]]})", re.escape(reading))


_MAX_WORDS = 14
_ENDING = re.compile("st|nd|rd|th|s")


def english_readings(number: Number, reference: str) -> list[str]:
    """Return the number as written, and then each run of the reference that spells it out."""
    written = as_written(number).replace(",", "")
    if number.before.isalpha():  # as in mp3
        return [written]
    spelt = _spelt_numbers(reference)
    as_time = written.removesuffix(":00").replace(":", "")
    return list(dict.fromkeys([written, *spelt.get(written, ()), *spelt.get(as_time, ())]))


def with_endings(plain_parts: list[str], numbers: list[Number]) -> None:
    """Move the ending of 21st or 1990s from the text after each number into the number."""
    for at, number in enumerate(numbers):
        ending, space, rest = plain_parts[at + 1].partition(" ")
        if _ENDING.fullmatch(ending):
            numbers[at] = number._replace(written=number.written + ending)
            plain_parts[at + 1] = space + rest


@functools.cache
def _to_digits() -> Any:
    from whisper_normalizer.english import EnglishNumberNormalizer

    return EnglishNumberNormalizer()


@functools.lru_cache(maxsize=4)
def _spelt_numbers(text: str) -> dict[str, tuple[str, ...]]:
    """Return the runs of words that spell out numbers, by each number in digits."""
    to_digits, words = _to_digits(), text.split()
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for start in range(len(words)):
        run: list[str] = []
        for word in words[start : start + _MAX_WORDS]:
            if word not in to_digits.words and (run or word != "a"):
                break
            run.append(word)
            digits = to_digits(" ".join(run)).removeprefix("a ")
            found[re.sub(r"\bone\b", "1", digits)][" ".join(run)] = None
    return {digits: tuple(runs) for digits, runs in found.items()}


Tokens = Callable[[str], Sequence[str]]
_SLOT = "\U0010fffd"  # a private character, which normalization has removed from the text itself
_NUMERAL = re.compile(r"[\d²³¹¼-¾⅐-⅞①-⑳]")
_FILLERS = re.compile(r"[嗯呃啊唔]|(?<![A-Za-z'])(?i:u[hm]+|erm?|[ae]h|h?mm+)(?![A-Za-z'])")
# 儿 is a syllable of its own in words such as 女儿 and 儿童, and at the start of an utterance.
_BEFORE_SYLLABLE, _AFTER_SYLLABLE = "女婴幼孤胎少健男生托育患宠血妻侄弃养", "子童女科歌媳时孙戏郎化"
_ERHUA = re.compile(rf"(?<=[^\W{_BEFORE_SYLLABLE}]) ?[儿兒](?! ?[{_AFTER_SYLLABLE}])")


def without_fillers(text: str) -> str:
    return _FILLERS.sub(" ", text)


def without_erhua(text: str) -> str:
    """Drop the 儿 that only colours the syllable before it, as in 一点儿."""
    return _ERHUA.sub("", text)


def spoken_pair(reference: str, text: str, normalize: Normalizer, tokens: Tokens) -> list[str]:
    """Normalize both. Each number takes the reading that the other side has, if it has one."""
    pair = reference, text
    if is_simplified(reference + text):
        return list(pair)
    if not _NUMERAL.search(reference + text):
        return list(map(normalize, pair))
    is_chinese = any(has_han(without_tags(side)) for side in pair)
    read = chinese_readings if is_chinese else english_readings
    templates = [_template(side, normalize, is_chinese) for side in pair]
    spoken = [_filled(plain, [read(n, "")[0] for n in numbers]) for plain, numbers in templates]
    # The hypothesis goes first, so that the reference keeps its length wherever it can.
    for side, other in ((1, 0), (0, 1)):
        plain, numbers = templates[side]
        searched = spoken[other].replace(" ", "") if is_chinese else spoken[other]
        options = [read(number, searched) for number in numbers]
        spoken[side] = _closest(plain, options, tokens(spoken[other]), tokens)
    return spoken


def _template(text: str, normalize: Normalizer, is_chinese: bool) -> tuple[list[str], list[Number]]:
    """Return the normalized text around the numbers, and the numbers."""
    numbers: list[Number] = []

    def take(number: Number) -> str:
        numbers.append(number)
        return _SLOT

    plain = replace(normalize, read_number=take, reads_every_number=True)(text).split(_SLOT)
    if not is_chinese:
        with_endings(plain, numbers)
    return plain, numbers


def _filled(plain: list[str], readings: list[str]) -> str:
    return "".join([text + reading.lower() for text, reading in zip(plain, [*readings, ""])])


def _closest(
    plain: list[str], options: list[list[str]], other: Sequence[str], tokens: Tokens
) -> str:
    """Choose for one number at a time, until no choice lowers the distance."""
    chosen = [readings[0] for readings in options]

    def distance(readings: list[str]) -> int:
        return Levenshtein.distance(tokens(_filled(plain, readings)), other, score_hint=0)

    least, has_changed = distance(chosen), True
    while least and has_changed:
        has_changed = False
        for at, readings in enumerate(options):
            for trial in (
                [*chosen[:at], new, *chosen[at + 1 :]] for new in readings if new != chosen[at]
            ):
                if (found := distance(trial)) < least:
                    least, chosen, has_changed = found, trial, True
    return _filled(plain, chosen)
