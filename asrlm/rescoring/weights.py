"""A weight per score column, and the file that holds them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, StrPath, is_finite, located, quoted
from asrlm.core.limits import MAX_SCORE
from asrlm.core.outputs import is_stream, real_path
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.formats.lists.records import ReadOptions, parse_score
from asrlm.migrations import upgrade_weights
from asrlm.rescoring.tuned_with import READING, CloseCalls, ModelRecord, TunedWith
from asrlm.sound.confusions import Confusions

FORMAT_VERSION = 3
_FIELDS = ("unit", "normalize")
_KEYS = ("models", *_FIELDS, "format", *READING, "sharpness", "judging", "confusions")
_SWITCHES = ("normalize", "ignore_scores")
_NAMES = ("unit", "format", "score_column")
_REMEDY = "Give the file that `asrlm tune` wrote."


class Weights(dict[str, float]):
    """A plain dict to programs. Those from tuning also carry what they were tuned with."""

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
    record["tuned_with"] = _as_record(checked.tuned_with, _home(path))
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
        stored = _as_record(TunedWith(), None) | record["tuned_with"]
        return Weights.of(record["weights"], _from_record(stored, _home(path)))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise located(path, None, 'its "tuned_with" is damaged.', _REMEDY) from error


def opened_weights(weights: Mapping[str, float] | StrPath | None) -> Weights | None:
    if isinstance(weights, str | os.PathLike):
        weights = load_weights(weights)
    return None if weights is None else Weights.of(weights)


def _home(path: StrPath) -> Path | None:
    """Models are found from the file's own folder, so that an experiment can be moved whole."""
    return None if is_stream(path) else real_path(path).parent


def _as_record(tuned_with: TunedWith, home: Path | None) -> dict[str, Any]:
    def as_text(path: Path | None) -> str | None:
        return None if path is None else os.path.relpath(path, home) if home else str(path)

    picking = tuned_with.close_calls
    return {
        "models": [model._asdict() | {"path": as_text(model.path)} for model in tuned_with.models],
        "homophones": False,
        "weighting": None,
        **tuned_with.options,
        **{name: getattr(tuned_with, name) for name in _FIELDS},
        **{name: getattr(tuned_with.reading, name) for name in ("format", *READING)},
        "sharpness": tuned_with.inverse_temperature,
        "judging": picking
        and {**picking.options, "weights": picking.weights, "sharpness": picking[1]},
        "confusions": tuned_with.confusions and tuned_with.confusions.as_record(),
    }


def _from_record(record: dict[str, Any], home: Path | None) -> TunedWith:
    models = []
    for fields in record["models"]:
        model = ModelRecord(**fields)
        if not all(
            isinstance(name, str) for name in (model.kind, model.fingerprint, *model.columns)
        ):
            raise ValueError(fields)
        models.append(model._replace(path=model.path and real_path(Path(home or "", model.path))))
    if not all(isinstance(record[name], bool) for name in _SWITCHES) or not all(
        isinstance(record[name], str | None) for name in _NAMES
    ):
        raise ValueError(record)
    sharpness, counts = record.get("sharpness"), record.get("confusions")
    return TunedWith(
        models,
        {name: value for name, value in record.items() if name not in _KEYS},
        **{name: record[name] for name in _FIELDS},
        reading=ReadOptions(**{name: record[name] for name in ("format", *READING)}),
        confusions=None if counts is None else Confusions.from_record(counts),
        inverse_temperature=None if sharpness is None else _positive(sharpness),
        close_calls=_close_calls(**record["judging"]) if record.get("judging") else None,
    )


def _positive(number: Any) -> float:
    if not (is_finite(number) and 0 < number <= MAX_SCORE):
        raise ValueError(number)
    return float(number)


def _close_calls(weights: Any, sharpness: Any, **options: Any) -> CloseCalls:
    return CloseCalls(Weights.of(weights), _positive(sharpness), options)
