"""The transcripts that `correct` reads, and where the corrected copy of each goes.

A folder is mirrored with its subfolders. No file is ever deleted, and one is replaced only if an
earlier run made it from the same transcript and nobody has edited it since.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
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
from asrlm.formats.reading import ListFile
from asrlm.formats.transcript_files import RECORD, TranscriptFiles
from asrlm.formats.transcripts.segments import Segment
from asrlm.text.files import open_bytes


class Mirror(TranscriptFiles):
    """It checks every output before any work is done. `listings` are the run's other outputs."""

    def __init__(
        self, source: ListFile, output: StrPath, inputs: Inputs, listings: Sequence[StrPath] = ()
    ):
        super().__init__(source, "Use `asrlm rescore`, which writes Kaldi text.", inputs, output)
        self._target, self._names = output, set[str]()
        self.targets: dict[Path, StrPath] = {
            file: Path(output, self.relative(file)) if self.is_folder else output
            for file in self.files
        }
        inputs = [*filter(None, [*inputs, *self.targets, source.speakers_file])]
        check_apart([*self.targets.values(), *listings, *[output] * self.is_folder])
        for path in listings if self.is_folder else [output, *listings]:
            check_file(path, inputs)
        if self.is_folder:
            self._check_folder(inputs)
            self.name_passed_over("corrected")

    def name_of(self, file: Path, segment: Segment) -> str:
        """Its subfolder and id. If those were met before, its file and its number there."""
        name = segment.folder + segment.id
        if name in self._names:
            name = f"{self.relative(file)}:{segment.number + 1}"
        self._names.add(name)
        return name

    def _read_record(self) -> dict[str, str]:
        """Each written file's checksum, and the path of its source."""
        with suppress(AttributeError, OSError, ValueError):
            record = json.loads(Path(self._target, RECORD).read_bytes())
            return {name: entry for name, entry in record.items() if isinstance(entry, str)}
        return {}

    def _origin(self, file: Path) -> str:
        return Path(os.path.relpath(real_path(file), real_path(self._target))).as_posix()

    def _check_folder(self, inputs: Inputs = ()) -> None:
        record = self._read_record()
        replaceable = [RECORD] if record else []
        for file, target in self.targets.items():
            checksum, _, origin = record.get(self.relative(file), "").partition(" ")
            if os.path.isfile(target) and checksum == _checksum(target):
                replaceable.append(self.relative(file))
                if origin not in ("", self._origin(file)) and real_path(file) != real_path(target):
                    problem = f"this is the result for {Path(self._target, origin).resolve()}."
                    raise located(target, None, problem, "Name another output, or move it away.")
        names = [RECORD, *map(self.relative, self.targets)]
        check_folder(self._target, Contents(names, lambda folder: replaceable), inputs)

    def outputs(self, contents: Mapping[Path, bytes]) -> dict[StrPath, bytes]:
        """What to write where, given the new content of each source file."""
        outputs = {self.targets[file]: content for file, content in contents.items()}
        if self.is_folder:
            self._check_folder()  # it may have changed while the run worked
            record = self._read_record()
            for file, content in contents.items():
                checksum = hashlib.sha256(content).hexdigest()
                record[self.relative(file)] = f"{checksum} {self._origin(file)}"
            outputs[Path(self._target, RECORD)] = f"{json.dumps(record, indent=1)}\n".encode()
        return outputs


def _checksum(path: StrPath) -> str:
    """Of the content, also where it is compressed."""
    with open_bytes(path) as file:
        return hashlib.sha256(file.read()).hexdigest()
