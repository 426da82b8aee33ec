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
from asrlm.rescoring.calibration import UNTUNED_NGRAMS, Calibration
from asrlm.rescoring.run import Run
from asrlm.rescoring.settings import Models, Settings, read_domain, read_word_list
from asrlm.rescoring.site_choice import choose_edits
from asrlm.rescoring.sources.source import Given, OtherTranscript, read_others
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

    With no model, hotwords or weights, it uses `mlm="bert-base-chinese"`, and fetches that once.

    Args:
        model: A model from `train`, or its folder.
        weights: Weights that were tuned with `homophones`, or their file. They bring along the
            models and options that are not given here.
        lms: Your own ARPA files or KenLM binaries, each by the name of its column.
        llm: Any pretrained model, or its path.
        mlm: A masked model's name or folder. With "none", `others` and `script` decide alone.
        hotwords: Names, terms and rules, as a file or as its lines. Alone, they go by sound.
        domain: Sentences like the speech, as a file or as its lines.
        others: Other recognizers' transcripts of the same speech. Each is a path, a list of lines,
            or what `read_lists` gives, which lets you name its format.
        script: The text that the speaker was reading from, in any of the same forms.
        min_confidence: Changes that are less sure than this are not made. It is from 0 to 1.
        nj: The number of parallel jobs. The default is one for each core.
        scheduler: The address of a Dask scheduler that should run the jobs.
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Raises:
        InputError: A model or a file cannot be opened or fetched, or nothing was given to correct
            with.

    Examples:
        >>> asrlm.Corrector(hotwords=["柯岚舟"]).correct("科兰州在看书。").text
        '柯岚舟在看书。'
        >>> asrlm.Corrector().correct("今年要加快经济体制改格。").text  # doctest: +SKIP
        '今年要加快经济体制改革。'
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
        recorded = given.tuned_with.models if given else []
        with fallback_encoding(encoding):
            models = Models.open(model, lms, mlm, llm)
            has_model = not models.is_empty or any(record.columns for record in recorded)
            settings = Settings(
                homophones=has_model,
                hotwords=read_word_list(hotwords),
                domain=read_domain(domain, models.language),
                others=read_others(others),
                script=None
                if script is None
                else OtherTranscript(script, "script", is_script=True),
                nj=nj,
                scheduler=scheduler,
                encoding=chosen_encoding(),
            )
        with_built_ins = bool(models.ngram_model or models.llm or settings.domain or given)
        self._run = run = Run.of(models, settings, given, with_built_ins=with_built_ins)
        word_list = run.settings.hotwords
        if not has_model and (domain is not None or not (run.engine.proposers or word_list)):
            raise InputError(
                "correcting needs a language model.\n"
                "Give --mlm, -m, --lm or --llm, or else --hotwords, --with or --script alone."
            )
        self._normalize = run.engine.language.normalize
        self._rules = word_list and Rules(word_list, self._normalize)
        self._calibration = Calibration(*(run.tuned_with.calibration or ()))
        if given is None and models.ngram_model and not run.engine.slow_columns:
            self._calibration = Calibration(*UNTUNED_NGRAMS)

    def correct(self, text: str) -> Correction:
        """Correct the transcript of one recording. For many, `stream` is much quicker.

        Args:
            text: The transcript, of up to two million characters.

        Returns:
            A record with the new `text`, the `original` and the `changes`. Each change has its
                `start` and `stop` in the original, the text `before` and `after`, a `confidence`
                from 0 to 1, and the `sources` that proposed it.

        Raises:
            InputError: `text` is no string, or is too long.
        """
        (correction,) = self.stream([text])
        return correction

    def stream(self, texts: Iterable[str]) -> Iterator[Correction]:
        """Correct many transcripts, each by itself.

        Args:
            texts: The transcripts. Some hundreds of them are read ahead.

        Returns:
            An iterator over what `correct` gives for each, in their order.

        Raises:
            InputError: `texts` is one string, or holds something that is no string.
        """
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
        decisions = choose_edits(self._run, recordings, has_end=has_end, with_runners_up=suggests)
        for recording, (edits, runners_up) in decisions:
            foreign.update(stretch.language for stretch in recording.foreign)
            rules, calibrated = self._rules, self._calibration.apply
            is_allowed = rules.allows(recording) if rules else lambda edit: True
            edits = [calibrated(edit) for edit in edits if is_allowed(edit)]
            sure = [edit for edit in edits if edit.confidence >= self._min_confidence]
            rows = [[edit] for edit in edits if suggests and edit.confidence < self._min_confidence]
            rows += (list(map(calibrated, row)) for row in runners_up if all(map(is_allowed, row)))
            placed = rules.placed(recording, sure) if rules else recording.placed(sure)
            yield Corrected(recording, placed, list(map(recording.placed, rows)))
        if foreign and self._run.engine.columns:
            counts = ", ".join(f"{count} in {name}" for name, count in foreign.most_common())
            log.info("Stretches in other languages were left alone, but for hotwords: %s.", counts)
