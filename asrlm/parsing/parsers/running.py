"""Run any parser over a stream of sentences."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from asrlm.core.errors import InputError, StrPath
from asrlm.core.jobs import SERIAL, Jobs, weighed_batches
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.progress import track
from asrlm.formats.corpora.running_text import TextFiles
from asrlm.formats.corpora.treebank import (
    Sentence,
    format_sentence,
    looks_like_treebank,
    read_treebank,
)
from asrlm.parsing.analyzer.teaching import Clauses
from asrlm.parsing.dependency.parser import Parser
from asrlm.parsing.parsers.shift_reduce import ShiftReduceParser

Output = TypeVar("Output")
_BATCH_WORDS = 8000
log = logging.getLogger(__name__)


def read_sentences(
    path: StrPath, layout: str | None, tokenized: bool, cut: Clauses
) -> Iterator[Sentence]:
    if not layout and looks_like_treebank(path):
        return read_treebank(path, trees=False)
    lines = TextFiles([path], layout)
    if tokenized:
        return (Sentence(tuple(line.split())) for line in lines)
    return (Sentence(words) for line in lines for words in cut(line))


def parse_stream(
    parser: Parser, sentences: Iterable[Sentence], jobs: Jobs = SERIAL
) -> Iterator[Sentence]:
    for parsed in _parse_batches(parser, sentences, list, jobs):
        yield from parsed


def format_parses(
    parser: Parser, sentences: Iterable[Sentence], layout: str, jobs: Jobs
) -> Iterator[str]:
    """The jobs write the text too, so that little is left for one core alone."""
    return _parse_batches(parser, sentences, partial(_formatted, layout), jobs)


def _formatted(layout: str, sentences: list[Sentence]) -> str:
    return "".join([format_sentence(sentence, layout) for sentence in sentences])


def _parse_batch(
    parser: Parser, finish: Callable[[list[Sentence]], Output], sentences: list[Sentence]
) -> tuple[Output, int, int]:
    parsed = parser.parse(sentences)
    overlong = sum(len(sentence.words) > MAX_PARSED_WORDS for sentence in parsed)
    return finish(parsed), parser.tagger.unknown_pos(parsed), overlong


def _parse_batches(
    parser: Parser,
    sentences: Iterable[Sentence],
    finish: Callable[[list[Sentence]], Output],
    jobs: Jobs,
) -> Iterator[Output]:
    strange = overlong = 0
    tasks = weighed_batches(sentences, lambda sentence: len(sentence.words), _BATCH_WORDS)
    # An encoder's threads would not survive a fork, and it frees the GIL anyway.
    results = jobs.map(partial(_parse_batch, parser, finish), tasks, holds_gil=not parser.encoder)
    for output, own_strange, own_overlong in track(results, "Parsing"):
        strange, overlong = strange + own_strange, overlong + own_overlong
        yield output
    if strange:
        log.warning(
            "%d words have a POS that the parser never saw. It used its own tags for them.", strange
        )
    if overlong:
        log.warning(
            "%d sentences have over %d words, and were parsed in pieces.",
            overlong,
            MAX_PARSED_WORDS,
        )


def without_answers(sentence: Sentence, words_only: bool) -> Sentence:
    if words_only:
        return Sentence(sentence.words)
    return replace(sentence, heads=(), labels=(), predicates=None)


def label_gold_trees(parser: Parser, gold: Sequence[Sentence]) -> list[Sentence]:
    if not isinstance(parser, ShiftReduceParser) or parser.roles is None:
        raise InputError("this parser labels no roles.\nTrain it with --kind shift-reduce --roles.")
    return parser.roles.label(gold, given_predicates=True)
