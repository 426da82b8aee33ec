"""Where a pretrained model lies, and whether it is safe to open. This needs no torch."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.checksums import checksum
from asrlm.core.errors import InputError, StrPath, gist, located, require
from asrlm.formats.json_values import read_json

HUB = "hf://"
REMEDY = "Give --llm a folder with config.json and .safetensors weights, or a .gguf file."
_HUB_NAME = re.compile(r"\w[\w.-]*/[\w.-]+", re.ASCII)
_READ = ("*.json", "*.safetensors", "*.txt", "*.model", "*.tiktoken")  # no code, and no pickles
_PICKLED = (".bin", ".pt", ".pth", ".ckpt", ".pkl")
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
    """Only a name that starts with hf:// is downloaded, so a mistyped path never is."""
    given = os.fspath(name)
    path = _downloaded(given) if given.startswith(HUB) else Path(given)
    if not given or not path.exists():
        hint = f"Check the path. To download a model of that name, write {HUB}{given}"
        is_hub_name = _HUB_NAME.fullmatch(given) and not given.endswith(".gguf")
        raise located(given, None, "there is no such model.", hint if is_hub_name else REMEDY)
    if path.is_dir():
        _check_folder(path, given)
        return ModelFiles(path, [file for pattern in _READ for file in path.glob(pattern)])
    with open(path, "rb") as file:
        if not path.is_file() or file.read(4) != b"GGUF":
            raise located(given, None, "this is no GGUF file.", REMEDY)
    return ModelFiles(path, [path])


def refuse_pickles(folder: Path, given: str) -> None:
    _refuse_pickled(given, [file.name for file in folder.iterdir()])


def _refuse_pickled(given: str, files: Sequence[str]) -> None:
    """Where there are no other weights."""
    suffixes = {Path(file).suffix for file in files}
    if ".safetensors" not in suffixes and not suffixes.isdisjoint(_PICKLED):
        problem = "its weights are pickled, and opening a pickle can run code."
        raise located(given, None, problem, "Give a copy with .safetensors weights.")


def _check_folder(folder: Path, given: str) -> None:
    if not (folder / "config.json").is_file():
        raise located(given, None, "there is no config.json here.", REMEDY)
    refuse_pickles(folder, given)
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
    hub = require("huggingface_hub", "llm", "--llm")
    parts = name.removeprefix(HUB).split("/")
    repository, file = "/".join(parts[:2]), "/".join(parts[2:])
    if file and not file.endswith(".gguf"):
        raise located(name, None, "this is no GGUF file.", f"Write {HUB}OWNER/NAME[/FILE.gguf].")
    try:
        files = [] if file else _listing(hub, repository)
        if not any(other.endswith(".safetensors") and "/" not in other for other in files):
            file = file or _only_gguf(name, files)
        if file:
            return Path(hub.hf_hub_download(repository, file))
        _refuse_pickled(name, files)
        # Its patterns match across slashes, and nothing in a subfolder is ever read.
        return Path(
            hub.snapshot_download(repository, allow_patterns=list(_READ), ignore_patterns="*/*")
        )
    except InputError:
        raise
    except Exception as error:  # its HTTP library's errors come through too
        remedy = "Check the name, your connection, and your access to the model."
        raise located(name, None, f"it cannot be downloaded ({gist(error)}).", remedy) from error


def _listing(hub: Any, repository: str) -> list[str]:
    """It is empty with no network, where the hub's cache may still have the model."""
    with suppress(Exception):
        return list(hub.list_repo_files(repository))
    return []


def _only_gguf(name: str, files: Sequence[str]) -> str:
    found = sorted(file for file in files if file.endswith(".gguf"))
    if len(found) > 1:
        problem = f"it has {len(found)} GGUF files: {', '.join(found[:_FILES_NAMED])}."
        raise located(name, None, problem, f"Name one, as in {name}/{found[0]}")
    return "".join(found)


def too_little_memory(path: StrPath, detail: str = "") -> InputError:
    problem = f"there is too little memory for this model{detail}."
    return located(path, None, problem, "Close other programs, or give a smaller model.")
