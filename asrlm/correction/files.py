"""Correct a file or a folder, and write it in the format that it came in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, groupby
from os import PathLike
from pathlib import Path
from typing import Any

from asrlm.core.atomic import write_together
from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import Inputs, check_file, is_stream, real_path
from asrlm.correction.corrector import Corrector
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.mirror import Mirror
from asrlm.formats.reading import ListFile
from asrlm.formats.spreadsheet import format_row
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.recording import Recording, recordings_of
from asrlm.formats.transcripts.segments import Segment
from asrlm.formats.transcripts.splicing import Splicer
from asrlm.report.review.entries import entries_of
from asrlm.report.review.flags import flags_in
from asrlm.report.review.page import Review
from asrlm.rescoring.settings import input_files
from asrlm.text.changes import Correction, correction_of
from asrlm.text.files import fallback_encoding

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
        >>> done = asrlm.correct_file("data/news.txt", "named.txt", hotwords="data/hotwords.txt")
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
    """`options` are those of `Corrector`. `inputs` are further files that no output may replace."""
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
        contents, corrected = _corrected(corrector, mirror, review)
    outputs = mirror.outputs(contents)
    if changes:
        outputs[changes] = "".join(_change_rows(corrected.corrections)).encode()
    if report and review:
        outputs[report] = review.page().encode()
    write_together(outputs)
    return corrected


def _archive(mirror: Mirror, output: StrPath) -> str | None:
    return f"{real_path(output).name}.zip" if mirror.is_folder else None


def _saved_name(mirror: Mirror, file: Path) -> str:
    """The page saves what -o got, but not compressed."""
    target = mirror.targets[file]
    name = mirror.relative(file) if mirror.is_folder or is_stream(target) else Path(target).name
    return name.removesuffix(".gz").removesuffix(".xz")


def _corrected(
    corrector: Corrector, mirror: Mirror, review: Review | None
) -> tuple[dict[Path, bytes], CorrectedFile]:
    """All the files are one stream, so that small ones share batches and jobs."""
    file_of: dict[Recording, tuple[Document, list[Segment]]] = {}

    def recordings() -> Iterator[Recording]:
        for document, segments in mirror.read():
            for recording in recordings_of(segments, corrector._normalize):
                file_of[recording] = document, segments
                yield recording

    contents, corrections, utterances, characters, flagged = {}, {}, 0, 0, 0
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
        contents[document.path] = Splicer(document, texts).rewritten(edits)
        if review:
            review.add_file(_saved_name(mirror, document.path), document, segments, entries)
        utterances, characters = utterances + len(texts), characters + sum(map(len, texts))
        for number in sorted(edits):
            name = mirror.name_of(document.path, segments[number])
            corrections[name] = correction_of(texts[number], edits[number])
    return contents, CorrectedFile(utterances, characters, corrections, mirror.passed_over, flagged)


def _change_rows(corrections: Mapping[str, Correction]) -> Iterator[str]:
    yield format_row(["id", "left", "before", "after", "right", "start", "confidence", "source"])
    for name, correction in corrections.items():
        for change in correction.changes:
            left = correction.original[max(change.start - _CONTEXT, 0) : change.start]
            right = correction.original[change.stop : change.stop + _CONTEXT]
            texts = name, left, change.before, change.after, right
            yield format_row([*texts, change.start, change.confidence, ", ".join(change.sources)])
