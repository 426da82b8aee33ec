"""A weight for each column, what the weights were tuned with, and the file that holds both."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import msgspec
from msgspec import Meta, Struct, structs

from asrlm.core.errors import InputError, StrPath, is_finite, located, log, quoted
from asrlm.core.limits import MAX_LIST_SIZE, MAX_SCORE
from asrlm.core.outputs import is_stream, real_path, write_text
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.common.json_files import read_json
from asrlm.formats.common.values import ReadOptions, parse_score
from asrlm.formats.reading import ListFile
from asrlm.migrations import upgrade_weights
from asrlm.pretrained.llm.model import DEFAULT_BUDGET
from asrlm.sound.confusions import Confusions

FORMAT_VERSION = 3
_REMEDY = "Give the file that `asrlm tune` wrote."

# The kinds of model that weights record, besides "mlm" and "llm".
FOLDER, NGRAM, HOTWORDS, DOMAIN = "folder", "ngram", "hotwords", "domain"
# The reading options that change scores. The others name the files of one set of lists.
READING_OPTIONS = "lmwt", "wip", "max_paths", "ignore_scores", "scale", "score_column"
_FORMAT_OPTIONS = "scale", "score_column"  # these mean nothing for lists of another format

_Number = Annotated[float, Meta(ge=-MAX_SCORE, le=MAX_SCORE)]
_Positive = Annotated[float, Meta(gt=0, le=MAX_SCORE)]


class ModelRecord(Struct, frozen=True):
    kind: str
    path: str | None  # a pipe has none, nor has a model of the hub or a program's own list
    fingerprint: str
    columns: list[str]  # those that it filled

    @classmethod
    def of(cls, kind: str, path: StrPath | None, fingerprint: str, columns: list[str]) -> Self:
        lasts = path is not None and (os.path.isfile(path) or os.path.isdir(path))
        return cls(kind, str(real_path(path)) if path and lasts else None, fingerprint, columns)

    def __str__(self) -> str:
        return f"{self.path or 'a pipe'} (fingerprint {self.fingerprint})"

    def existing_path(self, flag: str) -> Path:
        """Return its path, or else say that it must be given with `flag`."""
        if self.path is None or not os.path.exists(self.path):
            problem = f"the weights were tuned with {self}, which is not there."
            raise InputError(f"{problem}\nGive it as {flag}PATH.")
        return Path(self.path)


class CloseCalls(Struct, frozen=True):
    """The weights that pick the rows for the slow columns, and the options of --llm."""

    weights: dict[str, _Number]
    inverse_temperature: _Positive = msgspec.field(name="sharpness")
    prompt: str = ""
    budget: Annotated[int, Meta(ge=2, le=MAX_LIST_SIZE)] = DEFAULT_BUDGET


class TunedWith(Struct, frozen=True, kw_only=True, dict=True):
    """The models and options of the run that tuned some weights. Most are flags of `tune`."""

    models: list[ModelRecord] = []
    homophones: bool = False
    weighting: str | None = None
    mlm: str | None = None  # this and the next are names on the hub
    llm: str | None = None
    sources: list[str] | None = None  # the short names of --with, in their order
    unit: str | None = None
    normalize: bool = False
    format: str | None = None
    lmwt: _Positive | None = None
    wip: _Number | None = None
    max_paths: Annotated[int, Meta(ge=1)] | None = None
    ignore_scores: bool = False
    scale: Literal["sum", "mean", "probability", "cost"] | None = None
    score_column: str | None = None
    calibration: tuple[_Number, _Number] | None = None
    # The factor that turns totals into log probabilities.
    inverse_temperature: _Positive | None = msgspec.field(default=None, name="sharpness")
    close_calls: CloseCalls | None = msgspec.field(default=None, name="judging")
    confusion_counts: dict[str, Any] | None = msgspec.field(default=None, name="confusions")

    @cached_property
    def confusions(self) -> Confusions | None:
        counts = self.confusion_counts
        return None if counts is None else Confusions.from_record(counts)

    def records(self, kind: str) -> list[ModelRecord]:
        return [model for model in self.models if model.kind == kind]

    def record(self, kind: str) -> ModelRecord | None:
        return next(iter(self.records(kind)), None)

    def with_paths(self, change: Callable[[str], StrPath]) -> Self:
        models = [structs.replace(m, path=m.path and str(change(m.path))) for m in self.models]
        return structs.replace(self, models=models)

    def reread(self, lists: ListFile) -> ListFile:
        """Return the lists under the reading options of tuning, but for those that were given."""
        is_same_format = self.format in (None, lists.format)
        if not is_same_format:
            log.warning(
                "The weights were tuned on %s lists, and these are %s. "
                "Tune again unless their scores have the same scale.",
                *(self.format, lists.format),
            )
        taken = {}
        for name in READING_OPTIONS:
            tuned, given = getattr(self, name), getattr(lists.options, name)
            if name in _FORMAT_OPTIONS and not is_same_format:
                continue
            if given is getattr(ReadOptions, name):  # it is still at its default
                taken[name] = tuned
            elif self.format:
                note_option(name, tuned, given)
        return replace(lists, options=replace(lists.options, format=lists.format, **taken))

    def warn_of_other_models(self, models: Sequence[ModelRecord]) -> None:
        """Warn of each column that now comes from another model than in tuning."""
        for old, new in product(self.models, models):
            if old.fingerprint != new.fingerprint and set(old.columns) & set(new.columns):
                log.warning(
                    "The weights were tuned with another model: %s, where this is %s. "
                    "Tune again for the best result.",
                    *(old, new),
                )


def note_option(name: str, tuned: object, given: object) -> None:
    """Warn if an option was given, and differs from the one that the weights were tuned with."""

    def as_flag(value: object) -> str:
        flag = "--" + name.replace("_", "-")
        return flag if value is True else f"{flag} {value}".removesuffix(".0")

    if given is not None and given != tuned:
        was_unset = tuned is None or tuned is False
        log.warning(
            "The weights were tuned %s, and this run has %s. Tune again for the best result.",
            f"without {as_flag(True)}" if was_unset else f"with {as_flag(tuned)}",
            as_flag(given),
        )


class Weights(dict[str, float]):
    """To programs, weights are a plain dict. Tuned ones also carry what they were tuned with."""

    tuned_with = TunedWith()

    @classmethod
    def of(cls, weights: Mapping[str, float], tuned_with: TunedWith | None = None) -> "Weights":
        if not isinstance(weights, Mapping) or not all(
            isinstance(name, str) and is_finite(weight) and abs(weight) <= MAX_SCORE
            for name, weight in weights.items()
        ):
            raise InputError(f"{quoted(weights)} are no weights.\nGive finite numbers by name.")
        made = cls({name: float(weight) for name, weight in weights.items()})
        made.tuned_with = tuned_with or getattr(weights, "tuned_with", cls.tuned_with)
        return made


def save_weights(weights: Mapping[str, float], path: StrPath, **notes: object) -> None:
    """Write weights as JSON. Tuned weights take along their models and options.

    Args:
        weights: A number for each column.
        path: The file to write.
        **notes: How the weights were found. They are written, and never read back.

    Raises:
        InputError: A weight is no finite number.

    Examples:
        >>> asrlm.save_weights({"asr": 1.0, "trigram": 0.3}, "weights.json")
    """
    checked = Weights.of(weights)
    record = stamp("weights", FORMAT_VERSION) | {"weights": checked} | notes
    tuned_with = checked.tuned_with
    if not is_stream(path):  # paths start from the file, so that an experiment can be moved whole
        tuned_with = tuned_with.with_paths(partial(os.path.relpath, start=real_path(path).parent))
    record["tuned_with"] = msgspec.to_builtins(tuned_with)
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def load_weights(path: StrPath) -> dict[str, float]:
    """Read a weights file, or a plain JSON object of names and numbers.

    Args:
        path: The file that `asrlm tune` or `save_weights` wrote.

    Returns:
        A dict of weights that also carries their models and options. A copy that is made with
            `dict()` or `|` carries none.

    Raises:
        InputError: The file has no weights, is damaged, or is from a newer asrlm.

    Examples:
        >>> asrlm.save_weights({"asr": 1.0, "trigram": 0.3}, "weights.json")
        >>> asrlm.load_weights("weights.json")
        {'asr': 1.0, 'trigram': 0.3}
    """
    weights = record = read_json(path)
    if is_stamped := isinstance(record, dict) and "format" in record:
        check_stamp(record, "weights", FORMAT_VERSION, path, _REMEDY)
        weights = record.get("weights")
    if (
        not isinstance(weights, dict)
        or not weights
        or any(isinstance(v, list | dict) for v in weights.values())
    ):
        raise located(path, None, "these are not weights.", _REMEDY)
    numbers = {name: parse_score(value, path, None) for name, value in weights.items()}
    try:
        record = upgrade_weights((record if is_stamped else {"version": 0}) | {"weights": numbers})
        home = "" if is_stream(path) else real_path(path).parent
        tuned_with = msgspec.convert(record.get("tuned_with", {}), TunedWith)
        tuned_with = tuned_with.with_paths(lambda stored: real_path(Path(home, stored)))
        _ = tuned_with.confusions  # damaged counts are found now, while the file is known
        return Weights.of(record["weights"], tuned_with)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise located(path, None, 'its "tuned_with" is damaged.', _REMEDY) from error


def opened_weights(weights: Mapping[str, float] | StrPath | None) -> Weights | None:
    if isinstance(weights, str | os.PathLike):
        weights = load_weights(weights)
    return None if weights is None else Weights.of(weights)
