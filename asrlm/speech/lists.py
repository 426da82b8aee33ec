"""N-best lists as records.

Every score is a natural log, and higher is better. A reader converts once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asrlm.core.errors import InputError, StrPath, is_finite, located, quoted
from asrlm.core.limits import MAX_LIST_SIZE

ASR = "asr"  # the score by which the recognizer ranks
ACOUSTIC, GRAPH = "acoustic", "graph"  # its parts, where the format has them
PARTS = (ACOUSTIC, GRAPH, "graph_without_lm", "graph_lm", "attention", "ctc", "asr_lm")
RANK = "rank"  # stands in where there are no scores: 0, -1, -2, ...
# What rescoring notes beside the scores of a hypothesis.
FIRST_PASS_RANK, TOTAL, POSTERIOR = "first_pass_rank", "total", "posterior"
UNSCORED = "unscored"  # true for a hypothesis that was no close call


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
    """The fields of a list other than its hypotheses."""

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
    """Return the recording that this list is a segment of, or else the list's own id."""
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


def check_list_size(size: int, name: str, path: StrPath, line: int | None) -> None:
    """Refuse a huge list. Readers call this as a list grows, so as not to read to its end."""
    if size > MAX_LIST_SIZE:
        whose = f"utterance {quoted(name)}" if name else "an utterance"
        problem = f"{whose} has more than {MAX_LIST_SIZE:,} hypotheses."
        raise located(path, line, problem, "Keep the best ones.")


def is_whole(text: str) -> bool:
    """Test for a whole number. `str.isdigit` also takes ², which `int` refuses."""
    return text.isascii() and text.isdigit() and len(text) < 19


def tidy(text: str) -> str:
    """Return the text on one line, with single spaces."""
    return " ".join(text.split())
