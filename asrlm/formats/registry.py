"""Every format of lists and transcripts. A new one takes a reader and a line in FORMATS."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.folders import data_files
from asrlm.formats.lists.confusion import looks_like_networks, read_network_paths
from asrlm.formats.lists.espnet2 import espnet2_files, espnet2_jobs, read_espnet2
from asrlm.formats.lists.json_lists import (
    looks_like_mlm,
    read_espnet1,
    read_hyporadise,
    read_hypr,
    read_mlm,
    read_vosk,
)
from asrlm.formats.lists.jsonl import read_jsonl
from asrlm.formats.lists.kaldi_lattices import (
    holds_single_paths,
    looks_like_kaldi_lattice,
    read_kaldi_lattices,
    read_kaldi_paths,
)
from asrlm.formats.lists.kaldi_nbest import kaldi_files, kaldi_jobs, read_kaldi
from asrlm.formats.lists.line_lists import looks_like_nemo, looks_like_wenet, read_nemo, read_wenet
from asrlm.formats.lists.list_table import ListTable, tabulate
from asrlm.formats.lists.records import NBestList, ReadOptions
from asrlm.formats.lists.slf import looks_like_slf, read_slf
from asrlm.formats.lists.srilm import looks_like_mesh, looks_like_srilm, read_meshes, read_srilm
from asrlm.formats.lists.table import RENAMED, read_table
from asrlm.formats.sample import Sample, Test, has_field, has_record, is_text, opens_like
from asrlm.formats.spreadsheet import find_header
from asrlm.formats.transcripts.cloud import (
    looks_like_aws,
    looks_like_azure,
    looks_like_deepgram,
    looks_like_google,
    read_aws,
    read_azure,
    read_deepgram,
    read_google,
)
from asrlm.formats.transcripts.ctm import looks_like_ctm, read_ctm
from asrlm.formats.transcripts.funasr import looks_like_funasr, read_funasr
from asrlm.formats.transcripts.icefall import looks_like_icefall, read_icefall
from asrlm.formats.transcripts.manifests import names_utterance
from asrlm.formats.transcripts.segments import Transcripts
from asrlm.formats.transcripts.sherpa import looks_like_sherpa, read_sherpa
from asrlm.formats.transcripts.subtitles import (
    looks_like_srt,
    looks_like_vtt,
    read_subtitles,
)
from asrlm.formats.transcripts.text_lists import (
    looks_like_kaldi_text,
    looks_like_lines,
    read_kaldi_text,
    read_manifest_lists,
    read_plain_lines,
)
from asrlm.formats.transcripts.whisper import looks_like_whisper, read_whisper

Reader = Callable[[StrPath, ReadOptions], Iterator[ListTable]]


class Format(NamedTuple):
    read: Reader
    recognizes: Test
    files: Callable[[StrPath], list[Path]] = data_files
    in_folders: bool = False  # a folder of its files is one input
    gives_logs: bool = False  # its reader knows the scale, and no column's name has to tell it
    takes_scale: bool = False  # such a reader heeds --scale
    renamed: Collection[str] = ()  # columns that become `asr`, and do not stay beside it
    transcripts: Transcripts | None = None


def _by_list(
    read: Callable[[StrPath, ReadOptions], Iterator[NBestList]], recognizes: Test, **traits: Any
) -> Format:
    """For a reader that gives one list at a time."""
    return Format(
        lambda path, options: tabulate(read(path, options), options.ignore_scores),
        recognizes,
        **traits,
    )


def _of_transcripts(recognizes: Test, *fields: Any, **traits: Any) -> Format:
    transcripts = Transcripts(*fields, **traits)
    return _by_list(transcripts.lists, recognizes, transcripts=transcripts, **_LOGS)


def _is_kaldi_paths(sample: Sample) -> bool:
    return bool(opens_like(looks_like_kaldi_lattice)(sample)) and holds_single_paths(sample.path)


_LOGS: dict[str, Any] = {"gives_logs": True, "in_folders": True}
_JSON, _TEXT = (".json", ".jsonl"), (".txt",)
# They are tried in this order, so the stricter layouts come first.
FORMATS = {
    "espnet2": _by_list(
        read_espnet2, lambda sample: espnet2_jobs(sample.path), files=espnet2_files, in_folders=True
    ),
    "kaldi": _by_list(
        read_kaldi, lambda sample: kaldi_jobs(sample.path), files=kaldi_files, **_LOGS
    ),
    "espnet1": _by_list(read_espnet1, has_field("utts")),
    "hypr": _by_list(read_hypr, has_field("utt_id")),
    "hyporadise": _by_list(read_hyporadise, has_field("input")),
    "jsonl": Format(read_jsonl, has_field("hyps")),
    "google": _of_transcripts(has_record(looks_like_google), read_google, _JSON),
    "azure": _of_transcripts(has_record(looks_like_azure), read_azure, _JSON),
    "aws": _of_transcripts(has_record(looks_like_aws), read_aws, _JSON),
    "deepgram": _of_transcripts(has_record(looks_like_deepgram), read_deepgram, _JSON),
    "vosk": _by_list(read_vosk, has_field("alternatives", "partial")),
    "mlm": _by_list(read_mlm, has_record(looks_like_mlm)),
    "funasr": _of_transcripts(has_record(looks_like_funasr), read_funasr, _JSON, is_writable=True),
    "sherpa": _of_transcripts(has_record(looks_like_sherpa), read_sherpa, _JSON),
    "whisper": _of_transcripts(
        has_record(looks_like_whisper), read_whisper, _JSON, is_writable=True
    ),
    "manifest": _of_transcripts(has_record(names_utterance), read_manifest_lists, _JSON),
    "vtt": _of_transcripts(opens_like(looks_like_vtt), read_subtitles, [".vtt"], is_writable=True),
    "srt": _of_transcripts(opens_like(looks_like_srt), read_subtitles, [".srt"], is_writable=True),
    "icefall": _of_transcripts(opens_like(looks_like_icefall), read_icefall, _TEXT),
    "ctm": _of_transcripts(opens_like(looks_like_ctm), read_ctm, [".ctm"]),
    "slf": _by_list(read_slf, opens_like(looks_like_slf), **_LOGS),
    "wenet": _by_list(read_wenet, opens_like(looks_like_wenet)),
    "mesh": _by_list(read_meshes, opens_like(looks_like_mesh), takes_scale=True, **_LOGS),
    "table": _by_list(
        read_table, lambda sample: not sample.is_json and find_header(sample.file), renamed=RENAMED
    ),
    "confusion": _by_list(
        read_network_paths, opens_like(looks_like_networks), gives_logs=True, takes_scale=True
    ),
    "kaldi-paths": _by_list(read_kaldi_paths, _is_kaldi_paths, **_LOGS),
    "kaldi-lattice": _by_list(read_kaldi_lattices, opens_like(looks_like_kaldi_lattice), **_LOGS),
    "srilm": _by_list(read_srilm, opens_like(looks_like_srilm), **_LOGS),
    "nemo": _by_list(
        read_nemo,
        lambda sample: not sample.is_json and looks_like_nemo(sample.lines, sample.options),
    ),
    "text": _of_transcripts(
        is_text(looks_like_kaldi_text), read_kaldi_text, _TEXT, is_writable=True
    ),
    "lines": _of_transcripts(
        is_text(looks_like_lines), read_plain_lines, _TEXT, is_writable=True, numbers_lines=True
    ),
}
NAME_THE_FORMAT = f"Name it with --format: {', '.join(sorted(FORMATS))}."


def detect_format(path: StrPath, options: ReadOptions) -> str:
    sample = Sample(path, options, NAME_THE_FORMAT)
    found = next((name for name, format in FORMATS.items() if format.recognizes(sample)), None)
    if found is None:
        opening = quoted(sample.lines[0])
        problem = f"these are not lists or transcripts in a known format. They start {opening}."
        raise located(sample.file, None, problem, NAME_THE_FORMAT)
    if Path(path).is_dir() and not FORMATS[found].in_folders:
        problem = f"this folder holds a {found} file, and those are read one at a time."
        raise located(path, None, problem, "Name the file.")
    return found
