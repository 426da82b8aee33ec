"""Annotate training text with the analyzer, and turn it into the events that each table counts."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.backoff.spool import Spool
from asrlm.language_models.headword import headword_events
from asrlm.language_models.history import sampled_parses
from asrlm.language_models.neural import INPUT_COLUMNS
from asrlm.language_models.ngram import token_events
from asrlm.language_models.tagged import best_analyses
from asrlm.model_folder.batch import Batch
from asrlm.model_folder.folder import TRIGRAM_ORDER, Folder
from asrlm.model_folder.manifest import Manifest
from asrlm.text.chunks import read_chunk


class Annotated(NamedTuple):
    partitions: dict[str, list[np.ndarray]]  # by table
    neural_tokens: np.ndarray
    held_out: list[str]
    words: int


def table_orders(manifest: Manifest) -> dict[str, int]:
    """The tables that the model's columns need."""
    needs = {
        "trigram": {"trigram": TRIGRAM_ORDER},
        "char": {"char": manifest.char_order},
        "htm": {name: 1 + len(context.split()) for name, context in manifest.predictors.items()},
        "bsdm": {"tag": 3, "tagged-word": 3},
    }
    return {
        name: order for column in manifest.columns for name, order in needs.get(column, {}).items()
    }


def annotate(folder: Folder, spools: Mapping[str, Spool], task: tuple[Path, int]) -> Annotated:
    """One chunk, less the sentences at its end that are held out to weigh the mixtures."""
    sentences = read_chunk(task[0])
    kept = len(sentences) - min(task[1], len(sentences) // 2)
    batch, manifest = Batch(folder, sentences[:kept]), folder.manifest
    words, prefixes = batch.words.words, batch.prefixes
    events = {"trigram": token_events(prefixes, TRIGRAM_ORDER)}
    if "char" in manifest.columns:
        events["char"] = token_events(batch.character_prefixes, manifest.char_order)
    if "htm" in manifest.columns:
        # Counts come from parses of the prefix alone, because scoring will have no others.
        history = batch.history[sampled_parses(prefixes, batch.beam)]
        events |= {
            name: headword_events(context, history, words)
            for name, context in manifest.predictors.items()
        }
    if "bsdm" in manifest.columns:
        best = best_analyses(prefixes, batch.beam)
        events["tag"], events["tagged-word"] = (rows[best] for rows in batch.tagged_events)
    neural_tokens = np.empty(0, np.int32)
    if "neural" in manifest.columns:
        read = batch.best_history[prefixes.parent[prefixes.token_nodes]][:, INPUT_COLUMNS]
        neural_tokens = np.column_stack([words, read])
    partitions = {name: spools[name].partition(rows) for name, rows in events.items()}
    return Annotated(partitions, neural_tokens, sentences[kept:], len(words) - kept)
