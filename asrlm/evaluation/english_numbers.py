"""The stretches of a reference that spell out a written number in English."""

import functools
import re
from collections import defaultdict
from typing import Any

from asrlm.text.numbers import Number, as_written

_MAX_WORDS = 14
_ENDING = re.compile("st|nd|rd|th|s")


def english_readings(number: Number, reference: str) -> list[str]:
    """The number as it is written comes first, since the language may be another."""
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
    """By each number in digits, the runs of words that say it."""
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
