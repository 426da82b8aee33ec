"""Warn where an error rate would count spelling, or count by the wrong unit."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

from asrlm.evaluation.error_rates import Metric, edit_counts, summarize
from asrlm.text.normalize import without_tags
from asrlm.text.scripts import has_characters, traditional_share, units

_SAMPLE = 500  # utterances, spread over the set
_UNSEGMENTED = 4  # characters a word
_TRADITIONAL_GAP = 0.005
_MARKS = {
    "punctuation": re.compile(r"[，。、？！；：,?!;]|[.:](?![0-9])"),
    "digits": re.compile("[0-9]"),
    "capital letters": re.compile("[A-Z]"),
    "word pieces": re.compile("@@|▁"),
}
_RARE, _FAR_MORE = 0.02, 4  # a share of the utterances, and a ratio of two such
log = logging.getLogger(__name__)


def warn_of_mismatch(metric: Metric, pairs: Sequence[tuple[str, str]]) -> None:
    sample = pairs[:: len(pairs) // _SAMPLE + 1]
    sides = [without_tags("\n".join(side)) for side in zip(*sample)]
    _check_unit(metric, pairs, sides)
    if not metric.normalized and (differences := _differences(*(s.split("\n") for s in sides))):
        log.warning(
            "The references and the hypotheses differ in %s, and that counts as errors. "
            "--normalize leaves it out.",
            " and ".join(differences),
        )


def _check_unit(metric: Metric, pairs: Sequence[tuple[str, str]], sides: list[str]) -> None:
    if metric.unit == "word":
        if any(len(units(text)) >= _UNSEGMENTED * max(len(text.split()), 1) for text in sides):
            by_character = replace(metric, unit="char")
            found = summarize(by_character, edit_counts(by_character, pairs))
            log.warning(
                "The text is not cut into words, so whole phrases count as one. "
                "`asrlm cer` gives %.2f [ %d / %d ].",
                *(found.rate, found.errors, found.length),
            )
    elif (
        metric.unit == "char"
        and not has_characters(sides[0])
        and any(" " in ref for ref, _ in pairs)
    ):
        log.warning("The references are words, and their letters are counted. See `asrlm wer`.")


def _differences(references: list[str], hypotheses: list[str]) -> list[str]:
    found = []
    for name, mark in _MARKS.items():
        few, many = sorted(
            sum(1 for t in side if mark.search(t)) for side in (references, hypotheses)
        )
        if many > max(_FAR_MORE * few, _RARE * len(references)):
            found.append(name)
    low, high = sorted(traditional_share("".join(side)) for side in (references, hypotheses))
    return found + ["traditional script"] * (high > _FAR_MORE * low + _TRADITIONAL_GAP)
