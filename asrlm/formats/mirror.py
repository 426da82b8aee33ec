"""The transcripts that `correct` reads, and where the corrected copy of each goes.

A folder is mirrored with its subfolders. No file is ever deleted, and one is replaced only if an
earlier run made it from the same transcript and nobody has edited it since.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import (
    Contents,
    Inputs,
    check_apart,
    check_file,
    check_folder,
    real_path,
)
from asrlm.formats.folders import in_natural_order, is_audio, is_data, suffix_of
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import FORMATS, detect_format
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.segments import Segment
from asrlm.text.files import open_bytes

WRITABLE = [name for name, found in FORMATS.items() if found.transcripts]
# Beside other transcripts, these are more often a copy of those, or a list of files or changes.
_BY_PRODUCTS = ".ass", ".ssa", ".lrc", ".csv", ".tsv"
_RECORD = ".asrlm-written"  # each written file's checksum, and the path of its source
log = logging.getLogger(__name__)


class Mirror:
    """It checks every output before any work is done. `listings` are the run's other outputs."""

    def __init__(
        self, source: ListFile, output: StrPath, inputs: Inputs, listings: Sequence[StrPath] = ()
    ):
        self.source, self._output, inputs = source, output, [*filter(None, inputs)]
        self._names: set[str] = set()
        self.is_folder = Path(source.path).is_dir()
        entries = list(self._walk(Path(source.path))) if self.is_folder else []
        others = set(map(real_path, inputs))  # such as the hotwords
        files = [e for e in entries if is_data(e) and real_path(e) not in others]
        self.format = self._format_of(files)
        transcripts = FORMATS[self.format].transcripts
        assert transcripts
        self._transcripts = transcripts
        self.targets: dict[Path, StrPath] = {Path(source.path): output}
        if self.is_folder:
            self.targets = {
                file: Path(output, self._relative(file))
                for file in transcripts.among(files, source.path)
            }
        self.passed_over = [entry for entry in entries if entry not in self.targets]
        inputs += filter(None, [*self.targets, source.speakers_file])
        check_apart([*self.targets.values(), *listings, *[output] * self.is_folder])
        for path in listings if self.is_folder else [output, *listings]:
            check_file(path, inputs)
        if self.is_folder:
            self._check_folder(inputs)
            self._name_passed_over()

    def _walk(self, folder: Path) -> Iterator[Path]:
        """Its files, then those of its subfolders. A folder that is not entered stands for them."""
        entries = in_natural_order(entry for entry in folder.iterdir() if entry.name != _RECORD)
        for entry in sorted(entries, key=Path.is_dir):
            if not entry.is_dir() or entry.is_symlink() or entry.name.startswith("."):
                yield entry
            elif real_path(entry) != real_path(self._output):
                yield from [entry] if (entry / _RECORD).exists() else self._walk(entry)

    def _format_of(self, files: list[Path]) -> str:
        """In a folder, that of the first transcript."""
        likely = [file for file in files if suffix_of(file.name) and file.stat().st_size]
        likely.sort(key=lambda file: suffix_of(file.name) in _BY_PRODUCTS)
        if likely and not self.source.options.format:
            name = detect_format(likely[0], self.source.options, likely)
        else:
            name = self.source.format
        if name not in WRITABLE:
            problem = f"these are n-best lists in the {name} format, and not single transcripts."
            remedy = "Use `asrlm rescore`, which writes Kaldi text."
            raise located(self.source.path, None, problem, remedy)
        return name

    def _relative(self, entry: Path) -> str:
        return entry.relative_to(self.source.path).as_posix()

    def read(self) -> Iterator[tuple[Document, list[Segment]]]:
        for file in self.targets:
            document = Document(file)
            document.hold()
            segments = self._transcripts.segments_in(document, self.source.path)
            yield document, self.source.with_speakers(segments)

    def name_of(self, file: Path, segment: Segment) -> str:
        """Its subfolder and id. If those were met before, its file and its number there."""
        path = self._relative(file) if self.is_folder else file.name
        name = path.removesuffix(file.name) + segment.id
        if name in self._names:
            name = f"{path}:{segment.number + 1}"
        self._names.add(name)
        return name

    def _name_passed_over(self) -> None:
        audio = [self._relative(entry) for entry in self.passed_over if is_audio(entry)]
        if audio:
            log.info("Passed over %d audio files, such as %s.", len(audio), audio[0])
        if names := [self._relative(e) for e in self.passed_over if not is_audio(e)]:
            log.warning(
                "%s: its %s transcripts are corrected, and these are passed over: %s",
                *(self.source.path, self.format, ", ".join(names)),
            )

    def _read_record(self) -> dict[str, str]:
        with suppress(AttributeError, OSError, ValueError):
            record = json.loads(Path(self._output, _RECORD).read_bytes())
            return {name: entry for name, entry in record.items() if isinstance(entry, str)}
        return {}

    def _origin(self, file: Path) -> str:
        return Path(os.path.relpath(real_path(file), real_path(self._output))).as_posix()

    def _check_folder(self, inputs: Inputs = ()) -> None:
        record = self._read_record()
        replaceable = [_RECORD] if record else []
        for file, target in self.targets.items():
            checksum, _, origin = record.get(self._relative(file), "").partition(" ")
            if os.path.isfile(target) and checksum == _checksum(target):
                replaceable.append(self._relative(file))
                if origin not in ("", self._origin(file)) and real_path(file) != real_path(target):
                    problem = f"this is the result for {Path(self._output, origin).resolve()}."
                    raise located(target, None, problem, "Name another output, or move it away.")
        names = [_RECORD, *map(self._relative, self.targets)]
        check_folder(self._output, Contents(names, lambda folder: replaceable), inputs)

    def outputs(self, contents: Mapping[Path, bytes]) -> dict[StrPath, bytes]:
        """What to write where, given the new content of each source file."""
        outputs = {self.targets[file]: content for file, content in contents.items()}
        if self.is_folder:
            self._check_folder()  # it may have changed while the run worked
            record = self._read_record()
            for file, content in contents.items():
                checksum = hashlib.sha256(content).hexdigest()
                record[self._relative(file)] = f"{checksum} {self._origin(file)}"
            outputs[Path(self._output, _RECORD)] = f"{json.dumps(record, indent=1)}\n".encode()
        return outputs


def _checksum(path: StrPath) -> str:
    """Of the content, also where it is compressed."""
    with open_bytes(path) as file:
        return hashlib.sha256(file.read()).hexdigest()
