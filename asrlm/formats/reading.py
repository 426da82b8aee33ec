"""Read a file or a folder in any format, and place the corrected copies of its transcripts."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from asrlm.core.errors import InputError, StrPath, located, log, quoted
from asrlm.core.outputs import (
    Contents,
    Inputs,
    check_apart,
    check_file,
    check_folder,
    real_path,
)
from asrlm.formats.common.files import (
    file_named,
    in_natural_order,
    is_audio,
    is_data,
    read_speakers,
    suffix_of,
)
from asrlm.formats.common.scales import with_asr
from asrlm.formats.common.values import MEAN, SUM, ReadOptions
from asrlm.formats.lists.kaldi import symbols_near
from asrlm.formats.registry import FORMATS, MAKERS, NAME_THE_FORMAT, detect_format, holds_no_speech
from asrlm.formats.transcripts.document import Document
from asrlm.speech.lists import NBestList, check_list
from asrlm.speech.recording import Segment
from asrlm.speech.table import ListTable, check_tables, tabulate
from asrlm.text.files import fallback_encoding, open_bytes, with_encoding


@dataclass(frozen=True)
class ListFile:
    """Lists on disk. They stream, and can be read more than once."""

    path: StrPath
    options: ReadOptions = field(default_factory=ReadOptions)
    encoding: str | None = None

    @cached_property
    def format(self) -> str:
        with fallback_encoding(self.encoding):
            name = self.options.format or detect_format(self.path, self.options)
        name = "json" if name in MAKERS else name
        if name not in FORMATS:
            raise InputError(f"{quoted(name)} is no known format.\n{NAME_THE_FORMAT}")
        return name

    @property
    def has_recordings(self) -> bool:
        return FORMATS[self.format].transcripts is not None

    @property
    def files(self) -> list[StrPath]:
        """Every file that reading may open."""
        files, options = FORMATS[self.format].files(self.path), self.options
        beside = {file.parent: file for file in files}.values()  # one file of each folder
        named = (self.speakers_file, options.words, options.manifest)
        return [*files, *filter(None, (*named, *map(symbols_near, beside)))]

    @property
    def speakers_file(self) -> StrPath | None:
        folder = Path(self.path) if Path(self.path).is_dir() else Path(self.path).parent
        return self.options.utt2spk or file_named(folder, "utt2spk")

    def __iter__(self) -> Iterator[NBestList]:
        return (nbest for table in self.tables() for nbest in table.lists())

    def tables(self) -> Iterator[ListTable]:
        return with_encoding(self._read(), self.encoding)

    def segments(self) -> list[Segment]:
        """Read a format that `has_recordings` as segments, with their times and speakers."""
        transcripts = FORMATS[self.format].transcripts
        assert transcripts
        with fallback_encoding(self.encoding):
            return self.with_speakers(transcripts.segments(self.path))

    def with_speakers(self, segments: Iterable[Segment]) -> list[Segment]:
        known = self._speakers
        return [s._replace(speaker=known[s.id]) if s.id in known else s for s in segments]

    @cached_property
    def _speakers(self) -> dict[str, str]:
        return read_speakers(self.speakers_file) if self.speakers_file else {}

    def _read(self) -> Iterator[ListTable]:
        format, options = FORMATS[self.format], self.options
        speakers = read_speakers(self.speakers_file) if self.speakers_file else {}
        tables = check_tables(format.read(self.path, options))
        if not format.gives_logs and not options.ignore_scores:
            tables = with_asr(tables, options, format.renamed)
        elif options.score_column or (options.scale not in (None, SUM) and not format.takes_scale):
            log.warning("--scale and --score-column do not apply to these lists, and are not used.")
        found = False
        for table in tables:
            found = True
            utterances = [
                utterance._replace(speaker=speakers[utterance.id])
                if utterance.id in speakers
                else utterance
                for utterance in table.utterances
            ]
            yield replace(table, utterances=utterances)
        if not found:
            problem = f"there are no {self.format} lists here."
            raise located(self.path, None, problem, NAME_THE_FORMAT)


def has_own_order(lists: Iterable[NBestList]) -> bool:
    """Tell whether a recognizer has ranked these lists. People's own lists come in any order."""
    if not isinstance(lists, ListFile):
        return False
    return FORMATS[lists.format].has_own_order or lists.options.scale == MEAN


def tables_of(lists: Iterable[NBestList]) -> Iterator[ListTable]:
    """Return the tables of a file, or of the lists that a program made."""
    if isinstance(lists, ListFile):
        return lists.tables()
    return with_asr(check_tables(tabulate(map(check_list, lists))), ReadOptions())


RECORD = ".asrlm-written"  # marks a folder that `correct` wrote
# Beside other transcripts, these are more often a copy of those, or a list of files or changes.
_BY_PRODUCTS = ".ass", ".ssa", ".lrc", ".csv", ".tsv"


class TranscriptFiles:
    """A file of transcripts, or those of one format in a folder and its subfolders."""

    def __init__(
        self, source: ListFile, remedy: str, inputs: Inputs = (), output: StrPath | None = None
    ):
        """`remedy` is shown for n-best lists. Other `inputs` and the `output` are not read."""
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
        """Yield the files of a folder and its subfolders, and the folders that are skipped."""
        entries = in_natural_order(entry for entry in folder.iterdir() if entry.name != RECORD)
        for entry in sorted(entries, key=Path.is_dir):
            if not entry.is_dir() or entry.is_symlink() or entry.name.startswith("."):
                yield entry
            elif real_path(entry) != self._output:
                yield from [entry] if (entry / RECORD).exists() else self._walk(entry)

    def _format_of(self, files: list[Path]) -> str:
        """Return the format. A folder has that of its first transcript."""
        likely = [file for file in files if suffix_of(file.name) and file.stat().st_size]
        likely.sort(key=lambda file: suffix_of(file.name) in _BY_PRODUCTS)
        if likely and not self.source.options.format:
            first = next((file for file in likely if not holds_no_speech(file)), likely[0])
            return detect_format(first, self.source.options, likely)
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
        """Tell the user which files are not read. `done` is what happens to the others."""
        audio = [self.relative(entry) for entry in self.passed_over if is_audio(entry)]
        if audio:
            log.info("Passed over %d audio files, such as %s.", len(audio), audio[0])
        if names := [self.relative(e) for e in self.passed_over if not is_audio(e)]:
            log.warning(
                "%s: its %s transcripts are %s, and these are passed over: %s",
                *(self.source.path, self.format, done, ", ".join(names)),
            )


class Mirror(TranscriptFiles):
    """The transcripts that `correct` reads, and where each corrected copy goes.

    All outputs are checked before any work, and `listings` are the run's other outputs. No file is
    deleted. One is replaced only if an earlier run made it from the same transcript, and nobody has
    edited it since.
    """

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
        elif (suffix := suffix_of(Path(output).name)) not in (
            *("", ".txt", suffix_of(Path(source.path).name)),
            *self._transcripts.suffixes,
        ):
            problem = (
                "%s will be in the %s format of its input, and not %s. asrlm does not convert."
            )
            log.warning(problem, output, self.format, suffix)

    def name_of(self, file: Path, segment: Segment) -> str:
        """Name a segment by its subfolder and id, or by its file and number if that is taken."""
        name = segment.folder + segment.id
        if name in self._names:
            name = f"{self.relative(file)}:{segment.number + 1}"
        self._names.add(name)
        return name

    def _read_record(self) -> dict[str, str]:
        """Return each written file's checksum and the path of its transcript."""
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
        """Return what to write where, given the new content of each transcript."""
        outputs = {self.targets[file]: content for file, content in contents.items()}
        if self.is_folder:
            self._check_folder()  # it may have changed while the run worked
            record = self._read_record()
            for file, content in contents.items():
                checksum = hashlib.sha256(content).hexdigest()
                record[self.relative(file)] = f"{checksum} {self._origin(file)}"
            outputs[Path(self._target, RECORD)] = f"{json.dumps(record, indent=1)}\n".encode()
        return outputs

    def lock(self) -> AbstractContextManager[object]:
        """Keep another run from the folder's record, from when it is read until it is written."""
        if not self.is_folder:
            return nullcontext()
        from filelock import FileLock  # slow to import

        # It lies elsewhere, so that the folder has nothing but results.
        name = hashlib.sha256(os.fsencode(f"{Path.home()} {real_path(self._target)}")).hexdigest()
        return FileLock(Path(tempfile.gettempdir(), f"asrlm-{name[:16]}.lock"))


def _checksum(path: StrPath) -> str:
    """Return the checksum of a file's content, after unpacking it."""
    with open_bytes(path) as file:
        return hashlib.sha256(file.read()).hexdigest()
