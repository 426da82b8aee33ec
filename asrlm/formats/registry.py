"""Every format of lists and transcripts, and how each is recognized.

A new format takes a reader and a line in FORMATS.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.errors import InputError, StrPath, located, log, quoted
from asrlm.core.jobs import lazy
from asrlm.formats.common.files import data_files, recording_name, suffix_of
from asrlm.formats.common.json_files import is_comment, looks_like_json, transcript_records
from asrlm.formats.common.spreadsheet import find_header
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.lists import confusion, json_lists, kaldi, line_lists
from asrlm.formats.lists.lattices import looks_like_slf, read_slf
from asrlm.formats.transcripts import subtitles, utterances
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.json_speech import has_speech, read_json_speech
from asrlm.formats.transcripts.layouts import LINES, MANIFEST, RECOGNIZER, refuse_stm, text_layouts
from asrlm.speech.lists import NBestList
from asrlm.speech.recording import Segment
from asrlm.speech.table import ListTable, tabulate
from asrlm.text.files import opening_lines


class Transcripts(NamedTuple):
    """A format of recordings in segments. Its reader notes where each copy of the speech stands."""

    read: Callable[[Document], Iterator[Segment]]
    suffixes: Collection[str]  # of its files in a folder
    numbers_lines: bool = False  # a lone file's lines are utt1, utt2 and so on, as in references

    def lists(self, path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
        for segment in self.segments(path):
            is_part = segment.id.startswith(f"{segment.recording}-")
            speaker = segment.recording if is_part else None
            yield NBestList(segment.id, segment.hyps, segment.ref, speaker, place=segment.place)

    def segments(self, path: StrPath) -> Iterator[Segment]:
        files = data_files(path)
        if Path(path).is_dir():
            folders = [entry for entry in Path(path).iterdir() if entry.is_dir()]
            entries, files = {*files, *folders}, self.among(files, path)
            if others := sorted(entries - set(files)):
                log.warning(
                    "%s: only its own %s files are read, and not %d others such as %s.",
                    *(path, " and ".join(self.suffixes), len(others), others[0].name),
                )
        for file in files:
            yield from self.segments_in(Document(file), path)

    def among(self, files: Iterable[Path], folder: StrPath) -> list[Path]:
        """Return the files of this format, since Whisper writes several formats side by side."""
        if found := [file for file in files if suffix_of(file.name) in self.suffixes]:
            return [file for file in found if not holds_no_speech(file)] or found
        problem = f"this folder has no {' or '.join(self.suffixes)} file."
        raise located(folder, None, problem, "Name a file, or another format.")

    def segments_in(self, document: Document, path: StrPath) -> Iterator[Segment]:
        """Read a file, which is `path` or lies in that folder, and give its segments their ids.

        A recording with one segment keeps its name. The segments of a longer one are NAME-0001 and
        so on. A file with no segment is one silent recording.
        """
        own_name, count = recording_name(document.path), 0
        is_numbered = self.numbers_lines and not Path(path).is_dir()
        for name, group in groupby(self.read(document), lambda s: s.recording or own_name):
            segments = list(group)
            for part, segment in enumerate(segments, 1):
                key = name if len(segments) == 1 or segment.is_whole else f"{name}-{part:04}"
                key = f"utt{count + 1}" if is_numbered else key
                yield segment._replace(recording=name, id=key, number=count)
                count += 1
        if not count:
            yield Segment(str(document), [], own_name, id="utt1" if is_numbered else own_name)


_SAMPLE_LINES = 50


class Sample:
    """The opening of an input. Nothing is read until a format asks for it."""

    def __init__(self, path: StrPath, options: ReadOptions, siblings: Sequence[Path] = ()):
        self.path, self.options, self._siblings = path, options, siblings

    @lazy
    def files(self) -> list[Path]:
        """The files of the input, with `file` first."""
        others = self._siblings or data_files(self.path)
        return [self.file, *(f for f in others if f != self.file and f.stat().st_size)]

    @lazy
    def file(self) -> Path:
        if not (files := data_files(self.path)):
            problem = "there are no n-best lists in this folder."
            remedy = "Name a file, or the folder that the recognizer wrote."
            raise located(self.path, None, problem, remedy)
        return next((file for file in files if file.is_file() and file.stat().st_size), files[0])

    @lazy
    def lines(self) -> list[str]:
        kaldi.refuse_binary_lattice(self.file)
        opening = opening_lines(self.file, _SAMPLE_LINES)
        if not (lines := [line for line in opening if not is_comment(line)] or opening):
            raise located(self.file, None, "the file is empty.", "Check that decoding finished.")
        refuse_stm(self.file, lines)
        if lines[0].startswith(("[{'", "{'")):
            problem = "this is what Python's print() shows, and not JSON."
            raise located(self.file, 1, problem, "Write the result with json.dump().")
        return lines

    @lazy
    def is_json(self) -> bool:
        return looks_like_json(self.lines)

    @lazy
    def fields(self) -> Mapping[str, Any]:
        """The fields of the first JSON record, if there is one."""
        record = next(transcript_records(self.file), None) if self.is_json else None
        return record.fields if record else {}


Test = Callable[[Sample], object]


def has_field(*names: str) -> Test:
    return lambda sample: any(name in sample.fields for name in names)


def opens_like(test: Callable[[list[str]], bool]) -> Test:
    return lambda sample: not sample.is_json and test(sample.lines)


def is_text(test: Callable[[list[Path], list[str]], bool]) -> Test:
    return lambda sample: not sample.is_json and test(sample.files, sample.lines)


Reader = Callable[[StrPath, ReadOptions], Iterator[ListTable]]


class Format(NamedTuple):
    read: Reader
    recognizes: Test
    files: Callable[[StrPath], list[Path]] = data_files
    in_folders: bool = False  # a folder of its files is one input
    gives_logs: bool = False  # its reader knows the scale, and no column's name has to tell it
    takes_scale: bool = False  # such a reader heeds --scale
    renamed: Collection[str] = ()  # columns that become `asr`, and do not stay beside it
    has_own_order: bool = True  # its maker has ranked each list, perhaps by another score
    transcripts: Transcripts | None = None


def _by_list(
    read: Callable[[StrPath, ReadOptions], Iterator[NBestList]], recognizes: Test, **traits: Any
) -> Format:
    """Make a format of a reader that gives one list at a time."""
    return Format(
        lambda path, options: tabulate(read(path, options), options.ignore_scores),
        recognizes,
        **traits,
    )


def _of_transcripts(recognizes: Test, *fields: Any, **traits: Any) -> Format:
    transcripts = Transcripts(*fields, **traits)
    return _by_list(transcripts.lists, recognizes, transcripts=transcripts, **_LOGS)


def _is_vosk_list(sample: Sample) -> bool:
    """Vosk gives alternatives only if it is asked to. Else its results are single transcripts."""
    records = (
        transcript_records(sample.file) if has_field("alternatives", "partial")(sample) else ()
    )
    final = next((record.fields for record in records if "partial" not in record.fields), {})
    found = final.get("alternatives")
    return isinstance(found, list) and not any("transcript" in str(hyp) for hyp in found[:1])


def holds_no_speech(file: Path) -> bool:
    """Tell JSON that lies beside transcripts, such as the report of a job."""
    return (
        suffix_of(file.name) == ".json"
        and Sample(file, ReadOptions()).is_json
        and not has_speech(file)
    )


def _is_lrc(sample: Sample) -> bool:
    """Leave a .txt file with LRC's lines to `labelled`, so that a folder of those is read."""
    return suffix_of(sample.file.name) != ".txt" and bool(
        opens_like(subtitles.looks_like_lrc)(sample)
    )


def _is_kaldi_paths(sample: Sample) -> bool:
    return bool(opens_like(kaldi.looks_like_kaldi_lattice)(sample)) and kaldi.holds_single_paths(
        sample.path
    )


_LOGS: dict[str, Any] = {"gives_logs": True, "in_folders": True}
_JSON, _TEXT = (".json", ".jsonl"), (".txt",)
# They are tried in this order, so the stricter layouts come first.
FORMATS = {
    "espnet2": _by_list(
        line_lists.read_espnet2,
        lambda sample: line_lists.espnet2_jobs(sample.path),
        files=line_lists.espnet2_files,
        in_folders=True,
    ),
    "kaldi": _by_list(
        kaldi.read_kaldi,
        lambda sample: kaldi.kaldi_jobs(sample.path),
        files=kaldi.kaldi_files,
        **_LOGS,
    ),
    "espnet1": _by_list(json_lists.read_espnet1, has_field("utts")),
    "hypr": _by_list(json_lists.read_hypr, has_field("utt_id")),
    "hyporadise": _by_list(json_lists.read_hyporadise, has_field("input")),
    "jsonl": Format(json_lists.read_jsonl, has_field("hyps"), has_own_order=False),
    "vosk": _by_list(json_lists.read_vosk, _is_vosk_list),
    "mlm": _by_list(json_lists.read_mlm, lambda sample: json_lists.looks_like_mlm(sample.fields)),
    "manifest": _of_transcripts(
        lambda sample: utterances.is_manifest(sample.fields), utterances.read_manifest_lists, _JSON
    ),
    "json": _of_transcripts(
        lambda sample: sample.is_json and has_speech(sample.file),
        read_json_speech,
        [*_JSON, ".json3"],
    ),
    "ttml": _of_transcripts(opens_like(subtitles.looks_like_ttml), subtitles.read_ttml, [".ttml"]),
    "sbv": _of_transcripts(
        opens_like(subtitles.looks_like_sbv), subtitles.read_subtitles, [".sbv"]
    ),
    "vtt": _of_transcripts(
        opens_like(subtitles.looks_like_vtt), subtitles.read_subtitles, [".vtt"]
    ),
    "srt": _of_transcripts(
        opens_like(subtitles.looks_like_srt), subtitles.read_subtitles, [".srt"]
    ),
    "ass": _of_transcripts(
        opens_like(subtitles.looks_like_ass), subtitles.read_ass, [".ass", ".ssa"]
    ),
    "lrc": _of_transcripts(_is_lrc, subtitles.read_labelled_lines, [".lrc"]),
    "timed-table": _of_transcripts(
        opens_like(subtitles.looks_like_timed_table), subtitles.read_timed_table, [".tsv", ".csv"]
    ),
    "icefall": _of_transcripts(
        opens_like(utterances.looks_like_icefall), utterances.read_icefall, _TEXT
    ),
    "ctm": _of_transcripts(opens_like(utterances.looks_like_ctm), utterances.read_ctm, [".ctm"]),
    "labelled": _of_transcripts(
        opens_like(subtitles.looks_like_labelled), subtitles.read_labelled_lines, _TEXT
    ),
    "slf": _by_list(read_slf, opens_like(looks_like_slf), **_LOGS),
    "wenet": _by_list(line_lists.read_wenet, opens_like(line_lists.looks_like_wenet)),
    "mesh": _by_list(
        confusion.read_meshes, opens_like(confusion.looks_like_mesh), takes_scale=True, **_LOGS
    ),
    "table": _by_list(
        line_lists.read_table,
        lambda sample: not sample.is_json and find_header(sample.file),
        renamed=line_lists.RENAMED,
    ),
    "confusion": _by_list(
        confusion.read_network_paths,
        opens_like(confusion.looks_like_networks),
        gives_logs=True,
        takes_scale=True,
    ),
    "kaldi-paths": _by_list(kaldi.read_kaldi_paths, _is_kaldi_paths, **_LOGS),
    "kaldi-lattice": _by_list(
        kaldi.read_kaldi_lattices, opens_like(kaldi.looks_like_kaldi_lattice), **_LOGS
    ),
    "srilm": _by_list(confusion.read_srilm, opens_like(confusion.looks_like_srilm), **_LOGS),
    "nemo": _by_list(
        line_lists.read_nemo,
        lambda sample: (
            not sample.is_json and line_lists.looks_like_nemo(sample.lines, sample.options)
        ),
    ),
    "text": _of_transcripts(
        is_text(utterances.looks_like_kaldi_text), utterances.read_kaldi_text, _TEXT
    ),
    "lines": _of_transcripts(
        is_text(utterances.looks_like_lines), utterances.read_plain_lines, _TEXT, numbers_lines=True
    ),
}
NAME_THE_FORMAT = f"Name it with --format: {', '.join(sorted(FORMATS))}."

# --format takes these for `json`, and then no manifest or list is looked for.
MAKERS = "aws", "azure", "bilibili", "deepgram", "funasr", "google", "sherpa", "whisper"


class UnknownFormatError(InputError):
    def __init__(self, path: StrPath, problem: str):
        super().__init__(f"{path}: {problem}\n{NAME_THE_FORMAT}")
        self.path, self.problem = path, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.problem)


def detect_format(path: StrPath, options: ReadOptions, siblings: Sequence[Path] = ()) -> str:
    """Return the name of a format. `siblings` are files that will be read in the same one."""
    sample = Sample(path, options, siblings)
    found = next((name for name, format in FORMATS.items() if format.recognizes(sample)), None)

    if found is None:
        opening = quoted(sample.lines[0])
        problem = f"these are not lists or transcripts in a known format. They start {opening}."
        raise UnknownFormatError(sample.file, problem)
    if Path(path).is_dir() and not FORMATS[found].in_folders:
        problem = f"this folder holds a {found} file, and those are read one at a time."
        raise located(path, None, problem, "Name the file.")
    return found


def likely_layouts(path: StrPath) -> list[str]:
    """Return the layouts in which references or running text may be written, likeliest first."""
    if Path(path).is_dir():
        return [RECOGNIZER]
    if not opening_lines(path, 1):
        return [LINES]
    sample = Sample(path, ReadOptions())
    if sample.is_json:
        return [MANIFEST] if _is_manifest(path) else [RECOGNIZER]
    recognizers = (
        f for name, f in FORMATS.items() if f.transcripts and name not in ("text", LINES)
    )
    return [RECOGNIZER] if any(f.recognizes(sample) for f in recognizers) else text_layouts(path)


def _is_manifest(path: StrPath) -> bool:
    """Tell a manifest from a recognizer's JSON. FunASR's is one, unless it has sentences."""
    records = [record.fields for record in islice(transcript_records(path), 2)]
    first = records[0] if records else {}
    if "wav_name" in first:
        return False
    if "key" in first and ("sentence_info" in first or str(first["key"]).startswith("rand_key_")):
        return False
    if "key" in first and "text" in first and first["key"] == records[-1].get("key"):
        return len(records) == 1
    if "hyps" in first or "supervisions" in first or utterances.has_prediction(first):
        return True
    has_text = any(isinstance(first.get(key), str) for key in utterances.TEXT_KEYS)
    if not has_text or str(first.get("type")).startswith(("transcript.", "TurnInfo")):
        return False
    of_segments = "segments", "chunks", "tokens", "avg_logprob", "start"
    return utterances.names_utterance(first) or first.keys().isdisjoint(of_segments)
