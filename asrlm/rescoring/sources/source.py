"""A source: another transcript of the speech, or its script, read from whatever was given."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import UnknownFormatError
from asrlm.formats.transcript_files import TranscriptFiles
from asrlm.formats.transcripts.recording import recordings_of
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.rescoring.sources.pairing import Pairing
from asrlm.rescoring.sources.speech import Speech
from asrlm.text.files import fallback_encoding, opening_lines
from asrlm.text.normalize import Normalizer, checked_texts

# A file or a folder, what `read_lists` gives, or lines of text.
Given = StrPath | ListFile | Iterable[str]


class OtherTranscript:
    def __init__(self, given: Given, name: str, is_script: bool = False):
        """`name` serves where it is no file."""
        self.name, self.is_script, self.files = name, is_script, list[StrPath]()
        self.path: StrPath | None = None
        self._pairings: dict[Normalizer, Pairing] = {}
        self._by_file: list[list[Segment]]
        if isinstance(given, str | os.PathLike | ListFile):
            file = given if isinstance(given, ListFile) else ListFile(given)
            self.path, self.name, self._by_file = file.path, os.fspath(file.path), self._read(file)
        elif isinstance(given, Iterable):
            self._by_file = [[Segment(name, single(line)) for line in checked_texts(given)]]
        else:
            raise InputError(f"{quoted(given)} is no transcript.\nGive a file, or its lines.")

    def _read(self, given: ListFile) -> list[list[Segment]]:
        with fallback_encoding(given.encoding):
            if not os.path.isdir(given.path) and not opening_lines(given.path, 1):
                self.files.append(given.path)
                return []  # a recognizer that gave nothing abstains
            files = self._files(given)
            files.name_passed_over("compared")
            self.files += files.files
            # Its own order stands, whoever speaks.
            return [[s._replace(speaker=None) for s in segments] for _, segments in files.read()]

    def _files(self, given: ListFile) -> TranscriptFiles:
        try:
            return TranscriptFiles(given, "Write their best with `asrlm convert --to text`.")
        except UnknownFormatError as error:
            if self.is_script and not os.path.isdir(given.path):  # any text will do
                return TranscriptFiles(replace(given, options=ReadOptions("lines")), "")
            # --format is the first file's.
            remedy = "Give a recognizer's output or subtitles, or save the speech as plain text."
            raise located(error.path, None, error.problem, remedy) from None

    def pairing(self, normalize: Normalizer) -> Pairing:
        if normalize not in self._pairings:
            by_file = (recordings_of(segments, normalize) for segments in self._by_file)
            self._pairings[normalize] = Pairing(Speech(list(chain(*by_file))), self.is_script)
        return self._pairings[normalize]


def read_others(others: Iterable[Given] | Given) -> list[OtherTranscript]:
    """Read what the API's keyword `others` gives."""
    if isinstance(others, str | os.PathLike | ListFile):
        others = [others]
    if not isinstance(others, Iterable):
        raise InputError(f"others is {quoted(others)}.\nGive a list of files.")
    return [OtherTranscript(given, f"others[{at}]") for at, given in enumerate(others)]


def short_names(others: Sequence[OtherTranscript]) -> list[str]:
    """Return what tells the paths apart: `whisper` of dev/whisper.hyp or test/whisper.hyp."""
    parts = [re.split(r"[/\\.]", other.name) for other in others]
    common = set.intersection(*map(set, parts)) if parts else set()
    names = ("/".join(part for part in of_path if part not in common) for of_path in parts)
    return [name or os.path.basename(other.name) for name, other in zip(names, others)]


def check_same_transcripts(tuned: list[str], others: Sequence[OtherTranscript]) -> None:
    """Refuse transcripts that are not as many as in tuning, or are in another order."""
    names, listed = short_names(others), ", ".join(tuned)
    if len(tuned) != len(names):
        raise InputError(
            f"the weights were tuned with --with for {listed}, and this run has {len(names)} such "
            "files.\nGive `asrlm correct` one --with for each, or tune again."
        )
    if tuned != names and sorted(tuned) == sorted(names):
        problem = f"the weights were tuned with the other transcripts in the order {listed}."
        raise InputError(f"{problem}\nGive --with in that order.")
