"""Correct single transcripts: rescoring with new hypotheses, told as changes."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError, StrPath, is_finite, quoted
from asrlm.correction.changes import Correction, correction_of
from asrlm.correction.pieces import piece_tables, rejoined
from asrlm.formats.corpora.hotwords import read_hotwords
from asrlm.formats.lists.list_table import ListTable, best_first, posteriors
from asrlm.formats.lists.records import ASR, POSTERIOR, RANK, TOTAL, Utterance
from asrlm.rescoring.proposers.hotwords import Hotwords
from asrlm.rescoring.proposers.proposer import add_proposals, default_inverse_temperature
from asrlm.rescoring.tuned_with import HOTWORDS
from asrlm.rescoring.weights import Weights
from asrlm.text.files import fallback_encoding
from asrlm.text.language import CHINESE
from asrlm.text.normalize import checked_texts

if TYPE_CHECKING:
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.scoring.model import Model

_Run = Callable[[Iterator[ListTable]], Iterator[list[tuple[str, Correction]]]]


class Corrector:
    """Mends homophones and names in transcripts that have no n-best list.

    It needs a `model`, `lms` (ARPA or KenLM files, by the name of their column), an `llm`, or
    `weights` that were tuned with one. With `hotwords` alone it goes by sound. `hotwords` and
    `domain` are each a file, or its lines. Changes below `min_confidence` are not made.
    """

    def __init__(
        self,
        model: "Model | None" = None,
        *,
        weights: Mapping[str, float] | None = None,
        lms: Mapping[str, StrPath] | None = None,
        llm: "LLM | StrPath | None" = None,
        hotwords: StrPath | Iterable[str] | None = None,
        domain: StrPath | Iterable[str] | None = None,
        min_confidence: float = 0.0,
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        if not is_finite(min_confidence) or not 0 <= min_confidence <= 1:
            problem = f"min_confidence is {quoted(min_confidence)}."
            raise InputError(f"{problem}\nGive a number from 0 to 1.")
        given = None if weights is None else Weights.of(weights)
        self._min_confidence, self._columns = min_confidence, [RANK, *{ASR} & {*(given or ())}]
        has_model = bool(
            model or lms or llm is not None or (given and given.tuned_with.has_language_model)
        )
        has_hotwords = hotwords is not None or bool(given and given.tuned_with.record(HOTWORDS))
        if not has_model and (domain is not None or not has_hotwords):
            raise InputError(
                "correcting needs a language model.\nGive -m, --lm or --llm, or --hotwords alone."
            )
        if hotwords is not None and not has_model and given is None:
            with fallback_encoding(encoding):
                choose = functools.partial(
                    _by_sound, Hotwords(read_hotwords(hotwords), None, CHINESE)
                )
            self._run: _Run = lambda tables: map(_corrections, map(choose, tables))
        else:
            from asrlm.rescoring.rescorer import PreparedRescorer, Rescorer  # imports numba

            rescorer = Rescorer(
                model,
                lms=lms,
                llm=llm,
                homophones=has_model,
                hotwords=hotwords,
                domain=domain,
                nj=nj,
                scheduler=scheduler,
                encoding=encoding,
            )
            prepared = PreparedRescorer(rescorer, given)
            self._run = lambda tables: prepared.pipeline(tables).run(_corrections)

    def correct(self, text: str) -> Correction:
        """One transcript. For many, `stream` is much quicker."""
        return next(self.stream([text]))

    def stream(self, texts: Iterable[str]) -> Iterator[Correction]:
        """A correction for each text, in their order. It reads some hundreds of texts ahead."""
        if isinstance(texts, str) or not isinstance(texts, Iterable):
            checked_texts(texts)
        numbered = ((Utterance(f"{at}"), checked_texts([text])[0]) for at, text in enumerate(texts))
        return (correction for _, correction in corrections_by_id(self, numbered))


def corrections_by_id(
    corrector: Corrector, transcripts: Iterable[tuple[Utterance, str]]
) -> Iterator[tuple[str, Correction]]:
    batches = corrector._run(piece_tables(transcripts, corrector._columns))
    for name, found in rejoined(chain.from_iterable(batches)):
        sure = (
            change for change in found.changes if change.confidence >= corrector._min_confidence
        )
        yield name, replace(found, changes=tuple(sure))


def _by_sound(hotwords: Hotwords, table: ListTable) -> ListTable:
    """The stages that are left where there is no model to score with. They need no numba."""
    table = add_proposals([hotwords], table)
    weights = hotwords.default_weights(0.0)
    totals = np.column_stack([table.scores[name] for name in weights]) @ list(weights.values())
    notes = {POSTERIOR: posteriors(default_inverse_temperature(0.0) * totals, table.list_of)}
    return replace(table, notes=notes).take(best_first(totals, table.list_of))


def _corrections(table: ListTable) -> list[tuple[str, Correction]]:
    """From lists that are best first."""
    shares = table.notes.get(POSTERIOR)
    if shares is None:  # the weights are from 0.1.0
        shares = posteriors(table.notes[TOTAL], table.list_of)
    lists = (
        table.by_list(table.texts.written),
        table.by_list(table.ranks.tolist()),
        table.by_list(shares.tolist()),
    )
    return [
        (utterance.id, correction_of(texts[ranks.index(0)], texts, own))
        for utterance, texts, ranks, own in zip(table.utterances, *lists)
    ]
