"""Character and word error rates, with the counts behind them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import InputError, check_choice, quoted
from asrlm.core.jobs import batches
from asrlm.text.alternations import closest_reading, parse_alternations
from asrlm.text.normalize import has_han, normalize, units, without_tags

UNITS = ("char", "mixed", "word")
MISSING_MODES = ("strict", "present", "all")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Metric:
    """What counts as a token. `mixed` is characters in Chinese, and whole words elsewhere."""

    unit: str = "char"
    normalized: bool = False  # ignore case, punctuation and the spelling of numerals

    def __post_init__(self) -> None:
        check_choice("unit", self.unit, UNITS)

    @classmethod
    def suited_to(cls, references: Iterable[str], unit: str | None, normalized: bool) -> "Metric":
        """Unless `unit` says otherwise, characters for Chinese and words for other languages."""
        if unit is None:
            chinese = [has_han(text) for text in references if text]
            unit = "char" if 2 * sum(chinese) >= len(chinese) else "word"
        return cls(unit, normalized)

    @property
    def name(self) -> str:
        return "WER" if self.unit == "word" else "CER"

    def tokens(self, text: str) -> Sequence[str]:
        if self.normalized:
            text = (
                " ".join(map(normalize, text.split())) if self.unit == "word" else normalize(text)
            )
        elif "<" in text or "[" in text or "!" in text:
            text = without_tags(text)
        if self.unit == "char":
            return "".join(text.split())
        return text.split() if self.unit == "word" else units(text)

    def reading(self, reference: str, text: str) -> str:
        """Of the readings that a reference allows, the nearest to `text`."""
        return (
            closest_reading(reference, self.tokens(text), self.tokens)
            if "{" in reference
            else reference
        )

    def distances(self, reference: str, texts: Iterable[str]) -> list[int]:
        """Error totals alone, from the edit distance that jiwer itself uses."""
        if parse_alternations(reference):
            pairs = ((self.reading(reference, text), text) for text in texts)
            return [Levenshtein.distance(*map(self.tokens, pair)) for pair in pairs]
        truth = self.tokens(reference)
        return [Levenshtein.distance(truth, self.tokens(text)) for text in texts]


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


def edit_counts(metric: Metric, pairs: Iterable[tuple[str, str]]) -> np.ndarray:
    """For each (reference, hypothesis): insertions, deletions, substitutions and length."""
    import jiwer  # slow to import, and rescoring without references does not need it

    rows = []
    for batch in batches(((metric.reading(*pair), pair[1]) for pair in pairs), 1000):
        references, hypotheses = (
            [" ".join(metric.tokens(text)) for text in side] for side in zip(*batch)
        )
        aligned = jiwer.process_words(references, hypotheses)
        for reference, chunks in zip(aligned.references, aligned.alignments):
            sizes = dict.fromkeys(("insert", "delete", "substitute", "equal"), 0)
            for chunk in chunks:
                sizes[chunk.type] += max(
                    chunk.ref_end_idx - chunk.ref_start_idx, chunk.hyp_end_idx - chunk.hyp_start_idx
                )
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
