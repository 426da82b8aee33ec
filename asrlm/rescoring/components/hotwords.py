"""--hotwords: the user's names and terms."""

import logging
from collections.abc import Iterable, Sequence

from asrlm.core.errors import StrPath
from asrlm.formats.corpora.hotwords import read_hotwords
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.proposers.hotwords import Hotwords
from asrlm.rescoring.tuned_with import ModelRecord
from asrlm.sound.pronunciations import warn_of_unmatchable
from asrlm.text.language import Language

_ENOUGH = 30  # hotwords in the references, to tune their weights
log = logging.getLogger(__name__)


class HotwordFile(Component):
    kind = "hotwords"

    def __init__(self, source: StrPath | Iterable[str] | None):
        self._hotwords = None if source is None else read_hotwords(source)
        if self._hotwords:
            warn_of_unmatchable(self._hotwords)
        self.files = [self._hotwords and self._hotwords.path]

    def add_to(self, active: ActiveColumns) -> None:
        hotwords, records = self._hotwords, active.tuned_with.records(self.kind)
        if not hotwords and records:
            hotwords = read_hotwords(records[0].located("--hotwords "))
        if hotwords:
            language = (active.search_model or active).language
            confusions, has_mlm = active.tuned_with.confusions, active.masked_model is not None
            if hotwords.words:
                active.proposers.append(Hotwords(hotwords, confusions, language, has_mlm))
            active.word_list = hotwords
            # The list may well be another in each run, so it claims no column.
            record = ModelRecord.of(self.kind, hotwords.path, hotwords.fingerprint, [])
            active.records.append(record)

    def tuned_on(self, references: Sequence[str], language: Language) -> bool:
        if not self._hotwords or not self._hotwords.words:
            return True
        names_in = Hotwords(self._hotwords, None, language).names_in
        if (count := sum(names_in(reference).total() for reference in references)) < _ENOUGH:
            log.warning(
                "Hotword weights are tuned only if the references contain at least %d hotwords in "
                "all. These have %d, so the default weights apply.",
                *(_ENOUGH, count),
            )
        return count >= _ENOUGH
