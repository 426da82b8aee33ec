"""Word and character n-grams: from text in chunks to an ARPA file, and their linear mixtures."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from asrlm.core.cleanup import write_whole
from asrlm.core.errors import InputError, StrPath, located, log
from asrlm.core.jobs import SERIAL, Jobs, track, weighed_batches
from asrlm.core.outputs import check_file, scratch_for
from asrlm.core.storage import load_record
from asrlm.estimation.backoff import estimate, ngram_listings
from asrlm.estimation.counts import Smoothing, Spool
from asrlm.estimation.hashed import HashedTable
from asrlm.estimation.packed import BackoffTable
from asrlm.formats.corpora.arpa import write_arpa
from asrlm.formats.references import TextFiles
from asrlm.text.corpus import BOS, SPECIAL_WORDS
from asrlm.text.language import Language, detect_language
from asrlm.text.vocabulary import (
    Prefixes,
    Vocabulary,
    build_prefixes,
    choose_vocabulary,
    count_words,
    ngram_events,
)

CHUNK_CHARACTERS = 250_000


@dataclass(frozen=True)
class Chunks:
    files: list[Path]
    sentences: int
    word_counts: Counter[str]
    unit_counts: Counter[str]  # Chinese characters, and the words of other scripts


def read_chunk(path: Path) -> list[str]:
    return path.read_bytes().decode().split("\n")[:-1]


def prepare_chunks(
    lines: Iterable[str], source: StrPath, folder: Path, language: Language | None, jobs: Jobs
) -> Chunks:
    """Normalize and count text, and store it in chunks. With no `language`, take it as it is."""
    folder.mkdir()
    tasks = enumerate(weighed_batches(lines, len, CHUNK_CHARACTERS))
    files, sentences, word_counts, unit_counts = [], 0, Counter[str](), Counter[str]()
    for file, count, words, units in track(
        jobs.map(partial(_prepare, folder, language), tasks, holds_gil=True), "Reading text"
    ):
        files += [file] * bool(count)
        sentences += count
        word_counts.update(words)
        unit_counts.update(units)
    if not sentences:
        raise located(source, None, "there are no words here.", "Give a file of text.")
    return Chunks(files, sentences, word_counts, unit_counts)


def _prepare(
    folder: Path, language: Language | None, task: tuple[int, list[str]]
) -> tuple[Path, int, Counter[str], Counter[str]]:
    number, lines = task
    if language is None:
        # Sentence markers that the user wrote are the ones that we would add.
        sentences = [line.removeprefix("<s>").removesuffix("</s>") for line in lines]
        words, units = Counter(" ".join(sentences).split()), Counter[str]()
        for special in SPECIAL_WORDS:
            words.pop(special, None)
    else:
        sentences = [sentence for line in lines for sentence in language.sentences(line)]
        words, units = count_words(sentences, language)
    path = folder / f"{number}.txt"
    write_whole(path, "".join(f"{sentence}\n" for sentence in sentences).encode())
    return path, len(sentences), words, units


_EM_ROUNDS = 100


def fit_mixture(probabilities: np.ndarray) -> np.ndarray:
    """Return the weights that best predict held-out words, by (words, models) probabilities."""
    weights = np.full(probabilities.shape[1], 1 / probabilities.shape[1])
    for _ in range(_EM_ROUNDS if len(probabilities) else 0):
        shares = probabilities * weights
        # A few imagined words for each model keep a tiny sample from ruling any out.
        weights = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=0) + 1
        weights /= weights.sum()
    return weights


def mix_logs(first: np.ndarray, second: np.ndarray, weight: float) -> np.ndarray:
    """Return log(weight * exp(first) + (1 - weight) * exp(second)), as in Li 2005, eq. 18."""
    return np.asarray(np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second))


MIN_COUNT = 2


def ngram_log_probabilities(table: BackoffTable, prefixes: Prefixes, order: int) -> np.ndarray:
    """Return the natural-log probability of each trie node's word."""
    return table.log_probabilities(ngram_events(prefixes, order))


def token_events(prefixes: Prefixes, order: int) -> np.ndarray:
    return np.asarray(ngram_events(prefixes, order)[prefixes.token_nodes])


def character_vocabulary(unit_counts: Counter[str], min_count: int = MIN_COUNT) -> Vocabulary:
    return choose_vocabulary(unit_counts, unit_counts, min_count)


def check_cutoffs(prune: Sequence[int]) -> None:
    if prune and (prune[0] != 0 or list(prune) != sorted(prune)):
        raise InputError("cut-offs must start at 0 and never fall.\nTry --prune 0,0,1.")


def estimate_arpa(
    spool: Spool, words: list[str], smoothing: Smoothing, folder: Path, arpa: StrPath, jobs: Jobs
) -> None:
    """Write a table to `folder`, and the same model as an ARPA file."""
    if orders := estimate(spool, smoothing, folder, jobs, list_ngrams=True):
        log.warning(
            "The text has too few rare n-grams of order %s to estimate their smoothing, so "
            "standard discounts apply. More varied text gives a better model.",
            ", ".join(map(str, orders)),
        )
    write_arpa(arpa, load_record(HashedTable, folder), words, ngram_listings(spool))


def write_ngram_model(
    texts: TextFiles,
    output: StrPath,
    *,
    order: int = 3,
    tokenized: bool = False,
    characters: bool = False,
    prune: Sequence[int] = (),
    jobs: Jobs = SERIAL,
) -> None:
    check_cutoffs(prune)
    check_file(output, texts.paths)
    with scratch_for(output) as scratch:
        language = None if tokenized else detect_language(texts.opening())
        chunks = prepare_chunks(texts, texts.paths[0], scratch / "text", language, jobs)
        counts = chunks.unit_counts if characters else chunks.word_counts
        if tokenized:
            vocabulary = Vocabulary.from_counts(counts)
        else:
            vocabulary = choose_vocabulary(counts, chunks.unit_counts, 1)
        vocabulary.save(scratch / "words")
        spool = Spool.create(scratch / "events", order, counts.total() + chunks.sentences)
        work = partial(_partition_chunk, scratch / "words", spool, tokenized)
        for partitions in track(jobs.map(work, chunks.files), "Sorting n-grams", len(chunks.files)):
            spool.add(partitions)
        smoothing = Smoothing(len(vocabulary), BOS, tuple(prune))
        estimate_arpa(spool, vocabulary.words, smoothing, scratch / "n-grams", output, jobs)


_load_once = functools.lru_cache(maxsize=1)(Vocabulary.load)


def _partition_chunk(folder: Path, spool: Spool, tokenized: bool, chunk: Path) -> list[np.ndarray]:
    vocabulary = _load_once(folder)
    if tokenized:
        words = vocabulary.numbered(line.split() for line in read_chunk(chunk))
    else:
        words = vocabulary.encode(read_chunk(chunk)).words
    return spool.partition(token_events(build_prefixes(words), spool.width))
