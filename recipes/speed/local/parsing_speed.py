"""Words a second of loaded parsers, from CoNLL-U to CoNLL-U.

Usage: parsing_speed.py train|time TREEBANK
"""

import json
import sys
import timeit
from collections import deque
from functools import partial
from pathlib import Path

from ufal import udpipe

from asrlm.analyzer.analyzer import bundled_analyzer
from asrlm.core.jobs import open_jobs
from asrlm.dependency.parser import Parser
from asrlm.dependency.trees import usable_trees
from asrlm.formats.treebank import Sentence, format_sentence, read_treebank
from asrlm.parsers.kinds import load_parser
from asrlm.parsers.running import parse_stream, without_answers

FEW = 5000  # the size of a treebank hardly changes a parser's speed


def train(treebank: str) -> None:
    trees = usable_trees(list(read_treebank(treebank)))[0][:FEW]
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


def parse(parser: Parser, path: str, nj: int) -> None:
    with open_jobs(nj) as jobs:
        "".join(map(format_sentence, parse_stream(parser, read_treebank(path, trees=False), jobs)))


def parse_in_memory(parser: Parser, sentences: list[Sentence], nj: int) -> None:
    with open_jobs(nj) as jobs:
        deque(parse_stream(parser, sentences, jobs), maxlen=0)


def time_parsers(treebank: str) -> None:
    gold = list(read_treebank(treebank))
    words = sum(len(sentence.words) for sentence in gold)
    bare, tagged = (
        "".join(format_sentence(without_answers(s, only)) for s in gold) for only in (True, False)
    )
    for name, text in {"bare-1": bare, "bare-10": bare * 10, "tagged": tagged}.items():
        Path(f"data/{name}.conllu").write_text(text, "utf-8")
    model, analyzer = udpipe.Model.load("exp/udpipe.model"), bundled_analyzer()
    peer = udpipe.Pipeline(model, "conllu", udpipe.Pipeline.NONE, udpipe.Pipeline.DEFAULT, "conllu")
    many = [Sentence(sentence.words) for sentence in gold] * 10
    runs = {
        "UDPipe, given POS": (1, partial(peer.process, tagged)),
        "graph, given POS": (
            1,
            partial(parse, load_parser("exp/graph.parser"), "data/tagged.conllu", 1),
        ),
        "analyzer": (1, partial(parse, analyzer, "data/bare-1.conllu", 1)),
        "analyzer, 10 times the input": (10, partial(parse, analyzer, "data/bare-10.conllu", 1)),
        "the same on two cores": (10, partial(parse, analyzer, "data/bare-10.conllu", 2)),
        "10 times, without reading and writing": (10, partial(parse_in_memory, analyzer, many, 1)),
        "that on two cores": (10, partial(parse_in_memory, analyzer, many, 2)),
    }
    print(
        json.dumps(
            {
                name: size * words / min(timeit.repeat(run, number=1, repeat=2))
                for name, (size, run) in runs.items()
            }
        )
    )


if __name__ == "__main__":
    {"train": train, "time": time_parsers}[sys.argv[1]](sys.argv[2])
