"""A file or folder of n-best lists in any format, read and checked."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.formats.folders import file_named
from asrlm.formats.keyed import read_speakers
from asrlm.formats.lists.kaldi_nbest import symbols_near
from asrlm.formats.lists.list_table import ListTable, checked, tabulate
from asrlm.formats.lists.records import SUM, NBestList, ReadOptions, check_list
from asrlm.formats.lists.scales import with_asr
from asrlm.formats.registry import FORMATS, NAME_THE_FORMAT, detect_format
from asrlm.formats.transcripts.segments import Segment
from asrlm.text.files import fallback_encoding, with_encoding

log = logging.getLogger(__name__)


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
            raise InputError(f"{quoted(name)} is no known format.\n{NAME_THE_FORMAT}")
        return name

    @property
    def has_recordings(self) -> bool:
        return FORMATS[self.format].transcripts is not None

    @property
    def files(self) -> list[StrPath]:
        """All that reading may open."""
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
        """Of a format that `has_recordings`, with their times and speakers."""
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
        tables = checked(format.read(self.path, options))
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


def tables_of(lists: Iterable[NBestList]) -> Iterator[ListTable]:
    """From a file, or from the lists that a program made."""
    if isinstance(lists, ListFile):
        return lists.tables()
    return with_asr(checked(tabulate(map(check_list, lists))), ReadOptions())
