"""The reading options, and numbers and words as recognizers and people write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from asrlm.core.errors import (
    StrPath,
    check_choice,
    check_count,
    check_number,
    located,
    quoted,
)
from asrlm.core.limits import MAX_SCORE
from asrlm.speech.lists import ACOUSTIC, ASR, GRAPH, Hypothesis

_TENSOR = re.compile(r"tensor\(\[?([^,\])]+)\]?(?:,.*)?\)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
# What a recognizer's score may be: a sum of logs, their mean, a probability or a cost.
SCALES = SUM, MEAN, PROBABILITY, COST = "sum", "mean", "probability", "cost"
DEFAULT_PATHS = 100
LN_10 = math.log(10)


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid. Each field is the command-line flag of the same name."""

    format: str | None = None
    utt2spk: StrPath | None = None
    lmwt: float | None = None
    wip: float | None = None
    max_paths: int | None = None
    words: StrPath | None = None
    manifest: StrPath | None = None
    beam_size: int | None = None
    ignore_scores: bool = False
    scale: str | None = None
    score_column: str | None = None

    def __post_init__(self) -> None:
        for name, count in (("max_paths", self.max_paths), ("beam_size", self.beam_size)):
            if count is not None:
                check_count(name, count)
        if self.lmwt is not None:
            check_number("lmwt", self.lmwt, positive=True)
        if self.wip is not None:
            check_number("wip", self.wip)
        if self.scale is not None:
            check_choice("scale", self.scale, SCALES)

    def number(self, value: object, path: StrPath, line: int | None) -> float:
        return 0.0 if self.ignore_scores else parse_score(value, path, line, "--ignore-scores")

    def lm_weight(self, usual: float, has_graph: bool) -> float:
        """Return the LM weight. It is 1 where no graph score weighs against the acoustic one."""
        return self.lmwt or (usual if has_graph else 1.0)

    def two_part_list(
        self, rows: Iterable[tuple[str, dict[str, float]]], usual_lmwt: float
    ) -> list[Hypothesis]:
        """Add Kaldi's total, graph + acoustic / LMWT - penalty * words, to rows of its parts.

        Rows keep their order unless a flag sets the weights.
        """
        rows = list(rows)
        lmwt = self.lm_weight(usual_lmwt, any(parts[GRAPH] for _, parts in rows))
        hyps = []
        for text, parts in rows:
            total = parts[GRAPH] + parts[ACOUSTIC] / lmwt - (self.wip or 0.0) * len(text.split())
            hyps.append(Hypothesis(text, {ASR: total, **parts}))
        return hyps if self.lmwt is None and self.wip is None else by_score(hyps)


def by_score(hyps: Iterable[Hypothesis]) -> list[Hypothesis]:
    return sorted(hyps, key=lambda hyp: -hyp.scores.get(ASR, 0.0))


def parse_score(value: object, path: StrPath, line: int | None, flag: str | None = None) -> float:
    """Return a finite number, written as Python, PyTorch or a spreadsheet prints it."""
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


NO_WORDS = {"<eps>", "<s>", "</s>", "-pau-", "!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END"}


def spoken(word: str) -> str:
    return "" if word in NO_WORDS else word
