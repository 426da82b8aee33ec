"""A pretrained language model, and the cache of its scores.

The model itself is loaded only when a score is not in the cache, so this needs no torch.
"""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from asrlm.core.cache import cache_root
from asrlm.core.errors import InputError, StrPath, check_count, gist, located, log, quoted, require
from asrlm.core.jobs import core_count, lazy, track, weighed_batches
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.pretrained.hub import HUB
from asrlm.pretrained.llm.files import find_model, too_little_memory, unpacked_gguf
from asrlm.pretrained.llm.phrasing import Question, as_lead, as_sentence
from asrlm.text.normalize import checked_texts, normalize

if TYPE_CHECKING:
    from asrlm.pretrained.llm.scorer import TokenScorer


Key = TypeVar("Key", bound=tuple[object, ...])
_WAIT_SECONDS = 60  # for another run's write
_TABLE = "CREATE TABLE IF NOT EXISTS scores (digest BLOB PRIMARY KEY, score REAL) WITHOUT ROWID"


class ScoreCache(Generic[Key]):
    """The scores that a model has given before, by digests, so that no text is stored.

    If its file cannot be used, a run goes on without it.
    """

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


DEFAULT_BUDGET = 5
_SCORING = 1  # raise it when the same question would get another score
_CHUNK_CHARACTERS = 5000  # some seconds' work, which an interrupt may lose


class LLM:
    """A pretrained causal or masked language model, for `llm=` and for `perplexity`.

    It needs the `llm` extra. Options that are not given come from the weights.

    Args:
        path: A Hugging Face folder, a GGUF file, or "hf://OWNER/NAME".
        prompt: Text like the speech, which the model reads before each sentence.
        budget: The most hypotheses of a list that it scores. The default is 5.
        device: A device of PyTorch's. The default is a GPU where there is one.

    Raises:
        InputError: There is no such model, or its weights are pickled.

    Examples:
        >>> llm = asrlm.LLM("hf://openai-community/gpt2", budget=3)  # doctest: +SKIP
        >>> rescorer = asrlm.Rescorer(llm=llm)  # doctest: +SKIP
    """

    def __init__(
        self,
        path: StrPath,
        *,
        prompt: str | None = None,
        budget: int | None = None,
        device: str | None = None,
    ):
        if prompt is not None:
            checked_texts([prompt])
        if budget is not None:
            check_count("budget", budget, 2, MAX_LIST_SIZE)
        self.prompt, self.budget, self.device = prompt, budget, device
        self.files = find_model(path)
        self.path = self.files.path
        self.hub_name = path if isinstance(path, str) and path.startswith(HUB) else None

    def score(self, texts: Iterable[str], *, nj: int | None = None) -> np.ndarray:
        """Score sentences.

        Args:
            texts: The sentences.
            nj: The model's threads. The default is one for each core.

        Returns:
            The natural-log probability of each.

        Raises:
            InputError: The `llm` extra is missing, or the model cannot be loaded or run.
        """
        questions = [
            Question(as_sentence(normalize(text)), as_lead(self.prompt))
            for text in checked_texts(texts)
        ]
        return self.answers(questions, nj)

    @lazy
    def fingerprint(self) -> str:
        return self.files.fingerprint()

    def answers(self, questions: Sequence[Question], nj: int | None) -> np.ndarray:
        cache = ScoreCache[Question](f"{self.fingerprint}-{_SCORING}")
        known = cache.find(set(questions))
        # Sorted, the sentences that share a prefix are in one chunk.
        new = sorted({*questions} - known.keys(), key=lambda question: question[::-1])
        for chunk, by_question in self.token_logs(new, nj):
            scores = {question: float(logs.sum()) for question, logs in zip(chunk, by_question)}
            cache.add(scores)
            known |= scores
        return np.array([known[question] for question in questions], float)

    def token_logs(
        self, questions: Sequence[Question], nj: int | None
    ) -> Iterator[tuple[list[Question], list[np.ndarray]]]:
        """Yield the questions in chunks, each with the natural logs of its sentences' tokens."""
        if questions:
            scorer = self.scorer  # first, or loading would count towards the time left
            chunks = list(weighed_batches(questions, lambda q: len(q.sentence), _CHUNK_CHARACTERS))
            for chunk in track(chunks, "Scoring with --llm", len(chunks)):
                yield chunk, self._checked_logs(scorer, chunk, nj)

    def _checked_logs(
        self, scorer: "TokenScorer", questions: Sequence[Question], nj: int | None
    ) -> list[np.ndarray]:
        from asrlm.pretrained.llm.loading import is_out_of_memory, running

        try:
            with running(nj or core_count()):
                found = scorer.token_logs(questions)
        except InputError:
            raise
        except Exception as error:  # in an architecture that nobody has tried with asrlm
            if is_out_of_memory(error):
                raise too_little_memory(self.path) from error
            problem = f"the model failed ({gist(error)})."
            raise located(self.path, None, problem, "Give another model.") from error
        for question, logs in zip(questions, found):
            if not np.isfinite(logs).all():
                problem = f"the model gives {quoted(question.sentence)} no finite score."
                raise located(self.path, None, problem, "Check that its weights are whole.")
        return found

    @lazy
    def scorer(self) -> "TokenScorer":
        for module in ("torch", "transformers", "psutil"):
            require(module, "llm", "--llm")
        from asrlm.pretrained.llm.loading import chosen_device, load_model
        from asrlm.pretrained.llm.scorer import TokenScorer

        device = chosen_device(self.device)
        if self.files.is_gguf:
            with unpacked_gguf(self.path, self.fingerprint) as copy:
                network = load_model(copy, self.path, device)
        else:
            network = load_model(self.path, self.path, device)
        return TokenScorer(network, self.path, self.fingerprint)


def opened_llm(llm: LLM | StrPath | None) -> LLM | None:
    return llm if llm is None or isinstance(llm, LLM) else LLM(llm)
