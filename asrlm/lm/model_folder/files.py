"""The files of a model folder as they were when it was opened, each checked before its first use.

Kernels trust these arrays, so a damaged byte could take them out of bounds.
"""

import mmap
import os
from pathlib import Path

import numpy as np

from asrlm.core.checksums import LARGE_BYTES, checksum, read_checksum
from asrlm.core.errors import InputError, changed_in_use, located
from asrlm.core.storage import as_array, map_file
from asrlm.lm.model_folder.manifest import RETRAIN, Manifest

ARPA = "trigram.arpa"  # for other tools


class ModelFiles:
    """Small files are read and large ones mapped, so both outlive a retraining of the folder."""

    def __init__(self, folder: Path, manifest: Manifest):
        check_sizes(folder, manifest)
        self._folder = folder
        self._unchecked = {folder / name: digest for name, digest in manifest.sha256.items()}
        self._contents: dict[Path, bytes | mmap.mmap] = {}
        self._statuses: dict[Path, os.stat_result] = {}
        for path in self._unchecked.keys() - {folder / ARPA}:
            with open(path, "rb") as file:
                status = self._statuses[path] = os.fstat(file.fileno())
                is_large = status.st_size >= LARGE_BYTES
                self._contents[path] = map_file(file) if is_large else file.read()

    def has(self, path: Path) -> bool:
        return path in self._contents

    def read(self, path: Path) -> bytes:
        return bytes(self._checked(path))

    def array(self, path: Path) -> np.ndarray:
        return as_array(self._checked(path))

    def check_untouched(self) -> None:
        """A map shows whatever is written into its file, as by `cp` over it."""
        for path, content in self._contents.items():
            if isinstance(content, mmap.mmap) and _is_rewritten(path, self._statuses[path]):
                raise changed_in_use(self._folder)

    def _checked(self, path: Path) -> bytes | mmap.mmap:
        if path not in self._contents:
            raise _missing(path)
        self.check_untouched()
        if digest := self._unchecked.get(path):
            if checksum(self._contents[path], self._statuses[path]) != digest:
                raise _damaged(path)
            self._unchecked.pop(path, None)
        return self._contents[path]


def check_sizes(folder: Path, manifest: Manifest) -> None:
    for name, size in manifest.sizes.items():
        if not (folder / name).is_file():
            raise _missing(folder / name)
        if (found := (folder / name).stat().st_size) != size:
            problem = (
                f"the model is truncated or altered: {found:,} bytes, where {size:,} were written."
            )
            raise located(folder / name, None, problem, RETRAIN)


def verify_checksums(folder: Path, manifest: Manifest) -> None:
    """Read every byte, whatever was found before."""
    for name, digest in manifest.sha256.items():
        if read_checksum(folder / name) != digest:
            raise _damaged(folder / name)


def _is_rewritten(path: Path, opened: os.stat_result) -> bool:
    try:
        now = path.stat()
    except OSError:
        return False
    is_same_file = os.path.samestat(now, opened)
    return is_same_file and (now.st_mtime_ns, now.st_size) != (opened.st_mtime_ns, opened.st_size)


def _missing(path: Path) -> InputError:
    return located(path, None, "the model is incomplete: this is missing.", RETRAIN)


def _damaged(path: Path) -> InputError:
    return located(path, None, "the model is damaged: the checksum differs.", RETRAIN)
