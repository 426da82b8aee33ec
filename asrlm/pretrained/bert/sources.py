"""The names that --mlm takes, and the two kinds of folder that a BERT can have."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.cache import checksum, read_checksum
from asrlm.core.errors import InputError, StrPath, located
from asrlm.core.storage import check_stamp, stamp
from asrlm.formats.common.json_files import read_json
from asrlm.pretrained.hub import HUB, REPOSITORY, HubModel, refuse_pickles

NO_MLM, DEFAULT_MODEL = "none", "bert-base-chinese"
CONFIG, VOCABULARY, WEIGHTS = "config.json", "vocab.txt", "model.safetensors"
TOKENIZER, TOKENIZER_CONFIG = "tokenizer.json", "tokenizer_config.json"  # a model may lack these
SHARDS = "model-*-of-*.safetensors"
FILES = CONFIG, VOCABULARY, TOKENIZER, TOKENIZER_CONFIG, WEIGHTS, SHARDS  # no code, and no pickles
MLM_REMEDY = (
    f"Give --mlm {DEFAULT_MODEL}, bert-base-uncased, {HUB}OWNER/NAME, a folder from "
    "`asrlm download`, or a BERT that `transformers` has saved."
)
READY = {
    DEFAULT_MODEL: HubModel(
        "google-bert/bert-base-chinese",
        "8f23c25b06e129b6c986331a13d8d025a92cf0ea",
        "Apache-2.0",
        {
            CONFIG: "88af762cfb15fa9ce183c84dcbfdc9d635196ba635dfe81f265fdd21d67f4c4c",
            VOCABULARY: "45bbac6b341c319adc98a532532882e91a9cefc0329aa57bac9ae761c27b291c",
            TOKENIZER_CONFIG: "0f6d13e6f4da6f9e24f22ada6bc3be571123d858d7c0c05a8a7cd55a9c23c2e8",
            WEIGHTS: "3404a1ffd8da507042e8161013ba2a4fc49858b4e3f8fbf5ce5724f94883aec3",
        },
    ),
    "bert-base-uncased": HubModel(
        "google-bert/bert-base-uncased",
        "86b5e0934494bd15c9632b12f734a8a67f723594",
        "Apache-2.0",
        {
            CONFIG: "7160e1553ad2ca51d8c1cb066be533db31826e12d173824c1bb0cb1a4f187d20",
            VOCABULARY: "07eced375cec144d27c900241f3e339478dec958f92fddbc551f295c992038a3",
            TOKENIZER_CONFIG: "a025160ef0431f1a392f6f050c1310f4c5d9fb6f275932dbccba73c4d214bf10",
            WEIGHTS: "68d45e234eb4a928074dfd868cead0219ab85354cc53d20e772753c6bb9169d3",
        },
    ),
}


def hub_model(name: str) -> HubModel | None:
    """Return the hub's model of this name, or None. So a mistyped path is never fetched."""
    if not name.startswith(HUB):
        return READY.get(name)
    repository = name.removeprefix(HUB)
    if not REPOSITORY.fullmatch(repository):
        raise located(name, None, "this is no name of a model.", f"Write it as {HUB}OWNER/NAME.")
    ready = (model for model in READY.values() if model.repository == repository)
    return next(ready, HubModel(repository))


def is_on_hub(model: StrPath) -> bool:
    """A path object is never taken for a name on the hub."""
    return isinstance(model, str) and hub_model(model) is not None


def model_files(model: StrPath | None) -> list[Path]:
    """Return the files of a user's own folder, which no output may replace."""
    if not model or model == NO_MLM or is_on_hub(model):
        return []
    return [file for file in Path(model).rglob("*") if file.is_file()]


class Checkpoint(NamedTuple):
    """The files of a BERT, as `transformers` saves it."""

    config: Path
    vocabulary: Path  # vocab.txt, or else tokenizer.json
    weights: list[Path]

    @classmethod
    def in_folder(cls, folder: Path, name: str) -> "Checkpoint":
        refuse_pickles(name, folder.iterdir())
        found = []
        for options in ([CONFIG], [VOCABULARY, TOKENIZER], [WEIGHTS, SHARDS]):
            files = next(filter(None, (sorted(folder.glob(option)) for option in options)), None)
            if not files:
                raise located(name, None, f"it has no {options[0]}.", MLM_REMEDY)
            found.append(files)
        return cls(found[0][0], found[1][0], found[2])


MANIFEST = "asrlm-mlm.json"
FORMAT_VERSION = 1
_KIND = "mlm"
_REMEDY = "Make the folder again with `asrlm download`, and copy all of it."


class Converted(NamedTuple):
    path: Path
    fingerprint: str  # of the weights that it was made from
    lowercase: bool
    longest: int  # tokens of an input


def fingerprint_of(*files: Path) -> str:
    sums = [checksum(file, file.stat()) for file in files]
    return (sums[0] if len(sums) == 1 else hashlib.sha256("".join(sums).encode()).hexdigest())[:16]


def write_manifest(folder: Path, **fields: Any) -> None:
    """Write the manifest of a converted model, once all its other files are there."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    sums = {file.relative_to(folder).as_posix(): read_checksum(file) for file in files}
    record = stamp(_KIND, FORMAT_VERSION) | fields | {"files": sums}
    (folder / MANIFEST).write_text(json.dumps(record | {"checksum": _digest(record)}, indent=1))


def open_converted(folder: Path) -> Converted:
    record = _manifest(folder)
    for name, expected in record["files"].items():
        path = folder / name
        if not path.is_file() or checksum(path, path.stat()) != expected:
            raise located(path, None, "this file is missing or damaged.", _REMEDY)
    return Converted(folder.absolute(), *(record[field] for field in Converted._fields[1:]))


def files_of(folder: Path) -> Collection[str]:
    """Return the files of a converted model, or none if the folder is no such model."""
    try:
        return [MANIFEST, *_manifest(folder)["files"]]
    except (InputError, OSError):
        return []


def _manifest(folder: Path) -> dict[str, Any]:
    record: dict[str, Any] = read_json(path := folder / MANIFEST)
    check_stamp(record, _KIND, FORMAT_VERSION, path, _REMEDY)
    if record.pop("checksum", None) != _digest(record):
        raise located(path, None, "this file is damaged.", _REMEDY)
    return record


def _digest(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
