"""Perplexity of word predictors, each word predicted from its prefix alone."""

import re
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import partial

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.jobs import SERIAL, Jobs, weighed_batches
from asrlm.core.progress import track
from asrlm.language_models.protocol import LanguageModel, Predictions
from asrlm.text.texts import BATCH_CHARACTERS

_WORD = re.compile(r"\S+", re.ASCII)  # as in KenLM


@dataclass(frozen=True)
class Perplexity:
    """`words` includes sentence ends and unknown words. Compare only on one vocabulary."""

    perplexity: float  # unknown words left out
    with_unknown: float  # unknown words scored as <unk>
    words: int
    unknown_words: int


def measure_perplexity(
    model: LanguageModel,
    names: Sequence[str],
    lines: Iterable[str],
    jobs: Jobs = SERIAL,
    *,
    tokenized: bool = False,
) -> dict[str, Perplexity]:
    """`tokenized` text is a sentence a line, with its words as they are."""
    predict: Callable[..., Predictions] = model.predict_batch
    sentences: Iterable[Sized] = (s for line in lines for s in model.language.sentences(line))
    if tokenized:
        predict, sentences = model.predict_words, map(_WORD.findall, lines)
    tasks = weighed_batches(sentences, len, BATCH_CHARACTERS)
    sums = {name: np.zeros(2) for name in names}
    words = unknown = 0
    for found in track(jobs.map(partial(predict, names=names), tasks), "Predicting"):
        words, unknown = words + len(found.unknown), unknown + int(found.unknown.sum())
        for name, logs in found.columns.items():
            sums[name] += logs[~found.unknown].sum(), logs.sum()
    if not words:
        raise InputError("the text has no words.\nGive held-out text.")
    return {
        name: Perplexity(
            float(np.exp(-known / (words - unknown))), float(np.exp(-every / words)), words, unknown
        )
        for name, (known, every) in sums.items()
    }
