"""Upgrade what earlier releases stored, as it is loaded. No other module knows an old format.

Each function takes a record of any version whose stamp has been checked, and returns it in today's
form. The files on disk are never changed.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from asrlm.core.storage import Arrays
from asrlm.text.scripts import is_traditional

# What version 1 of the manifest took for granted.
_MANIFEST_1 = {
    "language": "chinese",
    "normalization": 1,
    "packed_tables": [],
    "counts_own_words": False,
    "beam_merges": True,
    "log_floor": -13.0,
    "eq18_weight": 0.5,
    "affinity_weight": 0.5,
    "letter_cost": 2.5,
    "character_cost": 8.5,
}

_JSON_MAKERS = "aws", "azure", "bilibili", "deepgram", "funasr", "google", "sherpa", "whisper"


def upgrade_manifest(record: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Upgrade the manifest of the model in `folder`."""
    if record["version"] >= 3:
        return record
    upgraded = _MANIFEST_1 | record | {"fingerprint": _old_fingerprint(record)}
    del upgraded["counts_own_words"]
    # Version 1 did not simplify text, so its vocabulary is in the script of its training text.
    words = folder / "words" / "words.txt"
    if upgraded.pop("normalization") == 1 and words.is_file():
        vocabulary = words.read_text("utf-8", "replace")
        upgraded["language"] = "traditional-chinese" if is_traditional(vocabulary) else "chinese"
    return upgraded


def _old_fingerprint(record: dict[str, Any]) -> str:
    """Return the fingerprint by which stored weights know this model."""
    left_out = _MANIFEST_1 | {"mixtures": {}, "corpus": {}, "training": {}}
    settings = {
        name: value
        for name, value in record.items()
        if name not in ("format", "version") and (name not in left_out or value != left_out[name])
    }
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def upgrade_weights(record: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a weights file. A plain object of names and numbers counts as version 0."""
    if record["version"] >= 3:
        return record
    weights, tuned_with = dict(record["weights"]), dict(record.get("tuned_with", {}))
    # Version 1 took every score for a sum of logs, whatever its column was called.
    if tuned_with.pop("scores_as_written", record["version"] == 1 and "asr" in weights):
        tuned_with["scale"] = "sum"
    # Each maker's JSON was a format of its own.
    if tuned_with.get("format") in _JSON_MAKERS:
        tuned_with["format"] = "json"
    # The homophones of 0.1.0 had one penalty. Without it, today's search gets its default ones.
    if weights.keys() >= {"novel", "edits"}:
        del weights["novel"], weights["edits"]
        tuned_with["homophones"] = True
    # Beside a model of version 1, `words` counted the words of jieba's dictionary.
    has_folder = any(model["kind"] == "folder" for model in tuned_with.get("models", ()))
    if (record["version"] == 1 or has_folder) and "dictionary-words" not in weights:
        weights = {"dictionary-words" if n == "words" else n: w for n, w in weights.items()}
    if judging := tuned_with.get("judging"):
        tuned_with["judging"] = judging | {"weights": _with_one_search(judging["weights"])}
    return record | {"weights": _with_one_search(weights), "tuned_with": tuned_with}


def _with_one_search(weights: dict[str, float]) -> dict[str, float]:
    """Drop the n-gram's search beside BERT, and the dictionary's beside an LLM. BERT proposes."""
    if "dictionary" in weights and "homophone-sound" in weights:
        weights = {name: w for name, w in weights.items() if name not in ("dictionary", "novel")}
    elif "mlm-alone" in weights:  # it charged for each change that only BERT proposed
        weights = dict(weights)
        weights["mlm-edits"] = weights.get("mlm-edits", 0.0) + weights.pop("mlm-alone")
    else:
        return weights
    return {name: weight for name, weight in weights.items() if not name.startswith("homophone-")}


def upgrade_parser(arrays: Arrays) -> Arrays:
    """Give each tagger of version 1, which had no counts of POS pairs, an empty table of them."""
    taggers = [name.removesuffix("word_first") for name in arrays if name.endswith(".word_first")]
    return {f"{tagger}pos_counts": np.empty((0, 2), np.int32) for tagger in taggers} | dict(arrays)
