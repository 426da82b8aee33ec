"""The user's cache folder. An entry carries its checksum, so a damaged one is never used."""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path

from asrlm.core.scratch import write_whole

_DIGEST_BYTES = hashlib.sha256().digest_size
log = logging.getLogger(__name__)


def cache_root() -> Path:
    # platformdirs has other folders on macOS and Windows, and would lose the models that are here.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("ASRLM_CACHE") or os.path.join(home, "asrlm")).absolute()


def can_write_cache() -> bool:
    """A cache that cannot be written, as in a container's image, is still read."""
    with suppress(OSError):
        cache_root().mkdir(parents=True, exist_ok=True)
    return os.path.isdir(cache_root()) and os.access(cache_root(), os.W_OK)


def read_entry(kind: str, key: str) -> bytes | None:
    try:
        stored = _entry_path(kind, key).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != _digest(key, content):
        log.warning("%s has damaged files. They are made anew.", cache_root())
        return None
    return content


def write_entry(kind: str, key: str, content: bytes) -> None:
    path = _entry_path(kind, key)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, _digest(key, content), content)
    except OSError as error:
        log.warning(
            "%s is not writable (%s), so runs start slowly. Set ASRLM_CACHE.",
            cache_root(),
            error.strerror,
        )


def _entry_path(kind: str, key: str) -> Path:
    return cache_root() / kind / hashlib.sha256(key.encode()).hexdigest()[:32]


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
