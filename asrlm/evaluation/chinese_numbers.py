"""Every way to say a written number in Chinese that a reference actually uses."""

import functools
import re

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
    """The usual reading first."""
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
    """One figure or symbol, read by itself."""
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
