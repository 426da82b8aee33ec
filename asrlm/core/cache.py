"""The user's cache folder, and the checksums of files, which it remembers for large ones.

Each entry carries its own checksum, so a damaged one is never used.
"""

import hashlib
import mmap
import os
from contextlib import suppress
from pathlib import Path

from asrlm.core.cleanup import write_whole
from asrlm.core.errors import StrPath, log

_DIGEST_BYTES = hashlib.sha256().digest_size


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


LARGE_BYTES = 1 << 20


def read_checksum(path: StrPath) -> str:
    """Return the SHA-256 of a file's bytes as they are now."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksum(source: StrPath | bytes | mmap.mmap, status: os.stat_result) -> str:
    """Return the SHA-256 of a file or its content. A large one is read only if it changed."""
    if status.st_size >= LARGE_BYTES and (known := read_entry("checksums", _version(status))):
        return known.decode()
    if isinstance(source, bytes | mmap.mmap):
        digest = _content_checksum(source)
    else:
        digest = read_checksum(source)
    remember_checksum(status, digest)
    return digest


def remember_checksum(status: os.stat_result, digest: str) -> None:
    if status.st_size >= LARGE_BYTES:
        write_entry("checksums", _version(status), digest.encode())


def _content_checksum(content: bytes | mmap.mmap) -> str:
    digest, step = hashlib.sha256(), 16 * LARGE_BYTES  # in steps, so that Ctrl-C gets its turn
    for start in range(0, len(content), step):
        digest.update(memoryview(content)[start : start + step])
    return digest.hexdigest()


def _version(status: os.stat_result) -> str:
    """Identify a file's state. Any write changes ctime, which no program can set back."""
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
