"""Recognize the format of n-best lists from their content, read them, and check them."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS, MAX_JSON_CHARACTERS, MAX_LIST_SIZE
from asrlm.formats import folder_lists, json_lists, lattices, line_lists
from asrlm.formats.confusion import read_network_paths
from asrlm.formats.keyed import file_named, read_transcripts
from asrlm.formats.lists import RANK, Hypothesis, NBestList, ReadOptions, check_list
from asrlm.formats.table import find_header, read_table
from asrlm.text.files import read_lines

READERS: dict[str, Callable[[StrPath, ReadOptions], Iterator[NBestList]]] = {
    "jsonl": json_lists.read_jsonl,
    "kaldi": folder_lists.read_kaldi,
    "espnet2": folder_lists.read_espnet2,
    "espnet1": json_lists.read_espnet1,
    "wenet": line_lists.read_wenet,
    "nemo": line_lists.read_nemo,
    "mlm": json_lists.read_mlm,
    "hypr": json_lists.read_hypr,
    "hyporadise": json_lists.read_hyporadise,
    "srilm": folder_lists.read_srilm,
    "vosk": json_lists.read_vosk,
    "table": read_table,
    "confusion": read_network_paths,
    "slf": lattices.read_slf,
    "kaldi-lattice": lattices.read_kaldi_lattices,
}
_NAME_THE_FORMAT = f"Name it with --format: {', '.join(READERS)}."


def detect_format(path: StrPath) -> str:
    found = None
    if not Path(path).is_dir():
        found = _file_format(path)
    elif folder_lists.espnet2_jobs(path):
        found = "espnet2"
    elif folder_lists.kaldi_jobs(path):
        found = "kaldi"
    elif files := folder_lists.data_files(path):
        inside = _file_format(max(files[:20], key=lambda file: file.stat().st_size > 0))
        found = inside if inside in ("srilm", "slf", "kaldi-lattice") else None
    if found is None:
        raise located(path, None, "these are not n-best lists in a known format.", _NAME_THE_FORMAT)
    return found


def _file_format(path: StrPath) -> str | None:
    lattices.refuse_binary_lattice(path)
    trimmed = (line.strip()[:10_000] for _, line in read_lines(path, MAX_JSON_CHARACTERS))
    lines = list(islice((line for line in trimmed if line and line[0] != "#"), 20))
    if not lines:
        raise located(path, None, "the file is empty.", "Check that decoding finished.")
    if re.match(r'\{\s*("|\}|$)|\[\s*([{\[\]]|$)', lines[0]):
        return json_lists.json_format(path)
    tests: dict[str, Callable[[], object]] = {
        "slf": lambda: lattices.looks_like_slf(lines[0]),
        "wenet": lambda: re.fullmatch(r"wav\s+\S+", lines[0]),
        "table": lambda: find_header(path),
        "kaldi-lattice": lambda: lattices.looks_like_kaldi_lattice(lines),
        "confusion": lambda: any(re.match(r"\S+\s+\[\s*\S+\s+[-+.\d]", line) for line in lines),
        "srilm": lambda: folder_lists.looks_like_srilm(lines[0]),
        "nemo": lambda: 2 * sum(map(line_lists.looks_like_nemo, lines)) > len(lines),
    }
    return next((name for name, test in tests.items() if test()), None)


@dataclass(frozen=True)
class ListFile:
    """Lists on disk. They stream, and can be read more than once."""

    path: StrPath
    options: ReadOptions = field(default_factory=ReadOptions)

    def __iter__(self) -> Iterator[NBestList]:
        name = self.options.format or detect_format(self.path)
        if name not in READERS:
            raise InputError(f"{quoted(name)} is no known format.\n{_NAME_THE_FORMAT}")
        found, speakers = False, self._speakers()
        for nbest in checked(READERS[name](self.path, self.options), self.options.ignore_scores):
            found = True
            yield replace(nbest, speaker=speakers[nbest.id]) if nbest.id in speakers else nbest
        if not found:
            raise located(self.path, None, f"there are no {name} lists here.", _NAME_THE_FORMAT)

    @property
    def files(self) -> list[StrPath]:
        """All that reading may open."""
        path, options = self.path, self.options
        found: list[StrPath | None] = [path, self._utt2spk, options.words, options.manifest]
        if os.path.isdir(path):
            found += folder_lists.files_in(path)
        found += [folder_lists.symbols_near(Path(file)) for file in found if file]
        return list(filter(None, found))

    @property
    def _utt2spk(self) -> StrPath | None:
        folder = Path(self.path) if Path(self.path).is_dir() else Path(self.path).parent
        return self.options.utt2spk or file_named(folder, "utt2spk")

    def _speakers(self) -> dict[str, str]:
        path = self._utt2spk
        return (
            {key: sys.intern(name) for key, name in read_transcripts(path).items()} if path else {}
        )


def checked(lists: Iterable[NBestList], ignore_scores: bool = False) -> Iterator[NBestList]:
    """Refuse repeated ids, uneven columns and oversized lists. Lists without scores get ranks."""
    seen: set[str] = set()
    columns: set[str] | None = None
    for nbest in map(check_list, lists):
        if nbest.id in seen:
            raise nbest.error("occurs twice.", "Give each utterance its own id.")
        seen.add(nbest.id)
        if len(nbest.hyps) > MAX_LIST_SIZE:
            raise nbest.error(f"has more than {MAX_LIST_SIZE:,} hypotheses.", "Keep the best ones.")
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
