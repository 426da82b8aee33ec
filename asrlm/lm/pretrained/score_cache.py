"""Scores that a model has given before. It holds digests of the texts, and never the texts."""

import hashlib
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from asrlm.core.cache import cache_root

Key = TypeVar("Key", bound=tuple[object, ...])
_WAIT_SECONDS = 60  # for another run's write
_TABLE = "CREATE TABLE IF NOT EXISTS scores (digest BLOB PRIMARY KEY, score REAL) WITHOUT ROWID"
log = logging.getLogger(__name__)


class ScoreCache(Generic[Key]):
    """Where the file cannot be used, a run goes on without it."""

    def __init__(self, name: str):
        self._path: Path | None = cache_root() / "scores" / f"{name}.sqlite"

    def find(self, keys: Iterable[Key]) -> dict[Key, float]:
        found: dict[Key, float] = {}
        with self._opened() as database:
            for key in keys:
                rows = database.execute("SELECT score FROM scores WHERE digest = ?", [_digest(key)])
                found.update((key, score) for (score,) in rows if isinstance(score, float))
        return found

    def add(self, scores: Mapping[Key, float]) -> None:
        with self._opened() as database:
            rows = ((_digest(key), score) for key, score in scores.items())
            database.executemany("INSERT OR REPLACE INTO scores VALUES (?, ?)", rows)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            database = self._connected()
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
            database = self._connected()
        try:
            with closing(database), database:
                yield database
        except sqlite3.Error as error:
            self._give_up(error)

    def _connected(self) -> sqlite3.Connection:
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self._path or ":memory:", _WAIT_SECONDS)
        database.execute(_TABLE)
        return database

    def _give_up(self, error: Exception) -> None:
        log.warning("%s cannot be used (%s), so no score is kept. Delete it.", self._path, error)
        self._path = None


def _digest(key: tuple[object, ...]) -> bytes:
    return hashlib.sha256(ascii(tuple(key)).encode()).digest()[:16]
