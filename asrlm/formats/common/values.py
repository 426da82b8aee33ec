"""The reading options, numbers as people write them, and the scale of a recognizer's score."""

import logging
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrlm.core.errors import (
    InputError,
    StrPath,
    check_choice,
    check_count,
    check_number,
    located,
    quoted,
)
from asrlm.core.limits import MAX_SCORE
from asrlm.speech.lists import ACOUSTIC, ASR, GRAPH, Hypothesis, ListTable
from asrlm.text.scripts import units

log = logging.getLogger(__name__)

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


_NAMES = {
    SUM: "asr score logprob log_prob sum_logprob total_logprob log_probability log_likelihood",
    MEAN: "avg_logprob mean_logprob average_logprob avg_log_prob mean_log_prob sequences_scores",
    PROBABILITY: "confidence conf probability prob posterior",
    COST: "cost total_cost nll neg_logprob loss",
}
SCALE_OF = {name: scale for scale, names in _NAMES.items() for name in names.split()}
_ROUNDING = 1e-3
_BELOW_SMALLEST = math.log(1000)  # where a probability that was printed as 0 is taken to lie


def plain_name(name: str) -> str:
    return "_".join(re.split(r"[-_\s]+", name.strip().lower()))


def score_column(columns: Iterable[str], named: str | None) -> str | None:
    """The column that the user named, or else the first whose name we know."""
    by_plain_name = {plain_name(column): column for column in reversed(list(columns))}
    if named and plain_name(named) not in by_plain_name:
        choices = ", ".join(reversed(by_plain_name.values())) or "none"
        raise InputError(f"the lists have no scores named {quoted(named)}.\nThey have: {choices}.")
    wanted = [plain_name(named)] if named else SCALE_OF
    return next((by_plain_name[name] for name in wanted if name in by_plain_name), None)


def scale_of(column: str, options: ReadOptions) -> str:
    return options.scale or SCALE_OF.get(plain_name(column), SUM)


def with_asr(
    tables: Iterable[ListTable], options: ReadOptions, renamed: Collection[str] = ()
) -> Iterator[ListTable]:
    """Give lists their `asr` column. Its source stays beside it, unless `renamed` has its name."""
    column, scale = None, ""
    for table in tables:
        if len(table) and not scale:
            column = score_column(table.scores, options.score_column)
            scale = _scale_in(table, column, options) if column else SUM
        if len(table) and column and (column, scale) != (ASR, SUM):
            dropped = (ASR, column) if plain_name(column) in renamed else (ASR,)
            others = {name: kept for name, kept in table.scores.items() if name not in dropped}
            table = replace(table, scores={ASR: _as_sums(table, column, scale), **others})
        yield table


def _scale_in(table: ListTable, column: str, options: ReadOptions) -> str:
    scale = scale_of(column, options)
    if scale != PROBABILITY or options.scale or are_probabilities(table.scores[column]):
        return scale
    log.warning(
        "%s is not between 0 and 1, so it is read as a sum of logs. --scale settles it.",
        quoted(column),
    )
    return SUM


def _as_sums(table: ListTable, column: str, scale: str) -> np.ndarray:
    if scale == MEAN:  # over the characters or words, and the end of the sentence
        return table.scores[column] * [len(units(text)) + 1 for text in table.texts.spoken]
    sums = []
    for utterance, values in zip(table.utterances, table.by_list(table.scores[column].tolist())):
        if scale == PROBABILITY and not are_probabilities(values):
            problem = f"has a {quoted(column)} that is not between 0 and 1."
            raise utterance.error(problem, "Say what the scores are with --scale.")
        sums += as_logs(values, scale)
    return np.array(sums)


def are_probabilities(values: Iterable[float]) -> bool:
    return all(0 <= value <= 1 + _ROUNDING for value in values)


def as_logs(scores: Sequence[float], scale: str) -> list[float]:
    """Natural logs, from the scores of the hypotheses of one list or the choices of one slot."""
    if scale == PROBABILITY:
        zero = math.log(min(filter(None, scores), default=1.0)) - _BELOW_SMALLEST
        return [math.log(value) if value else zero for value in scores]
    return [0.0 - value for value in scores] if scale == COST else list(scores)


NO_WORDS = {"<eps>", "<s>", "</s>", "-pau-", "!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END"}


def spoken(word: str) -> str:
    return "" if word in NO_WORDS else word
