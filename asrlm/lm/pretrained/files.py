"""Where a pretrained model lies, and whether it is safe to open. This needs no torch."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.checksums import checksum
from asrlm.core.errors import InputError, StrPath, located
from asrlm.formats.json_values import read_json
from asrlm.lm.hub import HUB, HubModel, download, list_files, no_such_model, refuse_pickles

REMEDY = "Give --llm a folder with config.json and .safetensors weights, or a .gguf file."
_READ = ("*.json", "*.safetensors", "*.txt", "*.model", "*.tiktoken")  # no code, and no pickles
_FILES_NAMED = 20


class ModelFiles(NamedTuple):
    path: Path
    files: list[Path]

    @property
    def is_gguf(self) -> bool:
        return self.files == [self.path]

    def fingerprint(self) -> str:
        sums = sorted(checksum(file, file.stat()) for file in self.files)
        return hashlib.sha256(" ".join(sums).encode()).hexdigest()[:16]


def names_pretrained(name: object) -> bool:
    """Whether this is meant for a pretrained model, and not for a folder from `train`."""
    given = str(os.fspath(name)) if isinstance(name, str | os.PathLike) else ""
    return given.startswith(HUB) or given.endswith(".gguf") or Path(given, "config.json").is_file()


def find_model(name: StrPath) -> ModelFiles:
    """Find a model's files, download them if they are on the hub, and check that they are safe."""
    given = os.fspath(name)
    path = _downloaded(given) if given.startswith(HUB) else Path(given)
    if not given or not path.exists():
        raise no_such_model(given, REMEDY)
    if path.is_dir():
        _check_folder(path, given)
        return ModelFiles(path, [file for pattern in _READ for file in path.glob(pattern)])
    with open(path, "rb") as file:
        if not path.is_file() or file.read(4) != b"GGUF":
            raise located(given, None, "this is no GGUF file.", REMEDY)
    return ModelFiles(path, [path])


def _check_folder(folder: Path, given: str) -> None:
    if not (folder / "config.json").is_file():
        raise located(given, None, "there is no config.json here.", REMEDY)
    refuse_pickles(given, folder.iterdir())
    if not any(folder.glob("*.safetensors")):
        raise located(given, None, "there are no .safetensors weights here.", REMEDY)
    # An index, or the configuration, can send `transformers` to weights of any kind, anywhere.
    names = [_record(folder / "config.json").get("transformers_weights")]
    for index in folder.glob("*.safetensors.index.json"):
        names += _record(index).get("weight_map", {}).values()
    allowed = [None, *(file.name for file in folder.glob("*.safetensors"))]
    if any(name not in allowed for name in names) or (folder / "adapter_config.json").exists():
        raise located(given, None, "not all its weights are in its .safetensors files.", REMEDY)


def _record(path: Path) -> dict[str, Any]:
    record = read_json(path)
    if not isinstance(record, dict) or not isinstance(record.get("weight_map", {}), dict):
        raise located(path, None, "this file is damaged.", "Fetch the model again.")
    return record


def _downloaded(name: str) -> Path:
    """hf://OWNER/NAME is a folder, or its only GGUF file. /FILE.gguf picks one of several."""
    parts = name.removeprefix(HUB).split("/")
    model, file = HubModel("/".join(parts[:2])), "/".join(parts[2:])
    if file and not file.endswith(".gguf"):
        raise located(name, None, "this is no GGUF file.", f"Write {HUB}OWNER/NAME[/FILE.gguf].")
    files = [] if file else list_files(model.repository)
    if not any(other.endswith(".safetensors") and "/" not in other for other in files):
        file = file or _only_gguf(name, files)
    if file:
        return download(model, [file], name) / file
    refuse_pickles(name, files)
    return download(model, _READ, name)


def _only_gguf(name: str, files: Sequence[str]) -> str:
    found = sorted(file for file in files if file.endswith(".gguf"))
    if len(found) > 1:
        problem = f"it has {len(found)} GGUF files: {', '.join(found[:_FILES_NAMED])}."
        raise located(name, None, problem, f"Name one, as in {name}/{found[0]}")
    return "".join(found)


def too_little_memory(path: StrPath, detail: str = "") -> InputError:
    problem = f"there is too little memory for this model{detail}."
    return located(path, None, problem, "Close other programs, or give a smaller model.")
