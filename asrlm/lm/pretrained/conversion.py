"""A GGUF file as a folder in the cache. Unpacking one takes a minute, and opening the copy seconds.

A process of its own does it, so that its memory is given back and it can be kept off the network.
"""

import functools
import logging
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from asrlm.core.cache import cache_root, can_write_cache
from asrlm.core.errors import gist, located, require
from asrlm.core.interrupts import cleaning_up
from asrlm.core.scratch import scratch_folder
from asrlm.lm.pretrained.files import too_little_memory

_BLOCK_BYTES = 1 << 24
log = logging.getLogger(__name__)


@contextmanager
def converted(gguf: Path, fingerprint: str) -> Iterator[Path]:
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
