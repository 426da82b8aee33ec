"""Words a second of loaded parsers, from CoNLL-U to CoNLL-U.

Usage: parsing_speed.py train|time TREEBANK
"""

import json
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ufal import udpipe

from asrlm.core.jobs import SERIAL
from asrlm.formats.corpora.treebank import format_sentence, read_treebank
from asrlm.parsing.analyzer.analyzer import bundled_analyzer
from asrlm.parsing.common.parser import Parser, usable_trees
from asrlm.parsing.kinds import (
    WordVectors,
    format_parses,
    load_parser,
    open_parsers,
    without_answers,
)
from asrlm.parsing.parsers.biaffine import BUNDLED_BIAFFINE

FEW = 5000  # the size of a treebank hardly changes a parser's speed


def train(treebank: str) -> None:
    trees = usable_trees(list(read_treebank(treebank)))[:FEW]
    text = "".join(map(format_sentence, trees))
    Path("data/few-trees.conllu").write_text(text, "utf-8")
    reader, sentences, error = (
        udpipe.InputFormat.newConlluInputFormat(),
        udpipe.Sentences(),
        udpipe.ProcessingError(),
    )
    reader.setText(text)
    while reader.nextSentence(sentence := udpipe.Sentence(), error):
        sentences.push_back(sentence)
    options = "iterations=1;single_root=0"  # SDN's root is not labelled `root`
    model = udpipe.Trainer.train(
        "morphodita_parsito", sentences, udpipe.Sentences(), "none", "none", options, error
    )
    if error.occurred():
        sys.exit(error.message)
    Path("exp/udpipe.model").write_bytes(model)


def parse(parser: Parser, path: str) -> None:
    "".join(format_parses(parser, read_treebank(path, trees=False), "conllu", SERIAL))


def encoder_alone(encoder: WordVectors, sentences: list[tuple[str, ...]]) -> Callable[[], object]:
    """CTranslate2's passes at their best: over ready tokens, sorted by length."""
    bert = encoder.bert
    windows = sorted(
        ([t for word in words for t in bert.tokens(word)] for words in sentences), key=len
    )
    return partial(bert.vectors, windows, [[]] * len(windows), encoder.record.depth)


def time_parsers(treebank: str) -> None:
    gold = list(read_treebank(treebank))
    words = sum(len(sentence.words) for sentence in gold)
    bare, tagged = (
        "".join(format_sentence(without_answers(s, only)) for s in gold) for only in (True, False)
    )
    for name, text in {"bare": bare, "tagged": tagged}.items():
        Path(f"data/{name}.conllu").write_text(text, "utf-8")
    model = udpipe.Model.load("exp/udpipe.model")
    peer = udpipe.Pipeline(model, "conllu", udpipe.Pipeline.NONE, udpipe.Pipeline.DEFAULT, "conllu")
    [biaffine] = open_parsers([BUNDLED_BIAFFINE], None)
    runs = {
        "UDPipe, given POS": partial(peer.process, tagged),
        "graph, given POS": partial(parse, load_parser("exp/graph.parser"), "data/tagged.conllu"),
        "analyzer": partial(parse, bundled_analyzer(), "data/bare.conllu"),
        "biaffine": partial(parse, biaffine, "data/bare.conllu"),
        "its encoder alone": encoder_alone(biaffine.word_encoder, [s.words for s in gold]),
    }
    seconds = {name: min(timeit.repeat(run, number=1, repeat=2)) for name, run in runs.items()}
    print(json.dumps({name: words / taken for name, taken in seconds.items()}))


if __name__ == "__main__":
    {"train": train, "time": time_parsers}[sys.argv[1]](sys.argv[2])
