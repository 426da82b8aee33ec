"""N-best lists as records, and what all their readers share.

Every score is a natural log, and higher is better. A reader converts once.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asrlm.core.errors import (
    InputError,
    StrPath,
    check_choice,
    check_count,
    check_number,
    is_finite,
    located,
    quoted,
)
from asrlm.core.limits import MAX_LIST_SIZE, MAX_SCORE

ASR = "asr"  # the score by which the recognizer ranks
ACOUSTIC, GRAPH = "acoustic", "graph"  # its parts, where the format has them
PARTS = (ACOUSTIC, GRAPH, "graph_without_lm", "graph_lm", "attention", "ctc", "asr_lm")
RANK = "rank"  # stands in where there are no scores: 0, -1, -2, ...
# What rescoring notes beside the scores of a hypothesis.
FIRST_PASS_RANK, TOTAL, POSTERIOR = "first_pass_rank", "total", "posterior"
# What a recognizer's score may be: a sum of logs, their mean, a probability or a cost.
SCALES = SUM, MEAN, PROBABILITY, COST = "sum", "mean", "probability", "cost"
DEFAULT_PATHS = 100
LN_10 = math.log(10)
_TENSOR = re.compile(r"tensor\(\[?([^,\])]+)\]?(?:,.*)?\)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """One of a recognizer's guesses at an utterance.

    Args:
        text: The transcript, segmented or not.
        scores: Natural logs by name, where higher is better. The recognizer's own is "asr".
        extra: Any other keys of a hypothesis in JSONL. They are passed through.

    Examples:
        >>> asrlm.Hypothesis("小猫在睡觉", {"asr": -1.5}).scores["asr"]
        -1.5
    """

    text: str
    scores: Mapping[str, float] = field(default_factory=dict)
    extra: Mapping[str, Any] | None = None  # other keys of a JSONL hypothesis


class Utterance(NamedTuple):
    """All that a list has but its hypotheses."""

    id: str
    ref: str | None = None
    speaker: str | None = None
    extra: Mapping[str, Any] | None = None
    place: str = ""

    def error(self, problem: str, remedy: str) -> InputError:
        place = self.place or "lists"
        return located(place, None, f"utterance {quoted(self.id)} {problem}", remedy)

    def check_id(self) -> None:
        if not isinstance(self.id, str) or self.id.split() != [self.id]:
            raise self.error(
                "has no id, or one with white space.", "Kaldi-style output needs plain ids."
            )


@dataclass(frozen=True, slots=True)
class NBestList:
    """The hypotheses of one utterance, with the recognizer's choice first.

    Nothing is checked until a function takes the list. That raises `InputError` for an id with
    white space in it, or for a score that is not finite.

    Args:
        id: The utterance's name.
        hyps: Its hypotheses.
        ref: What was really said, if that is known.
        speaker: The speaker or the recording, if that is known.
        extra: Any other keys of a JSONL line. They are passed through.
        place: The file and line that it came from, for messages.

    Examples:
        >>> asrlm.NBestList("u1", [asrlm.Hypothesis("小猫"), asrlm.Hypothesis("小毛")]).best
        '小猫'
    """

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
        return utterance_of(self).error(problem, remedy)


def utterance_of(nbest: NBestList) -> Utterance:
    return Utterance(nbest.id, nbest.ref, nbest.speaker, nbest.extra, nbest.place)


def recording_of(nbest: NBestList) -> str:
    """The recording that this list is a segment of, or else its own id."""
    name, _, number = nbest.id.rpartition("-")
    return name if name == nbest.speaker and is_whole(number) and len(number) >= 4 else nbest.id


def check_list(nbest: NBestList) -> NBestList:
    """Refuse what no reader would give, since programs make lists too."""
    if not isinstance(nbest, NBestList):
        raise InputError(f"{quoted(nbest)} is no n-best list.\nGive a sequence of NBestList.")
    utterance_of(nbest).check_id()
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
        """Without graph scores, there is nothing to weigh the acoustic score against."""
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


def check_list_size(size: int, name: str, path: StrPath, line: int | None) -> None:
    """Readers call this as a list grows, so that a huge one is not read to its end."""
    if size > MAX_LIST_SIZE:
        whose = f"utterance {quoted(name)}" if name else "an utterance"
        problem = f"{whose} has more than {MAX_LIST_SIZE:,} hypotheses."
        raise located(path, line, problem, "Keep the best ones.")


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


def is_whole(text: str) -> bool:
    """`str.isdigit` also takes ², which `int` refuses."""
    return text.isascii() and text.isdigit() and len(text) < 19


def tidy(text: str) -> str:
    """One line, with single spaces."""
    return " ".join(text.split())
