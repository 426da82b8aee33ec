"""A masked model as the encoder of a parser, and the opening of parsers that need one."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from asrlm.core.errors import InputError, StrPath, located
from asrlm.core.jobs import batches
from asrlm.core.outputs import real_path
from asrlm.lm.mlm.bert import Bert, opened_bert
from asrlm.lm.mlm.sources import NONE, WEIGHTS, hub_model, is_on_hub
from asrlm.lm.mlm.store import converted_model
from asrlm.parsing.analyzer.analyzer import BUNDLED_PATH
from asrlm.parsing.biaffine.parser import BUNDLED_BIAFFINE
from asrlm.parsing.dependency.encoder import EncoderRecord
from asrlm.parsing.dependency.parser import Parser
from asrlm.parsing.parsers.kinds import load_parser
from asrlm.text.corpus import offsets_of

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
    return BUNDLED_PATH if mlm in (None, NONE) else BUNDLED_BIAFFINE


def open_parsers(paths: Sequence[StrPath], mlm: StrPath | None) -> list[Parser]:
    """Those that need a masked model get `mlm`, or else the one that they were trained with."""
    parsers = [load_parser(path, partial(_encoder_for, path, mlm)) for path in paths]
    if mlm not in (None, NONE) and not any(parser.encoder for parser in parsers):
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
    if mlm != NONE and _may_be(mlm, wanted):
        found = WordVectors.of(mlm, wanted.depth)
        if found.record.fingerprint == wanted.fingerprint:
            return found
    remedy = "Give that model, or train a parser for this one with `asrlm parser train`."
    raise located(parser, None, f"{needs}, and --mlm {mlm} is not that model.", remedy)


def _may_be(mlm: StrPath, wanted: EncoderRecord) -> bool:
    """The wrong ready model is refused before it is downloaded."""
    on_hub = hub_model(mlm) if isinstance(mlm, str) else None
    checksum = on_hub.checksums.get(WEIGHTS) if on_hub else None
    return checksum is None or checksum.startswith(wanted.fingerprint)
