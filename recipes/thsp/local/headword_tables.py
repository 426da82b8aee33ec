"""Perplexity by λ and by predictor, and history depth. Usage: headword_tables.py DEV TEST REF"""

import json
import sys
from collections.abc import Iterator
from itertools import islice

import numpy as np

from asrlm import Model, read_transcripts
from asrlm.core.jobs import weighed_batches
from asrlm.formats.references import TextFiles
from asrlm.lm.ngram import fit_mixture
from asrlm.lm.structured import SYMBOLS
from asrlm.parsing.analyzer.beam import WEIGHTINGS
from asrlm.text.language import BATCH_CHARACTERS, CHINESE
from asrlm.trained.columns import weighted_parses

DEV_SENTENCES = 4000


def sentences_of(path: str) -> Iterator[str]:
    return (sentence for line in TextFiles([path]) for sentence in CHINESE.sentences(line))


def probabilities(model: Model, sentences: Iterator[str]) -> np.ndarray:
    """(known words, the trigram and each headword predictor)"""
    names, rows = ["trigram", *model.folder.manifest.predictors], []
    for batch in weighed_batches(sentences, len, BATCH_CHARACTERS):
        found = model.predict_batch(batch, names)
        rows.append(np.exp(np.column_stack(list(found.columns.values())))[~found.unknown])
    return np.concatenate(rows)


def perplexity(by_word: np.ndarray) -> float:
    return float(np.exp(-np.log(by_word).mean()))


def depth_shares(model: Model, sentences: list[str]) -> list[float]:
    """Eq. 21, over the words that have two words before them."""
    batch = model.batch(sentences)
    beam, history = weighted_parses(batch)
    uses = np.bincount(
        batch.prefixes.parent[batch.prefixes.token_nodes], minlength=len(beam.starts) - 1
    )
    masses = beam.parses["weight"] * np.repeat(
        uses * (batch.prefixes.length >= 2), np.diff(beam.starts)
    )
    totals = np.bincount(history[:, SYMBOLS.index("depth")], masses)
    return list((totals / totals.sum()).tolist())


def main(dev: str, test: str, references: str) -> None:
    paper = probabilities(Model("exp/swt"), sentences_of(test))
    by_lambda = {
        weight / 10: perplexity(paper @ [1 - weight / 10, weight / 10])
        for weight in range(0, 11, 2)
    }

    default = Model("exp/model")
    names = list(default.folder.manifest.predictors)
    tuning = probabilities(default, islice(sentences_of(dev), DEV_SENTENCES))
    testing = probabilities(default, sentences_of(test))

    def mixed(kept: list[str]) -> float:
        columns = [0, *(1 + names.index(name) for name in kept)]
        return perplexity(testing[:, columns] @ fit_mixture(tuning[:, columns]))

    ablation = {
        name: [mixed([name]), mixed([other for other in names if other != name])] for name in names
    }
    spoken = list(read_transcripts(references).values())
    depths = {name: depth_shares(Model("exp/wst", weighting=name), spoken) for name in WEIGHTINGS}
    print(json.dumps({"lambda": by_lambda, "predictors": ablation, "depths": depths}))


if __name__ == "__main__":
    main(*sys.argv[1:])
