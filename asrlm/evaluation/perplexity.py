"""Perplexity of word predictors, each word predicted from its prefix alone."""

import re
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import partial

import numpy as np

from asrlm.core.errors import InputError, log
from asrlm.core.jobs import SERIAL, Jobs, track, weighed_batches
from asrlm.lm.characters import LanguageModel, Predictions
from asrlm.pretrained.llm.model import LLM
from asrlm.pretrained.llm.phrasing import Question, as_lead, as_sentence
from asrlm.text.language import BATCH_CHARACTERS, CHINESE

_WORD = re.compile(r"\S+", re.ASCII)  # as in KenLM
_NO_WORDS = "the text has no words.\nGive held-out text."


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
    """Measure each predictor. `tokenized` text has a sentence on each line, cut into words."""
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
        raise InputError(_NO_WORDS)
    return {
        name: Perplexity(
            float(np.exp(-known / (words - unknown))), float(np.exp(-every / words)), words, unknown
        )
        for name, (known, every) in sums.items()
    }


def llm_perplexity(
    llm: LLM, lines: Iterable[str], nj: int | None, *, tokenized: bool = False
) -> dict[str, Perplexity]:
    """Measure an LLM by its own tokens, over its whole vocabulary."""
    sentences = (as_sentence(text) for line in lines for text in CHINESE.sentences(line))
    total, tokens = 0.0, 0
    questions = [
        Question(text, as_lead(llm.prompt)) for text in (lines if tokenized else sentences)
    ]
    for _, by_question in llm.token_logs(questions, nj):
        total += sum(logs.sum() for logs in by_question)
        tokens += sum(map(len, by_question))
    if not tokens:
        raise InputError(_NO_WORDS)
    name, perplexity = "llm", float(np.exp(-total / tokens))
    if llm.scorer.network.is_masked:
        name = "llm-pseudo"
        log.warning("A masked model sees both sides of a token, so this is no true perplexity.")
    return {name: Perplexity(perplexity, perplexity, tokens, 0)}
