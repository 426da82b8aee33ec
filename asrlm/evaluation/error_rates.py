"""Character and word error rates, with the counts behind them."""

import logging
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import InputError, check_choice, quoted
from asrlm.core.jobs import batches
from asrlm.evaluation.spelling import spoken_pair, without_erhua, without_fillers
from asrlm.text.alternations import closest_reading
from asrlm.text.normalize import Normalizer, normalize, without_tags
from asrlm.text.scripts import has_characters, units

UNITS = ("char", "mixed", "word")
MISSING_MODES = ("strict", "present", "all")
_NORMALIZE_WORDS = Normalizer(keeps_spaces=True)
log = logging.getLogger(__name__)


class Alignment(NamedTuple):
    """Each step is equal, substitute, insert or delete, with the tokens that it covers."""

    reference: Sequence[str]
    hypothesis: Sequence[str]
    steps: list[tuple[str, slice, slice]]


@dataclass(frozen=True)
class Metric:
    """What counts as a token. `mixed` is characters in Chinese, and whole words elsewhere."""

    unit: str = "char"
    normalized: bool = False  # ignore case, punctuation, script and the spelling of numbers
    ignores_fillers: bool = False
    ignores_erhua: bool = False

    def __post_init__(self) -> None:
        check_choice("unit", self.unit, UNITS)

    @classmethod
    def suited_to(cls, references: Iterable[str], unit: str | None, normalized: bool) -> "Metric":
        """Unless `unit` says otherwise: characters where that is the custom, and else words."""
        if unit is None:
            by_character = [has_characters(text) for text in references if text]
            unit = "char" if 2 * sum(by_character) >= len(by_character) else "word"
        return cls(unit, normalized)

    @property
    def name(self) -> str:
        return "WER" if self.unit == "word" else "CER"

    def tokens(self, text: str) -> Sequence[str]:
        """Of a text by itself. Against another, `pair` may read its numbers otherwise."""
        return self._cut(self._normalize(text) if self.normalized else _composed(text))

    def pair(self, reference: str, text: str) -> tuple[Sequence[str], Sequence[str]]:
        """The tokens of both. Where either has several readings, the nearest counts."""
        if "{" in reference:
            reference = closest_reading(reference, self.tokens(text), self.tokens)
        if not self.normalized:
            return self.tokens(reference), self.tokens(text)
        reference, text = spoken_pair(reference, text, self._normalize, self._cut)
        return self._cut(reference), self._cut(text)

    def distances(self, reference: str, texts: Iterable[str]) -> list[int]:
        """Error totals alone, from the edit distance that jiwer itself uses."""
        return [Levenshtein.distance(*self.pair(reference, text)) for text in texts]

    @property
    def _normalize(self) -> Normalizer:
        return _NORMALIZE_WORDS if self.unit == "word" else normalize

    def _cut(self, text: str) -> Sequence[str]:
        text = without_erhua(text) if self.ignores_erhua else text
        text = without_fillers(text) if self.ignores_fillers else text
        if self.unit == "char":
            return "".join(text.split())
        return text.split() if self.unit == "word" else units(text)


def _composed(text: str) -> str:
    """An accent is the same whether it is a character of its own or not."""
    if "<" in text or "[" in text or "!" in text:
        text = without_tags(text)
    return unicodedata.normalize("NFC", text)


@dataclass(frozen=True)
class ErrorRate:
    """Errors against a set of references. `length` is the number of reference tokens."""

    unit: str
    insertions: int
    deletions: int
    substitutions: int
    length: int
    sentences: int
    wrong_sentences: int
    missing: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def rate(self) -> float:
        """In percent."""
        return 100 * self.errors / max(self.length, 1)

    def as_dict(self) -> dict[str, Any]:
        return {"rate": self.rate, "errors": self.errors, **asdict(self)}

    def __str__(self) -> str:
        """The lines of Kaldi's compute-wer, which says %WER for characters too."""
        kinds = f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub"
        partial = " [PARTIAL]" if self.missing else ""
        wrong = 100 * self.wrong_sentences / max(self.sentences, 1)
        return (
            f"%WER {self.rate:.2f} [ {self.errors} / {self.length}, {kinds} ]{partial}\n"
            f"%SER {wrong:.2f} [ {self.wrong_sentences} / {self.sentences} ]\n"
            f"Scored {self.sentences} sentences, {self.missing} not present in hyp."
        )


def alignments(metric: Metric, pairs: Iterable[tuple[str, str]]) -> Iterator[Alignment]:
    import jiwer  # slow to import, and rescoring without references does not need it

    for batch in batches((metric.pair(*pair) for pair in pairs), 1000):
        references, hypotheses = ([" ".join(tokens) for tokens in side] for side in zip(*batch))
        aligned = jiwer.process_words(references, hypotheses)
        for (reference, hypothesis), chunks in zip(batch, aligned.alignments):
            steps = [
                (
                    c.type,
                    slice(c.ref_start_idx, c.ref_end_idx),
                    slice(c.hyp_start_idx, c.hyp_end_idx),
                )
                for c in chunks
            ]
            yield Alignment(reference, hypothesis, steps)


def edit_counts(metric: Metric, pairs: Iterable[tuple[str, str]]) -> np.ndarray:
    """For each (reference, hypothesis): insertions, deletions, substitutions and length."""
    rows = []
    for reference, _, steps in alignments(metric, pairs):
        sizes = dict.fromkeys(("insert", "delete", "substitute", "equal"), 0)
        for kind, said, heard in steps:
            sizes[kind] += max(said.stop - said.start, heard.stop - heard.start)
        rows.append((sizes["insert"], sizes["delete"], sizes["substitute"], len(reference)))
    return np.array(rows, np.int64).reshape(-1, 4)


def errors_of(counts: np.ndarray) -> np.ndarray:
    return np.asarray(counts[:, :3].sum(axis=1))


def summarize(metric: Metric, counts: np.ndarray, missing: int = 0) -> ErrorRate:
    insertions, deletions, substitutions, length = counts.sum(axis=0).tolist()
    wrong = int((errors_of(counts) > 0).sum())
    return ErrorRate(
        metric.unit, insertions, deletions, substitutions, length, len(counts), wrong, missing
    )


def nothing_to_score(place: object) -> InputError:
    return InputError(
        f"{place}: the references have no words, so there is no error rate.\n"
        "Give a file with the text of each utterance."
    )


def scored_ids(
    references: Mapping[str, str], systems: Mapping[str, Mapping[str, str]], mode: str
) -> list[str]:
    """The references that count under one of Kaldi's modes. `systems` are by name, for messages."""
    check_choice("mode", mode, MISSING_MODES)
    ids = list(references)
    for name, hypotheses in systems.items():
        absent = [key for key in references if key not in hypotheses]
        if len(absent) == len(references):
            raise no_common_ids(name, next(iter(hypotheses), ""), next(iter(references), ""))
        if absent and mode == "strict":
            raise InputError(
                f"{name}: {len(absent)} references have no hypothesis, "
                f"such as {quoted(absent[0])}.\n"
                "Pass --mode present to skip them, or --mode all to count them as empty."
            )
        if extra := len(hypotheses.keys() - references.keys()):
            log.warning("%s: %d hypotheses have no reference, and do not count.", name, extra)
        if mode == "present":
            ids = [key for key in ids if key in hypotheses]
    if not ids:
        raise InputError("the two systems share no utterance.\nCompare output for the same set.")
    return ids


def no_common_ids(place: str, example: str, reference_example: str) -> InputError:
    return InputError(
        f"{place}: no id is in common with the references: {quoted(example)} here, "
        f"{quoted(reference_example)} there.\n"
        "Check that both are of the same test set, or name their --layout."
    )
