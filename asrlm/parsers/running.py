"""Run any parser over a stream of sentences."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from asrlm.core.errors import InputError, StrPath
from asrlm.core.jobs import SERIAL, Jobs, weighed_batches
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.progress import track
from asrlm.dependency.parser import Parser
from asrlm.formats.running_text import TextFiles
from asrlm.formats.treebank import Sentence, looks_like_treebank, read_treebank
from asrlm.parsers.shift_reduce import ShiftReduceParser
from asrlm.text.vocabulary import Vocabulary, segment_clauses

_BATCH_WORDS = 8000
log = logging.getLogger(__name__)


def read_sentences(
    path: StrPath, layout: str | None, tokenized: bool, vocabulary: Vocabulary | None
) -> Iterator[Sentence]:
    if not layout and looks_like_treebank(path):
        return read_treebank(path, trees=False)
    lines = TextFiles([path], layout)
    if tokenized:
        return (Sentence(tuple(line.split())) for line in lines)
    return (Sentence(words) for line in lines for words in segment_clauses(line, vocabulary))


def parse_stream(
    parser: Parser, sentences: Iterable[Sentence], jobs: Jobs = SERIAL
) -> Iterator[Sentence]:
    strange = overlong = 0
    tasks = weighed_batches(sentences, lambda sentence: len(sentence.words), _BATCH_WORDS)
    for parsed in track(jobs.map(parser.parse, tasks), "Parsing"):
        strange += parser.tagger.unknown_pos(parsed)
        overlong += sum(len(sentence.words) > MAX_PARSED_WORDS for sentence in parsed)
        yield from parsed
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
