"""A file of transcripts, or those of one format in a folder and its subfolders."""

import logging
from collections.abc import Iterator
from pathlib import Path

from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import Inputs, real_path
from asrlm.formats.folders import in_natural_order, is_audio, is_data, suffix_of
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import FORMATS, detect_format
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.segments import Segment

RECORD = ".asrlm-written"  # marks a folder that `correct` wrote
# Beside other transcripts, these are more often a copy of those, or a list of files or changes.
_BY_PRODUCTS = ".ass", ".ssa", ".lrc", ".csv", ".tsv"
log = logging.getLogger(__name__)


class TranscriptFiles:
    """The run's other `inputs`, such as hotwords, and its `output` may lie in the same folder."""

    def __init__(
        self, source: ListFile, remedy: str, inputs: Inputs = (), output: StrPath | None = None
    ):
        """`remedy` is for one who gave n-best lists."""
        self.source, self._output = source, None if output is None else real_path(output)
        self.is_folder = Path(source.path).is_dir()
        entries = list(self._walk(Path(source.path))) if self.is_folder else []
        others = set(map(real_path, filter(None, inputs)))
        files = [e for e in entries if is_data(e) and real_path(e) not in others]
        self.format = self._format_of(files)
        if (transcripts := FORMATS[self.format].transcripts) is None:
            problem = f"these are n-best lists in the {self.format} format"
            raise located(source.path, None, f"{problem}, and not single transcripts.", remedy)
        self._transcripts = transcripts
        self.files = (
            transcripts.among(files, source.path) if self.is_folder else [Path(source.path)]
        )
        chosen = set(self.files)
        self.passed_over = [entry for entry in entries if entry not in chosen]

    def _walk(self, folder: Path) -> Iterator[Path]:
        """Its files, then those of its subfolders. A folder that is not entered stands for them."""
        entries = in_natural_order(entry for entry in folder.iterdir() if entry.name != RECORD)
        for entry in sorted(entries, key=Path.is_dir):
            if not entry.is_dir() or entry.is_symlink() or entry.name.startswith("."):
                yield entry
            elif real_path(entry) != self._output:
                yield from [entry] if (entry / RECORD).exists() else self._walk(entry)

    def _format_of(self, files: list[Path]) -> str:
        """In a folder, that of the first transcript."""
        likely = [file for file in files if suffix_of(file.name) and file.stat().st_size]
        likely.sort(key=lambda file: suffix_of(file.name) in _BY_PRODUCTS)
        if likely and not self.source.options.format:
            return detect_format(likely[0], self.source.options, likely)
        return self.source.format

    def relative(self, entry: Path) -> str:
        return entry.relative_to(self.source.path).as_posix() if self.is_folder else entry.name

    def read(self) -> Iterator[tuple[Document, list[Segment]]]:
        for file in self.files:
            document, folder = Document(file), self.relative(file).removesuffix(file.name)
            document.hold()
            segments = self._transcripts.segments_in(document, self.source.path)
            segments = (s._replace(folder=folder) for s in segments) if folder else segments
            yield document, self.source.with_speakers(segments)

    def name_passed_over(self, done: str) -> None:
        """`done` says what is done with the transcripts."""
        audio = [self.relative(entry) for entry in self.passed_over if is_audio(entry)]
        if audio:
            log.info("Passed over %d audio files, such as %s.", len(audio), audio[0])
        if names := [self.relative(e) for e in self.passed_over if not is_audio(e)]:
            log.warning(
                "%s: its %s transcripts are %s, and these are passed over: %s",
                *(self.source.path, self.format, done, ", ".join(names)),
            )
