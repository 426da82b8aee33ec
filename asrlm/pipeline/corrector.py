"""Correct texts, files and folders, and write each file in the format that it came in."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asrlm.core.errors import InputError, StrPath, is_finite, located, log, quoted
from asrlm.core.outputs import Inputs, check_file, is_stream, real_path, write_together
from asrlm.correction.combination.pairing import Given, OtherTranscript, read_others
from asrlm.correction.hotwords.rules import Rules
from asrlm.correction.review.entries import Corrected, entries_of, flags_in
from asrlm.correction.review.page import Review
from asrlm.engine.sites import UNTUNED_NGRAMS, Calibration
from asrlm.engine.weights import opened_weights
from asrlm.formats.common.spreadsheet import format_row
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.reading import ListFile, Mirror
from asrlm.formats.transcripts.document import Document, Splicer
from asrlm.pipeline.run import Run
from asrlm.pipeline.settings import Models, Settings, input_files, read_domain, read_word_list
from asrlm.pipeline.site_choice import choose_edits
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.speech.edits import Correction, correction_of
from asrlm.speech.recording import Recording, Segment, recordings_of, single
from asrlm.text.files import chosen_encoding, fallback_encoding
from asrlm.text.normalize import checked_texts

if TYPE_CHECKING:
    from asrlm.pretrained.llm.model import LLM
    from asrlm.trained.model import Model


class Corrector:
    """Mends homophones and names in transcripts that have no n-best list.

    With no model or weights, it uses `mlm="bert-base-chinese"`, and fetches that once.

    Args:
        model: A model from `train`, or its folder.
        weights: Weights that were tuned with `homophones`, or their file. They bring along the
            models and options that are not given here.
        lms: Your own ARPA files or KenLM binaries, each by the name of its column.
        llm: Any pretrained model, or its path.
        mlm: A masked model's name or folder. With "none", no model is used.
        hotwords: Names, terms and rules, as a file or as its lines.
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
        >>> asrlm.Corrector(hotwords=["柯岚舟"], mlm="none").correct("科兰州在看书。").text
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
        if not lms and all(x is None for x in (model, weights, llm, mlm)):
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
            placed = rules.place_edits(recording, sure) if rules else recording.place_edits(sure)
            yield Corrected(recording, placed, list(map(recording.place_edits, rows)))
        if foreign and self._run.engine.columns:
            counts = ", ".join(f"{count} in {name}" for name, count in foreign.most_common())
            log.info("Stretches in other languages were left alone, but for hotwords: %s.", counts)


_CONTEXT = 8  # characters on each side of a listed change


@dataclass(frozen=True)
class CorrectedFile:
    """What `correct_file` did. `corrections` has the utterances or cues that changed, by id."""

    utterances: int
    characters: int
    corrections: Mapping[str, Correction]
    passed_over: list[Path]  # in a folder
    flagged: int  # loops, repeated cues and stock credits, which are all left in


def correct_file(
    path: StrPath,
    output: StrPath,
    *,
    changes: StrPath | None = None,
    report: StrPath | None = None,
    format: str | None = None,
    utt2spk: StrPath | None = None,
    **options: Any,
) -> CorrectedFile:
    """Correct a file of transcripts, or a folder of them, as `asrlm correct` does.

    Args:
        path: Subtitles or any other single transcripts, as a file or a folder.
        output: The file or folder to write, in the same format.
        changes: A file in which to list the changes, as tab-separated values.
        report: An HTML page to write, on which to review the changes.
        format: The format's name, such as "srt". By default it is detected.
        utt2spk: Kaldi's map from utterances to speakers. The default is the one beside `path`.
        **options: The keywords of `Corrector`, such as `model`, `weights` and `hotwords`.

    Returns:
        A record with the `corrections` of the utterances that changed, by id. It also counts the
            `utterances`, the `characters` and the places that were `flagged` as invented, and
            names the files of a folder that it `passed_over`.

    Raises:
        InputError: The input cannot be read, or an output would replace an input.

    Examples:
        >>> names = "data/hotwords.txt"
        >>> done = asrlm.correct_file("data/news.txt", "named.txt", hotwords=names, mlm="none")
        >>> [change.after for change in done.corrections["utt1"].changes]
        ['柯岚舟']
    """
    weights = options.get("weights")
    source = ListFile(path, ReadOptions(format, utt2spk), options.get("encoding"))
    inputs = [weights] if isinstance(weights, str | PathLike) else []
    return correct_with(options, source, output, inputs, changes, report)


def correct_with(
    options: Mapping[str, Any],
    source: ListFile,
    output: StrPath,
    inputs: Inputs,
    changes: StrPath | None,
    report: StrPath | None,
) -> CorrectedFile:
    """Do the work of `correct_file`. `inputs` are further files that no output may replace."""
    if not Path(source.path).is_dir():  # the commonest slips must not wait for a model's download
        check_file(output, source.files)
    corrector = Corrector(**options)
    run = corrector._run
    for other in run.settings.transcripts:
        if other.path and real_path(other.path) == real_path(source.path):
            problem = (
                "this is the transcript to correct, so it cannot also be compared with itself."
            )
            raise located(other.path, None, problem, "Give --with and --script other files.")
    inputs = [*inputs, *input_files(run.models, run.settings, run.weights)]
    with fallback_encoding(source.encoding):
        mirror = Mirror(source, output, inputs, [p for p in (changes, report) if p is not None])
        review = Review(Path(source.path).name, _archive(mirror, output)) if report else None
        contents, corrected = _correct_files(corrector, mirror, review)
    listings = {changes: "".join(_change_rows(corrected.corrections))} if changes else {}
    if report and review:
        listings[report] = review.page()
    # They name files, whose names may be in any encoding.
    encoded = {path: text.encode(errors="backslashreplace") for path, text in listings.items()}
    with mirror.lock():
        write_together(mirror.outputs(contents) | encoded)
    return corrected


def _archive(mirror: Mirror, output: StrPath) -> str | None:
    return f"{real_path(output).name}.zip" if mirror.is_folder else None


def _saved_name(mirror: Mirror, file: Path) -> str:
    """Return the name under which the page saves a file: that of its output, uncompressed."""
    target = mirror.targets[file]
    name = mirror.relative(file) if mirror.is_folder or is_stream(target) else Path(target).name
    return name.removesuffix(".gz").removesuffix(".xz")


def _correct_files(
    corrector: Corrector, mirror: Mirror, review: Review | None
) -> tuple[dict[Path, bytes], CorrectedFile]:
    """Correct all the files as one stream, so that small ones share batches and jobs."""
    file_of: dict[Recording, tuple[Document, list[Segment]]] = {}

    def recordings() -> Iterator[Recording]:
        for document, segments in mirror.read():
            for recording in recordings_of(segments, corrector._normalize):
                file_of[recording] = document, segments
                yield recording

    contents, corrections, utterances, characters, flagged = {}, {}, 0, 0, 0
    unmended: dict[str, Document] = {}  # by the name of a copy, the first file that has it
    listed = corrector._rules.terms if corrector._rules else None
    results = corrector._edits(recordings(), has_end=True, suggests=review is not None)
    for (document, segments), in_file in groupby(results, lambda one: file_of.pop(one.recording)):
        texts, edits, entries = [segment.text for segment in segments], dict[int, Any](), []
        for one in in_file:
            placed = {
                n: found for n, found in one.edits.items() if texts[n] or n in document.fillable
            }
            flags = flags_in(one.recording)
            edits |= placed
            flagged += len(flags)
            if review:
                found = entries_of(one._replace(edits=placed), chain(*flags), listed)
                entries.append((one.recording, found))
        contents[document.path] = (splicer := Splicer(document, texts)).rewritten(edits)
        unmended |= dict.fromkeys(sorted(splicer.unmended - unmended.keys() - {""}), document)
        if review:
            review.add_file(_saved_name(mirror, document.path), document, segments, entries)
        utterances, characters = utterances + len(texts), characters + sum(map(len, texts))
        for number in sorted(edits):
            name = mirror.name_of(document.path, segments[number])
            corrections[name] = correction_of(texts[number], edits[number])
    for name, document in unmended.items():
        log.warning("%s: %s spells the speech another way, and keeps the old text.", document, name)
    return contents, CorrectedFile(utterances, characters, corrections, mirror.passed_over, flagged)


def _change_rows(corrections: Mapping[str, Correction]) -> Iterator[str]:
    yield format_row(["id", "left", "before", "after", "right", "start", "confidence", "source"])
    for name, correction in corrections.items():
        for change in correction.changes:
            left = correction.original[max(change.start - _CONTEXT, 0) : change.start]
            right = correction.original[change.stop : change.stop + _CONTEXT]
            texts = name, left, change.before, change.after, right
            yield format_row([*texts, change.start, change.confidence, ", ".join(change.sources)])
