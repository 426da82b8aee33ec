"""Find a pretrained model's files, check that they are safe, and unpack a GGUF file.

Unpacking takes a minute, so the copy is kept in the cache. A process of its own does it, so that
its memory is given back and it can be kept off the network.
"""

import functools
import hashlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.cache import cache_root, can_write_cache, checksum
from asrlm.core.cleanup import cleaning_up, scratch_folder
from asrlm.core.errors import InputError, StrPath, gist, located, log, require
from asrlm.formats.common.json_files import read_json
from asrlm.pretrained.hub import HUB, HubModel, download, list_files, no_such_model, refuse_pickles

REMEDY = "Give --llm a folder with config.json and .safetensors weights, or a .gguf file."
_READ = ("*.json", "*.safetensors", "*.txt", "*.model", "*.tiktoken")  # no code, and no pickles
_FILES_NAMED = 20


class LlmFiles(NamedTuple):
    path: Path
    files: list[Path]

    @property
    def is_gguf(self) -> bool:
        return self.files == [self.path]

    def fingerprint(self) -> str:
        sums = sorted(checksum(file, file.stat()) for file in self.files)
        return hashlib.sha256(" ".join(sums).encode()).hexdigest()[:16]


def names_pretrained(name: object) -> bool:
    """Tell whether a name is meant for a pretrained model, and not for a folder from `train`."""
    given = str(os.fspath(name)) if isinstance(name, str | os.PathLike) else ""
    return given.startswith(HUB) or given.endswith(".gguf") or Path(given, "config.json").is_file()


def find_model(name: StrPath) -> LlmFiles:
    """Find a model's files, download them if they are on the hub, and check that they are safe."""
    given = os.fspath(name)
    path = _downloaded(given) if given.startswith(HUB) else Path(given)
    if not given or not path.exists():
        raise no_such_model(given, REMEDY)
    if path.is_dir():
        _check_folder(path, given)
        return LlmFiles(path, [file for pattern in _READ for file in path.glob(pattern)])
    with open(path, "rb") as file:
        if not path.is_file() or file.read(4) != b"GGUF":
            raise located(given, None, "this is no GGUF file.", REMEDY)
    return LlmFiles(path, [path])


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


_BLOCK_BYTES = 1 << 24


@contextmanager
def unpacked_gguf(gguf: Path, fingerprint: str) -> Iterator[Path]:
    """Yield the unpacked copy. If the cache cannot keep it, it lasts as long as the block."""
    copy = cache_root() / "models" / fingerprint
    if not copy.is_dir():
        for module in ("gguf", "accelerate"):
            require(module, "llm", "a GGUF file")
        log.info("Unpacking %s. Later runs find it in the cache folder.", gguf)
        with scratch_folder(copy.parent if can_write_cache() else None, "gguf") as scratch:
            _convert_apart(gguf, scratch / "model")
            if not can_write_cache():
                yield scratch / "model"
                return
            with suppress(OSError):  # another run was quicker
                (scratch / "model").rename(copy)
    yield copy


def _convert_apart(gguf: Path, folder: Path) -> None:
    command = [sys.executable, "-P", "-m", __name__, str(gguf.absolute()), str(folder)]
    environment = os.environ | {"HF_HUB_OFFLINE": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process,
        cleaning_up(process.kill),
    ):
        lines = process.communicate()[1].decode(errors="replace").strip().splitlines() or ["?"]
    if process.returncode == -getattr(signal, "SIGKILL", 9) or "MemoryError" in lines[-1]:
        raise too_little_memory(gguf)
    if process.returncode:
        remedy = "Check that the file is whole. A newer `transformers` knows more architectures."
        raise located(gguf, None, f"it cannot be unpacked ({lines[-1]}).", remedy)


def _convert(gguf: Path, folder: Path) -> None:
    import torch
    from transformers import AutoConfig, AutoModelForCausalLM, AutoTokenizer

    _spare_memory()
    # Other files beside it would be read too, so it is opened in a folder of its own.
    (alone := folder.with_name("source")).mkdir()
    options = {"gguf_file": "model.gguf", "trust_remote_code": False}
    (alone / "model.gguf").symlink_to(gguf)
    config = AutoConfig.from_pretrained(alone, **options)
    AutoTokenizer.from_pretrained(alone, config=config, **options).save_pretrained(folder)
    model = AutoModelForCausalLM.from_pretrained(
        alone, config=config, dtype=torch.bfloat16, **options
    )
    # Its weights are plain now, but `transformers` refuses to save what came from a GGUF file.
    model.hf_quantizer = None
    vars(model.config).pop("quantization_config", None)
    model.save_pretrained(folder)


def _spare_memory() -> None:
    """`transformers` would parse the file anew for each part, and hold large tensors thrice."""
    import gguf

    whole = gguf.dequantize

    def in_blocks(data: np.ndarray, kind: object) -> np.ndarray:
        if data.ndim < 2 or data.nbytes < _BLOCK_BYTES or data.dtype != np.uint8:
            return np.asarray(whole(data, kind))
        blocks = np.array_split(data, min(data.nbytes // _BLOCK_BYTES + 1, len(data)))
        return np.concatenate([whole(block, kind).astype(np.float16) for block in blocks])

    gguf.GGUFReader, gguf.dequantize = functools.cache(gguf.GGUFReader), in_blocks


if __name__ == "__main__":
    try:
        _convert(Path(sys.argv[1]), Path(sys.argv[2]))
    except Exception as error:  # the parent shows the last line
        sys.exit(f"\n{type(error).__name__}: {gist(error)}")
