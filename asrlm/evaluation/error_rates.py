"""Character and word error rates, with their counts, alignments and significance."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rich.cells import cell_len

from asrlm.core.errors import InputError, check_choice, log, quoted
from asrlm.core.jobs import batches
from asrlm.evaluation.spelling import spoken_pair, without_erhua, without_fillers
from asrlm.text.alternations import closest_reading
from asrlm.text.normalize import Normalizer, normalize, without_tags
from asrlm.text.scripts import has_characters, traditional_share, units

UNITS = ("char", "mixed", "word")
MISSING_MODES = ("strict", "present", "all")
_NORMALIZE_WORDS = Normalizer(keeps_spaces=True)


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
        """Count in `unit`, or else in characters where that is the custom, and else in words."""
        if unit is None:
            by_character = [has_characters(text) for text in references if text]
            unit = "char" if 2 * sum(by_character) >= len(by_character) else "word"
        return cls(unit, normalized)

    @property
    def name(self) -> str:
        return "WER" if self.unit == "word" else "CER"

    def tokens(self, text: str) -> Sequence[str]:
        """Return the tokens of a text by itself. `pair` may read its numbers otherwise."""
        return self._cut(self._normalize(text) if self.normalized else _composed(text))

    def pair(self, reference: str, text: str) -> tuple[Sequence[str], Sequence[str]]:
        """Return the tokens of both. Where either has several readings, the nearest counts."""
        if "{" in reference:
            reference = closest_reading(reference, self.tokens(text), self.tokens)
        if not self.normalized:
            return self.tokens(reference), self.tokens(text)
        reference, text = spoken_pair(reference, text, self._normalize, self._cut)
        return self._cut(reference), self._cut(text)

    def distances(self, reference: str, texts: Iterable[str]) -> list[int]:
        """Return only each text's number of errors, by the edit distance that jiwer uses."""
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
    """Compose accents with their letters, so that both ways to store them are equal."""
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
        """Return the lines of Kaldi's compute-wer, which says %WER for characters too."""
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
    """Return each pair's insertions, deletions, substitutions and reference length."""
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
    """Return the ids that count under one of Kaldi's modes. Messages name the `systems`."""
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


_LETTERS = {"equal": "C", "substitute": "S", "insert": "I", "delete": "D"}
_GAP = "***"


def format_details(name: str, alignment: Alignment) -> str:
    """Lay an utterance out as in Kaldi's per_utt file. A Chinese character is two cells wide."""
    columns = [
        (*tokens, _LETTERS[kind])
        for kind, said, heard in alignment.steps
        for tokens in zip_longest(
            alignment.reference[said], alignment.hypothesis[heard], fillvalue=_GAP
        )
    ]
    widths = [max(map(cell_len, column)) for column in columns]
    lines = []
    for row, label in enumerate(("ref", "hyp", "op ")):
        cells = (c[row] + " " * (width - cell_len(c[row])) for c, width in zip(columns, widths))
        lines.append(f"{name} {label}  {'  '.join(cells)}".rstrip())
    counts = Counter(column[-1] for column in columns)
    lines.append(f"{name} #csid {' '.join(str(counts[letter]) for letter in 'CSID')}")
    return "".join(f"{line}\n" for line in lines)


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


RESAMPLES = 2000
_SEED = 0


@dataclass(frozen=True)
class Comparison:
    """The relative error reduction in percent, its 95% interval, and a two-sided p-value."""

    reduction: float
    low: float
    high: float
    p_value: float

    def __str__(self) -> str:
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        interval = f"95%: {self.low:.2f} to {self.high:.2f}"
        return f"Relative reduction {self.reduction:.2f}% ({interval}), {chance}"


def _resampled_sums(*columns: np.ndarray) -> np.ndarray:
    """Return (columns, RESAMPLES) sums. Utterances with equal counts are drawn together."""
    kinds, counts = np.unique(np.column_stack(columns), axis=0, return_counts=True)
    draws = np.random.default_rng(_SEED).multinomial(counts.sum(), counts / counts.sum(), RESAMPLES)
    return np.asarray((draws @ kinds).T)


def rate_interval(errors: np.ndarray, lengths: np.ndarray) -> tuple[float, float]:
    wrong, total = _resampled_sums(errors, lengths)
    low, high = np.percentile(100 * wrong / np.maximum(total, 1), [2.5, 97.5])
    return float(low), float(high)


def compare(baseline: np.ndarray, errors: np.ndarray) -> Comparison:
    """Compare two systems' errors by a seeded, paired bootstrap (Bisani and Ney 2004)."""
    before, after = _resampled_sums(baseline, errors)
    low, high = np.percentile(100 * (before - after) / np.maximum(before, 1), [2.5, 97.5])
    rarer_side = min((after >= before).sum(), (after <= before).sum())
    if len(errors) == 1:  # every sample is the same, which is no evidence
        rarer_side = RESAMPLES
    return Comparison(
        reduction=float(100 * (baseline.sum() - errors.sum()) / max(baseline.sum(), 1)),
        low=float(low),
        high=float(high),
        p_value=float(min(2 * (rarer_side + 1) / (RESAMPLES + 1), 1)),
    )


def hotword_counts(said: Counter[str], written: Counter[str]) -> tuple[int, int, int]:
    """Count an utterance's hotwords that are in both, in the reference, and in the text."""
    return (said & written).total(), said.total(), written.total()


def recall_and_precision(counts: Sequence[int]) -> dict[str, float | None]:
    """Return both in percent, or None where there is nothing to divide by."""
    right, said, written = counts
    return {
        "said": said,
        "recall": 100 * right / said if said else None,
        "precision": 100 * right / written if written else None,
    }


def hotword_table(systems: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[list[object]]]:
    """Return a header, and a row for each system's `recall_and_precision`."""
    measures = ["recall", "precision"]
    rows = [
        [name, *("-" if figures[key] is None else figures[key] for key in measures)]
        for name, figures in systems.items()
    ]
    return ["hotwords", *measures], rows
