"""A weight per score column, and the file that holds them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asrlm.core.atomic import write_text
from asrlm.core.errors import InputError, StrPath, check_count, is_finite, located, quoted
from asrlm.core.limits import MAX_LIST_SIZE, MAX_SCORE
from asrlm.core.outputs import is_stream, real_path
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.formats.lists.records import ASR, ReadOptions, parse_score
from asrlm.rescoring.tuned_with import KINDS, NGRAM, READING, Judging, ModelRecord, TunedWith
from asrlm.sound.confusions import Confusions
from asrlm.text.normalize import checked_texts

FORMAT_VERSION = 2
_OPTIONS = ("homophones", "weighting", "unit", "normalize", "scores_as_written")
_SWITCHES = ("homophones", "normalize", "scores_as_written", "ignore_scores")
_NAMES = ("weighting", "unit", "format", "score_column")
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
    """Write weights as JSON. `notes` record how they were found, and are not read back."""
    checked = Weights.of(weights)
    record = stamp("weights", FORMAT_VERSION) | {"weights": checked} | notes
    record["tuned_with"] = _as_record(checked.tuned_with, _home(path))
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def load_weights(path: StrPath) -> dict[str, float]:
    """Read what `save_weights` wrote, or a plain JSON object of names and numbers."""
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
    if not is_stamped:
        return Weights.of(numbers)
    if record["version"] == 1:
        return Weights.of(numbers, TunedWith(scores_as_written=ASR in numbers))
    try:
        return Weights.of(numbers, _from_record(record["tuned_with"], _home(path)))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise located(path, None, 'its "tuned_with" is damaged.', _REMEDY) from error


def _home(path: StrPath) -> Path | None:
    """Models are found from the file's own folder, so that an experiment can be moved whole."""
    return None if is_stream(path) else real_path(path).parent


def _as_record(tuned_with: TunedWith, home: Path | None) -> dict[str, Any]:
    def as_text(path: Path | None) -> str | None:
        return None if path is None else os.path.relpath(path, home) if home else str(path)

    return {
        "models": [model._asdict() | {"path": as_text(model.path)} for model in tuned_with.models],
        **{name: getattr(tuned_with, name) for name in _OPTIONS},
        **{name: getattr(tuned_with.reading, name) for name in ("format", *READING)},
        "sharpness": tuned_with.inverse_temperature,
        "judging": tuned_with.judging and tuned_with.judging._asdict(),
        "confusions": tuned_with.confusions and tuned_with.confusions.as_record(),
    }


def _from_record(record: dict[str, Any], home: Path | None) -> TunedWith:
    models = []
    for fields in record["models"]:
        model = ModelRecord(**fields)
        names = [model.fingerprint, *model.columns]
        if not all(isinstance(name, str) for name in names) or (
            model.kind not in KINDS or (model.kind == NGRAM and len(model.columns) != 1)
        ):
            raise ValueError(fields)
        models.append(model._replace(path=model.path and real_path(Path(home or "", model.path))))
    if not all(isinstance(record[name], bool) for name in _SWITCHES) or not all(
        isinstance(record[name], str | None) for name in _NAMES
    ):
        raise ValueError(record)
    reading = ReadOptions(**{name: record[name] for name in ("format", *READING)})
    inverse_temperature, counts = record.get("sharpness"), record.get("confusions")
    return TunedWith(
        models,
        **{name: record[name] for name in _OPTIONS},
        reading=reading,
        confusions=None if counts is None else Confusions.from_record(counts),
        inverse_temperature=None
        if inverse_temperature is None
        else _checked_inverse_temperature(inverse_temperature),
        judging=_judging(**record["judging"]) if record.get("judging") else None,
    )


def _checked_inverse_temperature(inverse_temperature: Any) -> float:
    if not (is_finite(inverse_temperature) and 0 < inverse_temperature <= MAX_SCORE):
        raise ValueError(inverse_temperature)
    return float(inverse_temperature)


def _judging(prompt: Any, budget: Any, weights: Any, inverse_temperature: Any) -> Judging:
    check_count("budget", budget, 2, MAX_LIST_SIZE)
    (text,) = checked_texts([prompt])
    return Judging(
        text, budget, Weights.of(weights), _checked_inverse_temperature(inverse_temperature)
    )
