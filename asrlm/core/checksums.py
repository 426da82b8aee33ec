"""Checksums of files. A large file is read once, and again only if it has been touched."""

import hashlib
import mmap
import os

from asrlm.core.cache import read_entry, write_entry
from asrlm.core.errors import StrPath

LARGE_BYTES = 1 << 20


def read_checksum(path: StrPath) -> str:
    """SHA-256, from the bytes as they are now."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksum(source: StrPath | bytes | mmap.mmap, status: os.stat_result) -> str:
    """SHA-256 of a file or of its content. `status` is the file's."""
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
    """Any write changes ctime, which, unlike mtime, no program can set back."""
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
