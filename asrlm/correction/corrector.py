"""Correct single transcripts: rescoring with new hypotheses, told as changes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from asrlm.core.errors import InputError, StrPath, is_finite, quoted
from asrlm.correction.changes import Correction, correction_of
from asrlm.correction.pieces import piece_tables, rejoined
from asrlm.formats.lists.list_table import ListTable, posteriors
from asrlm.formats.lists.records import ASR, POSTERIOR, RANK, TOTAL, Utterance
from asrlm.rescoring.components.domain import DomainText
from asrlm.rescoring.components.folder import BuiltInColumns, ModelFolder
from asrlm.rescoring.components.homophones import HomophoneSearch
from asrlm.rescoring.components.hotwords import HotwordFile
from asrlm.rescoring.components.llm import Pretrained
from asrlm.rescoring.components.ngram_files import NgramFiles
from asrlm.rescoring.default_weights import ranker_for
from asrlm.rescoring.engine import Engine, check_fit
from asrlm.rescoring.streams import Source, list_work, with_first_batch
from asrlm.rescoring.weights import opened_weights
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.text.normalize import checked_texts

if TYPE_CHECKING:
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.scoring.model import Model


class Corrector:
    """Mends homophones and names in transcripts that have no n-best list.

    It needs a `model`, `lms` (ARPA or KenLM files, by the name of their column), an `llm`, or
    `weights` that were tuned with one. With `hotwords` alone it goes by sound. `hotwords` and
    `domain` are each a file, or its lines. Changes below `min_confidence` are not made.
    """

    def __init__(
        self,
        model: "Model | StrPath | None" = None,
        *,
        weights: Mapping[str, float] | StrPath | None = None,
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
        self._weights, self._min_confidence = opened_weights(weights), min_confidence
        with fallback_encoding(encoding):
            models = [ModelFolder(model), NgramFiles(lms), DomainText(domain), Pretrained(llm)]
            names = HotwordFile(hotwords)
        recorded = self._weights.tuned_with.models if self._weights else ()
        has_model = any(c.is_language_model for c in models) or any(r.columns for r in recorded)
        if not has_model and (domain is not None or (hotwords is None and not recorded)):
            raise InputError(
                "correcting needs a language model.\nGive -m, --lm or --llm, or --hotwords alone."
            )
        components = [*models, HomophoneSearch(has_model), names]
        if has_model or self._weights:
            components.append(BuiltInColumns())
        self._engine = Engine(components, nj, scheduler, chosen_encoding(encoding))
        self._active = self._engine.activate(self._weights)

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
    active = corrector._active
    tables = piece_tables(transcripts, [RANK, *{ASR} & {*(active.weights or ())}])
    source = Source(lambda: tables, active.language, is_once=True)
    first_batch = with_first_batch(source.preview())[0]
    check_fit(active, first_batch)
    work = list_work(source.tables(None, previews=active.previews), source, with_ranks=False)
    batches = corrector._engine.chosen(active, ranker_for(active, first_batch), work, _corrections)
    for name, found in rejoined(chain.from_iterable(batches)):
        sure = (
            change for change in found.changes if change.confidence >= corrector._min_confidence
        )
        yield name, replace(found, changes=tuple(sure))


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
