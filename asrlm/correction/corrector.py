"""Correct recordings site by site, and tell the result as changes."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from asrlm.core.errors import InputError, StrPath, is_finite, quoted
from asrlm.correction.rules import Rules
from asrlm.formats.transcripts.recording import Recording
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.lm.mlm.sources import DEFAULT_MODEL
from asrlm.report.review.entries import Corrected
from asrlm.rescoring.calibration import Calibration
from asrlm.rescoring.components.domain import DomainText
from asrlm.rescoring.components.folder import BuiltInColumns, ModelFolder
from asrlm.rescoring.components.homophones import HomophoneSearch
from asrlm.rescoring.components.hotwords import HotwordFile
from asrlm.rescoring.components.llm import Pretrained
from asrlm.rescoring.components.mlm import MaskedModel
from asrlm.rescoring.components.ngram_files import NgramFiles
from asrlm.rescoring.components.sources import OtherTranscripts
from asrlm.rescoring.engine import Engine
from asrlm.rescoring.proposers.proposer import mapping_normalizer
from asrlm.rescoring.site_choice import decided
from asrlm.rescoring.sources.source import Given
from asrlm.rescoring.weights import opened_weights
from asrlm.text.changes import Correction, correction_of
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.text.normalize import checked_texts

if TYPE_CHECKING:
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.scoring.model import Model

log = logging.getLogger(__name__)


class Corrector:
    """Mends homophones and names in transcripts that have no n-best list.

    With no arguments it uses the masked model "bert-base-chinese", which it fetches once. Or give
    it an `mlm` (another such name, or a folder), a `model`, `lms` (ARPA or KenLM files, by the name
    of their column), an `llm`, or `weights` that were tuned with one. Each may be a path. With
    `hotwords` alone it goes by sound. `hotwords` and `domain` are each a file, or its lines.
    `others` are other recognizers' transcripts of the same speech, and `script` is the text that
    was read: each a file, a folder, or lines. With `mlm="none"`, they alone decide.
    Changes below `min_confidence` are not made.
    """

    def __init__(
        self,
        model: "Model | StrPath | None" = None,
        *,
        weights: Mapping[str, float] | StrPath | None = None,
        lms: Mapping[str, StrPath] | None = None,
        llm: "LLM | StrPath | None" = None,
        mlm: StrPath | None = None,
        hotwords: StrPath | Iterable[str] | None = None,
        domain: StrPath | Iterable[str] | None = None,
        others: Iterable[Given] = (),
        script: Given | None = None,
        min_confidence: float = 0.0,
        nj: int | None = None,
        scheduler: str | None = None,
        encoding: str | None = None,
    ):
        if not is_finite(min_confidence) or not 0 <= min_confidence <= 1:
            problem = f"min_confidence is {quoted(min_confidence)}."
            raise InputError(f"{problem}\nGive a number from 0 to 1.")
        given, self._min_confidence = opened_weights(weights), min_confidence
        if not lms and all(x is None for x in (model, weights, llm, mlm, hotwords)):
            mlm = DEFAULT_MODEL
        with fallback_encoding(encoding):
            models = [ModelFolder(model), NgramFiles(lms), DomainText(domain)]
            models += MaskedModel(mlm), Pretrained(llm)
            sources, names = OtherTranscripts(others, script), HotwordFile(hotwords)
        recorded = given.tuned_with.models if given else ()
        has_model = any(c.is_language_model for c in models) or any(r.columns for r in recorded)
        components = [*models, HomophoneSearch(has_model), sources, names]
        if model is not None or lms or llm is not None or domain is not None or given:
            components.append(BuiltInColumns())
        self._engine = Engine(components, nj, scheduler, chosen_encoding(encoding))
        self._active = active = self._engine.activate(given)
        if not has_model and (domain is not None or not (active.proposers or active.word_list)):
            raise InputError(
                "correcting needs a language model.\n"
                "Give --mlm, -m, --lm or --llm, or else --hotwords, --with or --script alone."
            )
        self._normalize = mapping_normalizer(active.language)
        self._calibration = Calibration.of(active)
        self._rules = active.word_list and Rules(active.word_list, self._normalize)

    def correct(self, text: str) -> Correction:
        """One recording, of any ordinary length. For many, `stream` is much quicker."""
        (correction,) = self.stream([text])
        return correction

    def stream(self, texts: Iterable[str]) -> Iterator[Correction]:
        """A correction for each text, in their order. It reads some hundreds of texts ahead."""
        if isinstance(texts, str) or not isinstance(texts, Iterable):
            checked_texts(texts)
        segments = (Segment("text", single(*checked_texts([text]))) for text in texts)
        recordings = (Recording([segment], self._normalize) for segment in segments)
        for_each = self._edits(recordings)
        return (correction_of(one.recording.text, one.edits.get(0, [])) for one in for_each)

    def _edits(
        self, recordings: Iterable[Recording], *, has_end: bool = False, suggests: bool = False
    ) -> Iterator[Corrected]:
        foreign: Counter[str] = Counter()
        for recording, (edits, runners_up) in decided(
            self._engine, self._active, recordings, has_end=has_end, with_runners_up=suggests
        ):
            foreign.update(stretch.language for stretch in recording.foreign)
            rules, calibrated = self._rules, self._calibration.apply
            is_allowed = rules.allows(recording) if rules else lambda edit: True
            edits = [calibrated(edit) for edit in edits if is_allowed(edit)]
            sure = [edit for edit in edits if edit.confidence >= self._min_confidence]
            rows = [[edit] for edit in edits if suggests and edit.confidence < self._min_confidence]
            rows += (list(map(calibrated, row)) for row in runners_up if all(map(is_allowed, row)))
            placed = rules.placed(recording, sure) if rules else recording.placed(sure)
            yield Corrected(recording, placed, list(map(recording.placed, rows)))
        if foreign and self._active.columns:
            counts = ", ".join(f"{count} in {name}" for name, count in foreign.most_common())
            log.info("Stretches in other languages were left alone, but for hotwords: %s.", counts)
