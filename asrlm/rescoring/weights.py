"""A weight per score column: the file that holds them, and the defaults."""

import json
from collections.abc import Iterable, Mapping, Sequence

from asrlm.core.atomic import write_text
from asrlm.core.errors import StrPath, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.json_values import read_json
from asrlm.formats.lists import ASR, parse_score
from asrlm.model.columns import BONUSES, CACHE, EDITS, LENGTH, NOVEL

FORMAT_VERSION = 1
_LM_WEIGHT = 0.2  # shared among all the language models
_NATS_PER_UNIT = 4.0  # about what a language model charges for a character or a word


def save_weights(weights: Mapping[str, float], path: StrPath, **notes: object) -> None:
    """Write weights as JSON. `notes` record how they were found, and are not read back."""
    record = stamp("weights", FORMAT_VERSION) | {"weights": dict(weights)} | notes
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def load_weights(path: StrPath) -> dict[str, float]:
    """Read what `save_weights` wrote, or a plain JSON object of names and numbers."""
    record, remedy = read_json(path), "Give the file that `asrlm tune` wrote."
    if isinstance(record, dict) and "format" in record:
        check_stamp(record, "weights", FORMAT_VERSION, path, remedy)
        record = record.get("weights")
    if (
        not isinstance(record, dict)
        or not record
        or any(isinstance(v, list | dict) for v in record.values())
    ):
        raise located(path, None, "these are not weights.", remedy)
    return {name: parse_score(value, path, None) for name, value in record.items()}


def first_pass_weights(columns: Iterable[str]) -> dict[str, float]:
    """The recognizer's own ranking: its total, or else the sum of its scores."""
    names = list(columns)
    return {name: float(name == ASR or ASR not in names) for name in names}


def default_weights(recognizer: Iterable[str], added: Sequence[str]) -> dict[str, float]:
    """Cautious weights, under which the models settle close calls and little else."""
    models = [name for name in added if name not in ("low", CACHE, NOVEL, EDITS, *BONUSES)]
    weights = first_pass_weights(recognizer) | dict.fromkeys(added, 0.0)
    if EDITS in added:
        weights[EDITS] = -_NATS_PER_UNIT
    if models:
        weights |= dict.fromkeys(models, _LM_WEIGHT / len(models))
        # Each token costs a language model something. Unless that is paid back, tokens vanish.
        weights[LENGTH] = _LM_WEIGHT * _NATS_PER_UNIT
    return weights
