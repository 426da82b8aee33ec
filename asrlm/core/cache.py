"""The user's cache folder. An entry carries its checksum, so a damaged one is never used."""

import functools
import hashlib
import logging
import os
import tempfile
from pathlib import Path

from asrlm.core.scratch import write_whole

_DIGEST_BYTES = hashlib.sha256().digest_size
log = logging.getLogger(__name__)


@functools.cache
def cache_root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("ASRLM_CACHE") or os.path.join(home, "asrlm")).absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        log.warning("%s is not writable, so every run compiles anew. Set ASRLM_CACHE.", root)
        return None
    return root


def read_entry(kind: str, key: str) -> bytes | None:
    if (root := cache_root()) is None:
        return None
    try:
        stored = _entry_path(root, kind, key).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != _digest(key, content):
        log.warning("%s has damaged files. They are made anew.", root)
        return None
    return content


def write_entry(kind: str, key: str, content: bytes) -> None:
    if (root := cache_root()) is None:
        return
    path = _entry_path(root, kind, key)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, _digest(key, content), content)
    except OSError as error:
        log.warning("%s cannot be written (%s), so runs start slowly.", root, error.strerror)


def _entry_path(root: Path, kind: str, key: str) -> Path:
    return root / kind / hashlib.sha256(key.encode()).hexdigest()[:32]


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
