"""N-best lists as records, and what all their readers share.

Every score is a natural log, and higher is better. A reader converts once.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from asrlm.core.errors import InputError, StrPath, is_finite, located, quoted
from asrlm.core.limits import MAX_SCORE

ASR = "asr"  # the score by which the recognizer ranks
ACOUSTIC, GRAPH = "acoustic", "graph"  # its parts, where the format has them
RANK = "rank"  # stands in where there are no scores: 0, -1, -2, ...
LN_10 = math.log(10)
_TENSOR = re.compile(r"tensor\(\[?([^,\])]+)\]?(?:,.*)?\)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """A transcript with its named scores: natural logs, higher is better."""

    text: str
    scores: Mapping[str, float] = field(default_factory=dict)
    extra: Mapping[str, Any] | None = None  # other keys of a JSONL hypothesis


@dataclass(frozen=True, slots=True)
class NBestList:
    """The hypotheses of one utterance, the recognizer's choice first."""

    id: str
    hyps: Sequence[Hypothesis]
    ref: str | None = None
    speaker: str | None = None
    extra: Mapping[str, Any] | None = None  # other keys of a JSONL line
    place: str = field(default="", compare=False)  # file and line, for messages

    @property
    def best(self) -> str:
        """The first hypothesis, or nothing if the list is empty."""
        return self.hyps[0].text if self.hyps else ""

    def error(self, problem: str, remedy: str) -> InputError:
        return located(
            self.place or "lists", None, f"utterance {quoted(self.id)} {problem}", remedy
        )


def check_list(nbest: NBestList) -> NBestList:
    """Refuse what no reader would give, since programs make lists too."""
    if not isinstance(nbest, NBestList):
        raise InputError(f"{quoted(nbest)} is no n-best list.\nGive a sequence of NBestList.")
    if not isinstance(nbest.id, str) or nbest.id.split() != [nbest.id]:
        raise nbest.error(
            "has no id, or one with white space.", "Kaldi-style output needs plain ids."
        )
    for hyp in nbest.hyps:
        if not isinstance(hyp, Hypothesis) or not isinstance(hyp.text, str):
            raise nbest.error(
                f"has {quoted(hyp)} as a hypothesis.", "Give Hypothesis(text, scores)."
            )
        if not all(map(is_finite, hyp.scores.values())):
            raise nbest.error(f"has the scores {quoted(hyp.scores)}.", "Give finite numbers.")
    return nbest


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid. Each field is the command-line flag of the same name."""

    format: str | None = None
    utt2spk: StrPath | None = None
    lmwt: float | None = None
    wip: float | None = None
    max_paths: int = 100
    words: StrPath | None = None
    manifest: StrPath | None = None
    beam_size: int | None = None
    ignore_scores: bool = False

    def number(self, value: object, path: StrPath, line: int | None) -> float:
        return 0.0 if self.ignore_scores else parse_score(value, path, line, "--ignore-scores")

    def two_part_list(
        self, rows: Iterable[tuple[str, dict[str, float]]], lmwt: float, wip: float = 0.0
    ) -> list[Hypothesis]:
        """Add Kaldi's total, graph + acoustic / LMWT - penalty * words, to rows of its parts.

        Rows keep their order unless a flag sets the weights.
        """
        rows = list(rows)
        if not any(scores[GRAPH] for _, scores in rows):
            lmwt = 1.0  # there is nothing to weigh the acoustic score against
        lmwt, wip = self.lmwt or lmwt, wip if self.wip is None else self.wip
        hyps = [
            Hypothesis(
                text,
                {ASR: parts[GRAPH] + parts[ACOUSTIC] / lmwt - wip * len(text.split()), **parts},
            )
            for text, parts in rows
        ]
        return hyps if self.lmwt is None and self.wip is None else by_score(hyps)


def by_score(hyps: Iterable[Hypothesis]) -> list[Hypothesis]:
    return sorted(hyps, key=lambda hyp: -hyp.scores.get(ASR, 0.0))


def parse_score(value: object, path: StrPath, line: int | None, flag: str | None = None) -> float:
    """A finite number, as Python, PyTorch or a spreadsheet prints it."""
    number = as_number(value)
    if number is None:
        raise located(path, line, f"the score {quoted(value)} is not a number.", "Mend the line.")
    if not abs(number) <= MAX_SCORE:
        remedy = (
            f"Decode again, or pass {flag} to rank by list order." if flag else "Mend the line."
        )
        raise located(path, line, f"the score {quoted(value)} is not a usable number.", remedy)
    return number


def as_number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    if isinstance(value, str):
        if tensor := _TENSOR.fullmatch(value):
            value = tensor[1]
        elif _DECIMAL_COMMA.fullmatch(value := value.replace("−", "-").strip()):
            value = value.replace(",", ".")
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except ValueError:
        return None


def tidy(text: str) -> str:
    """One line, with single spaces."""
    return " ".join(text.split())
