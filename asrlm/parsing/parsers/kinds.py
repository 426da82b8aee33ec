"""Every kind of parser, by name: training one, and opening a stored one."""

from collections.abc import Sequence
from dataclasses import replace

from asrlm.core.errors import StrPath
from asrlm.core.jobs import SERIAL, Jobs
from asrlm.core.storage import Arrays, unnest
from asrlm.formats.corpora.cilin import read_cilin
from asrlm.formats.corpora.propbank import Frames
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.analyzer.analyzer import Analyzer, bundled_analyzer, train_analyzer
from asrlm.parsing.biaffine.parser import BiaffineParser
from asrlm.parsing.dependency.encoder import Encoder, OpenEncoder
from asrlm.parsing.dependency.parser import Parser, read_parser_arrays, stored_kind
from asrlm.parsing.dependency.trees import usable_trees
from asrlm.parsing.parsers.graph import GraphParser, train_graph
from asrlm.parsing.parsers.pos import PosParser, train_pos
from asrlm.parsing.parsers.roles import RoleLabeller
from asrlm.parsing.parsers.shift_reduce import ShiftReduceParser, train_shift_reduce
from asrlm.parsing.tagger.tagger import Tagger, train_tagger


def load_parser(path: StrPath, open_encoder: OpenEncoder | None = None) -> Parser:
    """`asrlm.lm.mlm.word_vectors.open_parsers` also finds the encoders of those that need one."""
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
    return Analyzer.from_arrays(arrays)


def tagger_for(sentences: Sequence[Sentence], kind: str, cilin: StrPath | None = None) -> Tagger:
    """Without a thesaurus of the user's, the classes are those of the bundled analyzer."""
    thesaurus = read_cilin(cilin) if cilin else bundled_analyzer().tagger.lexicon.senses.thesaurus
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
    """`frames`, even if empty, adds role labelling to a shift-reduce parser."""
    trees, tagger = usable_trees(sentences), tagger_for(sentences, kind, cilin)
    if kind == "biaffine":
        from asrlm.parsing.biaffine.training import train_biaffine  # imports torch

        assert encoder is not None
        return train_biaffine(tagger, trees, encoder, jobs)
    if kind == "pos":
        return train_pos(tagger, trees, with_context=estimator != "paper")
    if kind == "graph":
        return train_graph(tagger, trees, guide)
    if kind == "shift-reduce":
        roles = None if frames is None else RoleLabeller.train(sentences, frames)
        return replace(train_shift_reduce(tagger, trees), roles=roles)
    return train_analyzer(tagger, trees, estimator=estimator)
