"""Word and character n-grams: from text to an ARPA file, and from a table to scores."""

import functools
import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from asrlm.core.atomic import scratch_for
from asrlm.core.errors import InputError, StrPath
from asrlm.core.jobs import SERIAL, Jobs
from asrlm.core.outputs import check_file
from asrlm.core.progress import track
from asrlm.core.storage import load_record
from asrlm.estimation.backoff.estimate import estimate, ngram_listings
from asrlm.estimation.backoff.hashed import HashedTable
from asrlm.estimation.backoff.smoothing import Smoothing
from asrlm.estimation.backoff.spool import Spool
from asrlm.estimation.backoff.table import BackoffTable
from asrlm.formats.corpora.arpa import write_arpa
from asrlm.formats.corpora.running_text import TextFiles
from asrlm.text.chunks import prepare_chunks, read_chunk
from asrlm.text.corpus import BOS
from asrlm.text.language import detect_language
from asrlm.text.prefixes import Prefixes, build_prefixes, ngram_events
from asrlm.text.vocabulary import Vocabulary, choose_vocabulary

MIN_COUNT = 2
log = logging.getLogger(__name__)


def ngram_log_probabilities(table: BackoffTable, prefixes: Prefixes, order: int) -> np.ndarray:
    """For each trie node, the natural-log probability of its word."""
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
