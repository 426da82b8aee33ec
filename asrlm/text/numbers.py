"""Numbers as they are written, and the usual way to say each in Chinese."""

import functools
import re
from typing import Any, NamedTuple

from asrlm.text.scripts import HAN, compiled

FIGURE = r"[0-9]+(?:,[0-9]{3}(?![0-9]))*(?:\.[0-9]+)*"
CURRENCY, DASH = "[¥$€£]", "[-−–—~〜]"
UNIT = r"(?:km/h|m/s|k?m[23]?|[cm]m|[km]?g|m[lL]|L|min|[hs])(?![A-Za-z0-9])|°[CF]?|[%‰]"
_TERM = rf"(?:{CURRENCY}{FIGURE}[万亿]*|{FIGURE}(?: ?(?:{UNIT}))?)"
NUMBER = rf"(?:(?<![A-Za-z0-9])[-−+±])?{_TERM}(?:(?:{DASH}|[:/⁄×*÷+=]){_TERM})*"
_SIMPLE = re.compile(r"([-−+]?)([0-9]+)(\.[0-9]+)? ?([%‰]?)")
_RANGE = re.compile(rf"({_TERM}){DASH}({_TERM})")
_DATE = re.compile(r"[12][0-9]{3}-[01]?[0-9](?:-[0-3]?[0-9])?")
_PHONE = re.compile(r"\+?(?:[0-9]+(?:-[0-9]+){2,}|0[0-9]{2,3}-[0-9]{7,8})|1[3-9][0-9]{9}")
_MONEY = re.compile(rf"({CURRENCY})([0-9.]+)([万亿]+)")
_YEAR = re.compile("1[0-9]{3}|20[0-9]{2}")
DIGIT_NAMES = str.maketrans("0123456789.", "零一二三四五六七八九点", "+-,")
PERCENT = {"%": "百分之", "‰": "千分之", "": ""}
# After other characters a hyphen joins, as in 歼-20.
_BEFORE_A_SIGN = "是为到至于了在温度约达得有成从和与比乘以加减低高率速长"
# 2 is 两 before these, and 二 elsewhere.
_MEASURES = "个位名只条张本件次天年周岁点块种家台辆部场份元万亿千百倍米斤吨人小分秒架艘项起所座间套"
NUMERALS = frozenset("零一二两三四五六七八九十百千万亿点")
_SPELT_OUT = re.compile(
    "(百分之)?([零一二两三四五六七八九十][零一二两三四五六七八九十百千]*)"
    "((?:点[零一二三四五六七八九]+)?)"
)
_DIGITS = str.maketrans("零一二三四五六七八九点", "0123456789.")
_POWERS = {"": 1, "十": 10, "百": 100, "千": 1000}
_MAX_DIGITS = 12  # of a quantity; more are a code
_MAX_CHARACTERS = 40


class Number(NamedTuple):
    """A figure with its sign, currency or unit, or several that are joined, as in 9:05 or 4-6."""

    written: str
    before: str  # the character on each side, if any
    after: str

    @property
    def has_hyphen(self) -> bool:
        """Whether it starts with a hyphen that joins it to a word, and is no minus."""
        follows_word = self.before.isalpha() and self.before not in _BEFORE_A_SIGN
        return self.written[0] == "-" and follows_word


def as_written(number: Number) -> str:
    return number.written[number.has_hyphen :].replace(" ", "")


@functools.lru_cache(maxsize=100_000)
def in_chinese(number: Number) -> str:
    written = as_written(number).replace(",", "")
    if _PHONE.fullmatch(written) and not _DATE.fullmatch(written):
        return written.translate(DIGIT_NAMES)
    if simple := _SIMPLE.fullmatch(written):
        sign, whole, fraction, percent = simple.groups("")
        if sign or fraction or percent:
            sign = {"+": "正", "": ""}.get(sign, "负")
            return sign + PERCENT[percent] + cardinal(whole) + fraction.translate(DIGIT_NAMES)
        if number.after == "年" and _YEAR.fullmatch(whole):
            return whole.translate(DIGIT_NAMES)
        is_count = whole == "2" and number.before != "第" and number.after in tuple(_MEASURES)
        return "两" if is_count else cardinal(whole)
    if (ends := _RANGE.fullmatch(written)) and not _DATE.fullmatch(written):
        low, high = ends.groups()
        low += high[-1] if high[-1] in PERCENT and low[-1].isdigit() else ""
        return "到".join(in_chinese(Number(end, "", number.after)) for end in (low, high))
    if money := _MONEY.fullmatch(written):
        currency = _by_grammar(f"{money[1]}1").removeprefix("一")
        return in_chinese(Number(money[2], "", money[3][0])) + money[3] + currency
    return _by_grammar(written)


@functools.lru_cache(maxsize=100_000)
def cardinal(digits: str) -> str:
    """Spell out a whole number. One that starts with 0, or is very long, is read digit by digit."""
    if len(digits) > _MAX_DIGITS or (len(digits) > 1 and digits[0] == "0"):
        return digits.translate(DIGIT_NAMES)
    import cn2an  # slow to import

    return re.sub("^二(?=[千万亿])", "两", cn2an.an2cn(digits))


def in_figures(spoken: str) -> str:
    """Write the numbers of a text in digits, wherever those are read the same. 万 and 亿 stay."""

    def written(found: re.Match[str]) -> str:
        percent, whole, fraction = found.groups("")
        digits = whole.translate(_DIGITS)
        if len(found[0]) == 1 and len(_SPELT_OUT.findall(spoken)) > 1:  # such as the 一 of 一个
            return found[0]
        if not digits.isascii():
            terms = re.findall("([0-9]?)([十百千]|$)", digits.replace("两", "2"))
            digits = str(sum(int(d or bool(unit)) * _POWERS[unit] for d, unit in terms))
            if cardinal(digits).replace("两", "二") != whole.replace("两", "二"):
                return found[0]
        return digits + fraction.translate(_DIGITS) + ("%" if percent else "")

    text = _SPELT_OUT.sub(written, spoken)
    is_half_done = re.search(
        "[0-9%][万亿点]?[零一二两三四五六七八九十百]|[万亿][0-9]|[0-9]点[0-9]+%", text
    )
    return spoken if is_half_done else text


@functools.cache
def _grammar() -> Any:
    from wetext import Normalizer  # takes a second and 50 MB

    return Normalizer(lang="zh", operator="tn")


@functools.lru_cache(maxsize=100_000)
def _by_grammar(written: str) -> str:
    """Spell out times, dates, fractions, money, units and sums, or else each figure alone."""
    plain = written.replace("⁄", "/").replace("*", "×").replace("−", "-")
    spoken: str = _grammar().normalize(plain) if len(plain) <= _MAX_CHARACTERS else ""
    if compiled(f"[{HAN}]+").fullmatch(spoken):
        return spoken.replace("幺", "一")
    figures = re.findall(r"[0-9]+(?:\.[0-9]+)?[%‰]?|[A-Za-z]+", written)
    return "".join(f if f.isalpha() else in_chinese(Number(f, "", "")) for f in figures)
