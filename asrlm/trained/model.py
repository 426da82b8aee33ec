"""A trained model, as programs use it."""

import copy
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from asrlm.core.errors import InputError, StrPath, check_choice, located, quoted
from asrlm.core.jobs import lazy, weighed_batches
from asrlm.engine.column import Column
from asrlm.lm.characters import (
    CharacterModel,
    CharacterTable,
    Predictions,
    WordWindows,
    character_costs,
)
from asrlm.lm.folder import TRIGRAM, Folder, damaged_manifest
from asrlm.parsing.analyzer.analyzer import Clauses
from asrlm.parsing.analyzer.beam import WEIGHTINGS
from asrlm.parsing.common.parser import Parser
from asrlm.parsing.kinds import bundled_parser_path, open_parsers
from asrlm.pretrained.bert.sources import NO_MLM
from asrlm.speech.table import ListTable
from asrlm.text.corpus import EOS, UNK, Encoded
from asrlm.text.language import BATCH_CHARACTERS, Language, Texts
from asrlm.text.normalize import checked_texts
from asrlm.text.vocabulary import segment_clauses
from asrlm.trained.batch import Batch, ModelColumn
from asrlm.trained.columns import MIXTURE, MODEL_COLUMNS, Char, fits_columns, predictors_of

DEFAULT_WEIGHTING = "normalised"


class Model:
    """A model folder that `train` wrote. Opening it is quick, since its tables are memory-mapped.

    It goes on reading the version that it opened, even if the folder is trained again.

    Args:
        path: The model folder.
        weighting: How the headword model weighs partial parses: "normalised", "eq16" or "eq17".
            The default is the one that the weights were tuned with, or else "normalised".

    Raises:
        InputError: The folder is no model, is damaged, or is from a newer asrlm.

    Examples:
        >>> model = asrlm.Model("model")
        >>> right, wrong = model.score(["小猫在睡觉", "小毛在水饺"])["trigram"]
        >>> right > wrong
        True
    """

    def __init__(self, path: StrPath, *, weighting: str | None = None):
        if weighting is not None:
            check_choice("weighting", weighting, WEIGHTINGS)
        self.folder = Folder(Path(path))
        self.weighting = weighting
        if not fits_columns(self.folder.manifest):
            raise damaged_manifest(Path(path))

    @property
    def language(self) -> Language:
        return self.folder.language

    @property
    def path(self) -> Path:
        return self.folder.path

    @property
    def columns(self) -> list[str]:
        """The language models that count by default."""
        return list(self.folder.manifest.columns)

    def score(
        self, texts: Sequence[str], use: Sequence[str] | None = None
    ) -> dict[str, list[float]]:
        """Score sentences under each language model.

        Args:
            texts: The sentences, segmented or not.
            use: The names of the language models. The default is `columns`.

        Returns:
            For each name, the natural-log score of each text.

        Raises:
            InputError: The folder has no such language model.
        """
        names = self.columns if use is None else use
        self.check_columns(names)
        texts = checked_texts(texts)
        scores: dict[str, list[float]] = {name: [] for name in names}
        for some in weighed_batches(texts, len, BATCH_CHARACTERS):
            batch = self.batch(Texts(some, self.language).spoken)
            for name, column in scores.items():
                column += MODEL_COLUMNS[name].score_sentences(batch).tolist()
        return scores

    def segment(self, text: str) -> list[str]:
        """Normalize a sentence, and cut it into this model's words.

        Args:
            text: The sentence.

        Returns:
            Its words, without punctuation.
        """
        return self.folder.words.segment(Texts(checked_texts([text]), self.language).spoken)[0]

    def weighted(self, weighting: str | None) -> "Model":
        """Return the same open folder under another weighting."""
        check_choice("weighting", weighting or DEFAULT_WEIGHTING, WEIGHTINGS)
        made = copy.copy(self)
        made.weighting = weighting
        return made

    @lazy
    def character_model(self) -> CharacterModel:
        folder = self.folder
        if Char.name not in self.columns:
            return WordWindows(self._score_phrases, character_costs(folder.words))
        return CharacterTable(
            folder.table(Char.name), folder.manifest.char_order, folder.characters
        )

    def _score_phrases(
        self, texts: Sequence[str], starts: Sequence[bool], ends: Sequence[bool]
    ) -> np.ndarray:
        """Score phrases by the trigram, each as if it started a sentence."""
        batch = self.batch(texts)
        by_node = np.log(batch.probabilities(TRIGRAM))
        return np.asarray(batch.totals(by_node) - np.where(ends, 0, by_node[batch.prefixes.ends]))

    def __getstate__(self) -> dict[str, Any]:
        """A worker maps the tables for itself."""
        return {"folder": self.folder, "weighting": self.weighting}

    def knows(self, word: str) -> bool:
        return word in self.folder.words

    def unknown_share(self, texts: Texts) -> float:
        words = self.batch(texts.spoken).words.words
        return float((words == UNK).sum() / max((words != EOS).sum(), 1))

    def check_columns(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in MODEL_COLUMNS:
                raise InputError(
                    f"{quoted(name)} is no language model.\nChoose from {', '.join(MODEL_COLUMNS)}."
                )
            column = MODEL_COLUMNS[MODEL_COLUMNS[name].base or name]
            if column.name not in self.columns:
                lacks_analyzer = column.needs_analyzer and not self.folder.manifest.analyzer
                flag = "--treebank" if lacks_analyzer else column.flag
                remedy = f"Train it with {flag}." if flag else "Train it without --use."
                raise located(self.path, None, f"this model has no {name}.", remedy)

    def predictors(self, names: Sequence[str] | None) -> list[str]:
        """Return the word predictors that `names` asks for, or else all of them."""
        manifest = self.folder.manifest
        known: list[str] = []
        for name in manifest.columns:
            column = MODEL_COLUMNS[name]
            known += column.mixtures(manifest) or column.predictors(manifest)
        known.append(MIXTURE)
        if unknown := set(names or ()) - set(known):
            problem = f"this model has no word predictor {', '.join(sorted(unknown))}."
            raise located(self.path, None, problem, f"Choose from {', '.join(known)}.")
        return list(names or known)

    def batch(self, sentences: Sequence[str]) -> Batch:
        predictors = predictors_of(self.folder.manifest)
        return Batch(self.folder, sentences, predictors, self.weighting or DEFAULT_WEIGHTING)

    def batch_of(self, table: ListTable) -> Batch:
        return self.batch(table.texts.spoken)

    def columns_among(self, columns: Sequence[Column]) -> list[str]:
        """Return the names of those columns that a model folder computes."""
        return [column.name for column in columns if isinstance(column, ModelColumn)]

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        return _predictions(self.batch(sentences), names)

    def predict_words(self, sentences: Sequence[list[str]], names: Sequence[str]) -> Predictions:
        batch = self.batch([])
        batch.words = Encoded(self.folder.words.numbered(sentences), np.zeros(len(sentences)))
        return _predictions(batch, names)


def opened_model(model: Model | StrPath) -> Model:
    if not isinstance(model, Model | str | PathLike):
        raise InputError(f"{quoted(model)} is no model.\nGive a Model, or the path of its folder.")
    return model if isinstance(model, Model) else Model(model)


def _predictions(batch: Batch, names: Sequence[str]) -> Predictions:
    tokens = batch.prefixes.token_nodes
    columns = {name: np.log(batch.probabilities(name)[tokens]) for name in names}
    return Predictions(columns, batch.words.words == UNK)


def parser_and_clauses(
    model: Model | StrPath | None, path: StrPath | None, mlm: StrPath | None
) -> tuple[Parser, Clauses]:
    """Return the parser that `parse` runs, and the function that cuts running text for it."""
    if not model:
        return open_parsers([path or bundled_parser_path(mlm)], mlm)[0], segment_clauses
    if path or mlm not in (None, NO_MLM):
        flag = "--parser" if path else "--mlm"
        raise InputError(f"-m parses with the model's own analyzer.\nGive -m or {flag}, not both.")
    folder = opened_model(model).folder
    return folder.analyzer, folder.clauses
