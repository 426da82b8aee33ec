"""What --normalize and the --ignore flags make of a reference and a hypothesis."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from asrlm.evaluation.chinese_numbers import chinese_readings
from asrlm.evaluation.english_numbers import english_readings, with_endings
from asrlm.text.normalize import Normalizer, without_tags
from asrlm.text.numbers import Number
from asrlm.text.scripts import has_han, is_simplified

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
    """Both, normalized. Each number takes the reading that the other side has, if it has one."""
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
    """The numbers, and the normalized text around them."""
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
