"""Learn a recognizer's confusions from the tuning set, without fooling the weights.

A channel or a domain that has seen an utterance would mend it too easily, and get too much weight.
So each fifth of the utterances is scored with what the other four teach.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrlm.core.ordering import natural_key
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import Utterance
from asrlm.rescoring.proposers.hotwords import Hotwords
from asrlm.rescoring.proposers.proposer import mapping_normalizer
from asrlm.rescoring.setup import Setup
from asrlm.sound.confusions import Confusions, count_confusions
from asrlm.text.alternations import first_reading

_FOLDS = 5
_ENOUGH_HOTWORDS = 30  # in the references, to tune their weights
log = logging.getLogger(__name__)


class CrossFitting:
    """`tables` have references."""

    def __init__(self, setup: Setup, tables: Sequence[ListTable]):
        self._setup, self._tables = setup, tables
        self._normalize = normalize = mapping_normalizer(setup.language)
        self._references = [first_reading(u.ref or "") for t in tables for u in t.utterances]
        written = (normalize(text) for table in tables for text in table.first_texts)
        self._pairs = list(zip(map(normalize, self._references), written))
        self._folds = _folds(
            [u for t in tables for u in t.utterances], [said for said, _ in self._pairs]
        )
        self._warn_of_overlap()
        if setup.hotwords and not self._has_enough(Hotwords(setup.hotwords, None, setup.language)):
            self._setup = replace(setup, hotwords=None)

    def confusions(self, without: int | None = None) -> Confusions | None:
        if not self._setup.homophones and not self._setup.hotwords:
            return None
        return count_confusions(p for p, fold in zip(self._pairs, self._folds) if fold != without)

    def folds(self) -> Iterator[tuple[Setup, Iterator[ListTable]]]:
        for fold in np.unique(self._folds).tolist():
            is_own, domain = self._folds == fold, self._setup.domain
            if domain:
                own = (self._references[at] for at in np.flatnonzero(is_own))
                domain = domain.without({s for r in own for s in domain.language.sentences(r)})
            setup = replace(self._setup, confusions=self.confusions(fold), domain=domain)
            yield setup, self._only(is_own)

    def _only(self, is_kept: np.ndarray) -> Iterator[ListTable]:
        for table in self._tables:
            own, is_kept = is_kept[: len(table.utterances)], is_kept[len(table.utterances) :]
            if own.any():
                yield table.only_lists(own)

    def _warn_of_overlap(self) -> None:
        if domain := self._setup.domain:
            sentences = map(domain.language.sentences, self._references)
            if count := sum(any(s in domain.sentences for s in own) for own in sentences):
                log.warning(
                    "--domain contains %d of the %d references that are tuned on. Each is scored "
                    "without its own sentences. Never report figures on text that it contains.",
                    *(count, len(self._references)),
                )

    def _has_enough(self, hotwords: Hotwords) -> bool:
        count = sum(hotwords.names_in(reference).total() for reference in self._references)
        if count < _ENOUGH_HOTWORDS:
            log.warning(
                "The references have the hotwords only %d times, so those keep their default "
                "weights. Tuning them takes %d.",
                *(count, _ENOUGH_HOTWORDS),
            )
        return count >= _ENOUGH_HOTWORDS


def _folds(utterances: Sequence[Utterance], sentences: Sequence[str]) -> np.ndarray:
    """Neighbours share names and topics, so a fold is a run of them. Equal sentences share one."""
    keys = [(utterance.speaker or "", natural_key(utterance.id)) for utterance in utterances]
    fold_of: dict[str, int] = {}
    for place, at in enumerate(sorted(range(len(keys)), key=keys.__getitem__)):
        fold_of.setdefault(sentences[at], place * _FOLDS // len(keys))
    return np.array([fold_of[sentence] for sentence in sentences])
