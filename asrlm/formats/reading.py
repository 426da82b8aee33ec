"""Recognize the format of n-best lists from their content, read them, and check them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS
from asrlm.formats import (
    confusion,
    espnet2,
    json_lists,
    kaldi_lattices,
    kaldi_nbest,
    line_lists,
    slf,
    srilm,
    table,
)
from asrlm.formats.folders import data_files, file_named
from asrlm.formats.json_values import is_comment, looks_like_json
from asrlm.formats.keyed import read_speakers
from asrlm.formats.layouts import refuse_time_marks
from asrlm.formats.lists import (
    RANK,
    SUM,
    Hypothesis,
    NBestList,
    ReadOptions,
    check_list,
    check_list_size,
)
from asrlm.formats.scales import with_asr
from asrlm.formats.spreadsheet import find_header
from asrlm.text.files import fallback_encoding, opening_lines, with_encoding


class Format(NamedTuple):
    read: Callable[[StrPath, ReadOptions], Iterator[NBestList]]
    files: Callable[[StrPath], list[Path]] = data_files
    gives_logs: bool = False  # its reader knows the scale, and no column's name has to tell it


FORMATS = {
    "jsonl": Format(json_lists.read_jsonl),
    "kaldi": Format(kaldi_nbest.read_kaldi, kaldi_nbest.kaldi_files, gives_logs=True),
    "espnet2": Format(espnet2.read_espnet2, espnet2.espnet2_files),
    "espnet1": Format(json_lists.read_espnet1),
    "wenet": Format(line_lists.read_wenet),
    "nemo": Format(line_lists.read_nemo),
    "mlm": Format(json_lists.read_mlm),
    "hypr": Format(json_lists.read_hypr),
    "hyporadise": Format(json_lists.read_hyporadise),
    "srilm": Format(srilm.read_srilm, gives_logs=True),
    "vosk": Format(json_lists.read_vosk),
    "table": Format(table.read_table),
    "confusion": Format(confusion.read_network_paths, gives_logs=True),
    "mesh": Format(srilm.read_meshes, gives_logs=True),
    "slf": Format(slf.read_slf, gives_logs=True),
    "kaldi-lattice": Format(kaldi_lattices.read_kaldi_lattices, gives_logs=True),
    "kaldi-paths": Format(kaldi_lattices.read_kaldi_paths, gives_logs=True),
}
_IN_FOLDERS = ("srilm", "mesh", "slf", "kaldi-lattice")
_NAME_THE_FORMAT = f"Name it with --format: {', '.join(FORMATS)}."
_SAMPLE_LINES = 50
log = logging.getLogger(__name__)


def detect_format(path: StrPath, options: ReadOptions) -> str:
    if espnet2.espnet2_jobs(path):
        return "espnet2"
    if kaldi_nbest.kaldi_jobs(path):
        return "kaldi"
    if not (files := data_files(path)):
        raise located(path, None, "there are no n-best lists in this folder.", _NAME_THE_FORMAT)
    sample = next((file for file in files if file.is_file() and file.stat().st_size), files[0])
    found = _file_format(sample, options)
    if Path(path).is_dir() and found not in _IN_FOLDERS:
        problem = f"this folder holds a {found} file, and those are read one at a time."
        raise located(path, None, problem, "Name the file.")
    if found == "kaldi-lattice" and kaldi_lattices.holds_single_paths(path):
        return "kaldi-paths"
    return found


def _file_format(path: Path, options: ReadOptions) -> str:
    kaldi_lattices.refuse_binary_lattice(path)
    opening = opening_lines(path, _SAMPLE_LINES)
    if not (lines := [line for line in opening if not is_comment(line)] or opening):
        raise located(path, None, "the file is empty.", "Check that decoding finished.")
    refuse_time_marks(path, lines)
    # The stricter layouts come first.
    tests: dict[str, Callable[[], object]] = {
        "slf": lambda: slf.looks_like_slf(lines),
        "wenet": lambda: line_lists.looks_like_wenet(lines),
        "mesh": lambda: srilm.looks_like_mesh(lines),
        "table": lambda: find_header(path),
        "confusion": lambda: confusion.looks_like_networks(lines),
        "kaldi-lattice": lambda: kaldi_lattices.looks_like_kaldi_lattice(lines),
        "srilm": lambda: srilm.looks_like_srilm(lines),
        "nemo": lambda: line_lists.looks_like_nemo(lines, options),
    }
    if looks_like_json(lines):
        found = json_lists.json_format(path)
    else:
        found = next((name for name, test in tests.items() if test()), None)
    if found is None:
        problem = f"these are not n-best lists in a known format. They start {quoted(lines[0])}."
        raise located(path, None, problem, _NAME_THE_FORMAT)
    return found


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
        if name not in FORMATS:
            raise InputError(f"{quoted(name)} is no known format.\n{_NAME_THE_FORMAT}")
        return name

    @property
    def files(self) -> list[StrPath]:
        """All that reading may open."""
        own, options = FORMATS[self.format].files(self.path), self.options
        beside = {file.parent: file for file in own}.values()  # one file of each folder
        named = (self._utt2spk, options.words, options.manifest)
        return [*own, *filter(None, (*named, *map(kaldi_nbest.symbols_near, beside)))]

    @property
    def _utt2spk(self) -> StrPath | None:
        folder = Path(self.path) if Path(self.path).is_dir() else Path(self.path).parent
        return self.options.utt2spk or file_named(folder, "utt2spk")

    def __iter__(self) -> Iterator[NBestList]:
        return with_encoding(self._read(), self.encoding)

    def _read(self) -> Iterator[NBestList]:
        name, options = self.format, self.options
        speakers = read_speakers(self._utt2spk) if self._utt2spk else {}
        lists = checked(FORMATS[name].read(self.path, options), options.ignore_scores)
        if not FORMATS[name].gives_logs and not options.ignore_scores:
            lists = with_asr(lists, options, table.RENAMED if name == "table" else ())
        elif options.score_column or (
            options.scale not in (None, SUM) and name not in ("confusion", "mesh")
        ):
            log.warning("--scale and --score-column do not apply to these lists, and are not used.")
        found = False
        for nbest in lists:
            found = True
            yield replace(nbest, speaker=speakers[nbest.id]) if nbest.id in speakers else nbest
        if not found:
            raise located(self.path, None, f"there are no {name} lists here.", _NAME_THE_FORMAT)


def checked(lists: Iterable[NBestList], ignore_scores: bool = False) -> Iterator[NBestList]:
    """Refuse repeated ids, uneven columns and oversized lists. Lists without scores get ranks."""
    seen: set[str] = set()
    columns: set[str] | None = None
    for nbest in map(check_list, lists):
        if nbest.id in seen:
            raise nbest.error("occurs twice.", "Give each utterance its own id.")
        seen.add(nbest.id)
        check_list_size(len(nbest.hyps), nbest.id, nbest.place or "lists", None)
        if ignore_scores or not any(hyp.scores for hyp in nbest.hyps):
            hyps = [
                Hypothesis(hyp.text, {RANK: float(-at)}, hyp.extra)
                for at, hyp in enumerate(nbest.hyps)
            ]
            nbest = replace(nbest, hyps=hyps)
        for hyp in nbest.hyps:
            if len(hyp.text) > MAX_HYPOTHESIS_CHARACTERS:
                problem = f"has a hypothesis of over {MAX_HYPOTHESIS_CHARACTERS:,} characters."
                raise nbest.error(problem, "Split the recording into utterances.")
            columns = set(hyp.scores) if columns is None else columns
            if hyp.scores.keys() != columns:
                problem = (
                    f"has the scores {sorted(hyp.scores)}, where others have {sorted(columns)}."
                )
                raise nbest.error(problem, "Give every hypothesis the same scores.")
        yield nbest
