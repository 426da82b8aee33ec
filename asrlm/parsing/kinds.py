"""Train, open and run a parser of any kind."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from asrlm.core.errors import InputError, StrPath, located, log
from asrlm.core.jobs import SERIAL, Jobs, batches, track, weighed_batches
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.outputs import real_path
from asrlm.core.storage import Arrays, unnest
from asrlm.formats.corpora.treebank import (
    Frames,
    Sentence,
    format_sentence,
    looks_like_treebank,
    read_cilin,
    read_treebank,
)
from asrlm.formats.references import TextFiles
from asrlm.parsing.analyzer import analyzer
from asrlm.parsing.common.parser import (
    Encoder,
    EncoderRecord,
    OpenEncoder,
    Parser,
    read_parser_arrays,
    stored_kind,
    usable_trees,
)
from asrlm.parsing.common.tagger import Tagger, train_tagger
from asrlm.parsing.parsers.biaffine import BUNDLED_BIAFFINE, BiaffineParser
from asrlm.parsing.parsers.graph import GraphParser, train_graph
from asrlm.parsing.parsers.pos import PosParser, train_pos
from asrlm.parsing.parsers.roles import RoleLabeller
from asrlm.parsing.parsers.shift_reduce import ShiftReduceParser, train_shift_reduce
from asrlm.pretrained.bert.model import Bert, opened_bert
from asrlm.pretrained.bert.sources import NO_MLM, WEIGHTS, hub_model, is_on_hub
from asrlm.pretrained.bert.store import converted_model
from asrlm.text.corpus import offsets_of


def load_parser(path: StrPath, open_encoder: OpenEncoder | None = None) -> Parser:
    """Open a parser file of any kind. `open_parsers` also finds the masked model that it needs."""
    return _from_arrays(read_parser_arrays(path), open_encoder)


def _from_arrays(arrays: Arrays, open_encoder: OpenEncoder | None) -> Parser:
    kind = stored_kind(arrays)
    if kind == "graph":
        guide = unnest("guide", arrays)
        return GraphParser.from_arrays(arrays, _from_arrays(guide, open_encoder) if guide else None)
    if kind == "biaffine":
        assert open_encoder is not None
        return BiaffineParser.from_arrays(arrays, open_encoder)
    if kind == "pos":
        return PosParser.from_arrays(arrays)
    if kind == "shift-reduce":
        return ShiftReduceParser.from_arrays(arrays)
    return analyzer.Analyzer.from_arrays(arrays)


def tagger_for(sentences: Sequence[Sentence], kind: str, cilin: StrPath | None = None) -> Tagger:
    """Train a tagger, with the bundled analyzer's classes unless `cilin` names a thesaurus."""
    thesaurus = (
        read_cilin(cilin) if cilin else analyzer.bundled_analyzer().tagger.lexicon.senses.thesaurus
    )
    return train_tagger(sentences, thesaurus, word_first=kind == "wst")


def train_parser(
    sentences: Sequence[Sentence],
    kind: str,
    *,
    cilin: StrPath | None = None,
    estimator: str = "loglinear",
    guide: Parser | None = None,
    frames: Frames | None = None,
    encoder: Encoder | None = None,
    jobs: Jobs = SERIAL,
) -> Parser:
    """Train a parser. `frames`, even if empty, adds role labelling to a shift-reduce one."""
    trees, tagger = usable_trees(sentences), tagger_for(sentences, kind, cilin)
    if kind == "biaffine":
        from asrlm.parsing.parsers.biaffine_training import train_biaffine  # imports torch

        assert encoder is not None
        return train_biaffine(tagger, trees, encoder, jobs)
    if kind == "pos":
        return train_pos(tagger, trees, with_context=estimator != "paper")
    if kind == "graph":
        return train_graph(tagger, trees, guide)
    if kind == "shift-reduce":
        roles = None if frames is None else RoleLabeller.train(sentences, frames)
        return replace(train_shift_reduce(tagger, trees), roles=roles)
    return analyzer.train_analyzer(tagger, trees, estimator=estimator)


# The top layers of a BERT serve its own task. Those below them say more of a sentence's structure.
_SHARE_OF_LAYERS = 2 / 3
_MOST_TOKENS = 16  # of a word


@dataclass(frozen=True)
class WordVectors:
    bert: Bert
    record: EncoderRecord

    @classmethod
    def of(cls, model: StrPath, depth: int | None = None) -> "WordVectors":
        bert = opened_bert(converted_model(model))
        name = str(model if is_on_hub(model) else real_path(model))
        depth = depth or round(_SHARE_OF_LAYERS * bert.layer_count)
        return cls(bert, EncoderRecord(name, bert.converted.fingerprint, depth))

    def vectors(self, sentences: Sequence[Sequence[str]]) -> np.ndarray:
        """A word's vector is the mean of those of its tokens."""
        windows, sizes = list[list[int]](), list[int]()
        for sentence in sentences:
            words = [self.bert.tokens(word)[:_MOST_TOKENS] for word in sentence]
            windows += batches((token for word in words for token in word), self.bert.longest)
            sizes += map(len, words)
        # Windows of one length need no padding.
        order = sorted(range(len(windows)), key=lambda number: len(windows[number]))
        places, starts = [np.arange(len(windows[n])) for n in order], offsets_of(map(len, windows))
        found = self.bert.vectors([windows[n] for n in order], places, self.record.depth)
        rows = np.concatenate([starts[number] + within for number, within in zip(order, places)])
        sums = np.add.reduceat(found[np.argsort(rows)], offsets_of(sizes)[:-1])
        return np.asarray(sums / np.array(sizes, np.float32)[:, None])


def bundled_parser_path(mlm: StrPath | None) -> StrPath:
    return analyzer.BUNDLED_PATH if mlm in (None, NO_MLM) else BUNDLED_BIAFFINE


def open_parsers(paths: Sequence[StrPath], mlm: StrPath | None) -> list[Parser]:
    """Open parser files. One that needs BERT gets `mlm`, or else the one it was trained with."""
    parsers = [load_parser(path, partial(_encoder_for, path, mlm)) for path in paths]
    if mlm not in (None, NO_MLM) and not any(parser.encoder for parser in parsers):
        raise InputError(
            "--mlm is for a biaffine parser, and none is in use.\n"
            "Leave it out, or give a parser from `asrlm parser train --kind biaffine`."
        )
    return parsers


def _encoder_for(path: StrPath, mlm: StrPath | None, wanted: EncoderRecord) -> WordVectors:
    parser = "the bundled biaffine parser" if path == BUNDLED_BIAFFINE else path
    needs = f"it needs the masked model {wanted.name} (fingerprint {wanted.fingerprint})"
    if mlm is None:
        if not is_on_hub(wanted.name) and not os.path.exists(wanted.name):
            raise located(parser, None, f"{needs}, which is not there.", "Give it as --mlm PATH.")
        mlm = wanted.name
    if mlm != NO_MLM and _may_be(mlm, wanted):
        found = WordVectors.of(mlm, wanted.depth)
        if found.record.fingerprint == wanted.fingerprint:
            return found
    remedy = "Give that model, or train a parser for this one with `asrlm parser train`."
    raise located(parser, None, f"{needs}, and --mlm {mlm} is not that model.", remedy)


def _may_be(mlm: StrPath, wanted: EncoderRecord) -> bool:
    """Rule out the wrong ready model before it is downloaded."""
    on_hub = hub_model(mlm) if isinstance(mlm, str) else None
    checksum = on_hub.checksums.get(WEIGHTS) if on_hub else None
    return checksum is None or checksum.startswith(wanted.fingerprint)


Output = TypeVar("Output")
_BATCH_WORDS = 8000


def read_sentences(
    path: StrPath, layout: str | None, tokenized: bool, cut: analyzer.Clauses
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
    """Parse and format in the jobs, so that little is left for one core alone."""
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
