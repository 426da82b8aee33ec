"""Decide the sites of recordings, from their passages to the edits that win."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice, tee
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.jobs import open_jobs
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.default_weights import for_sites, lm_weight, ranker_for
from asrlm.rescoring.engine import Engine, Work, check_fit
from asrlm.rescoring.masked.clause_ends import find_clause_ends
from asrlm.rescoring.proposers.votes import Votes
from asrlm.rescoring.selection import Ranker, choose
from asrlm.rescoring.sites import Decision, decisions, in_batches, passage_table, site_work
from asrlm.rescoring.sources.comparing import compared
from asrlm.rescoring.sources.standing_in import with_stand_ins
from asrlm.rescoring.sources.trust import Trust

if TYPE_CHECKING:
    from asrlm.lm.mlm.bert import Bert

_SAMPLED_BATCHES = 50
_TRUST_SAMPLE = 20_000  # characters


def decided(
    engine: Engine,
    active: ActiveColumns,
    recordings: Iterable[Recording],
    *,
    has_end: bool,
    with_runners_up: bool,
) -> Iterator[tuple[Recording, Decision]]:
    """Recordings that have an end may be read ahead to it."""
    if not active.proposers:  # the word list has only rules
        yield from ((recording, Decision([], [])) for recording in recordings)
        return
    recordings, count = beside_sources(active, recordings), None
    passages = (passage for recording in recordings for passage in recording.passages())
    batches: Iterable[list[Passage]] = in_batches(active, passages)
    if has_end and active.masked_model:  # it takes long enough to want the time left
        count = len(batches := list(batches))
    batches, sent, opening, for_trust = tee(batches, 4)
    if not (sample := _sample(opening)):
        return
    votes = votes_of(active)
    trusted = _trust_sample(for_trust) if votes else []
    del opening, for_trust  # or they would hold every batch
    first_batch = passage_table(active, sample)
    if sample[0].is_mandarin or not sample[0].recording.foreign:
        check_fit(active, first_batch)
    active, ranker = for_sites(active, ranker_for(active, first_batch))
    work = site_work(active, sent, count=count)
    trust = Trust(votes, chain(*trusted), lm_weight(active, ranker.weights)) if votes else None
    decide = partial(decisions, with_runners_up)
    results: Iterator[dict[int, Decision]]
    if trust and not trust.votes.are_weighed(active.weights or {}):
        results = map(decide, _by_trust(engine, active, ranker, work, trust, len(trusted)))
    else:
        results = engine.chosen(active, ranker, work, decide)
    pairs = zip(results, batches)
    by_passage = ((p.recording, found[at]) for found, batch in pairs for at, p in enumerate(batch))
    for recording, of_recording in groupby(by_passage, itemgetter(0)):
        found = [decision for _, decision in of_recording]
        edits = [edit for decision in found for edit in decision.edits]
        edits = with_stand_ins(recording, edits, trust) if trust else edits
        yield recording, Decision(edits, [row for one in found for row in one.runners_up])


def beside_sources(active: ActiveColumns, recordings: Iterable[Recording]) -> Iterator[Recording]:
    """Each is compared with the other transcripts, if there are any."""

    def with_ends(bert: "Bert") -> Iterator[Recording]:
        with open_jobs(active.nj) as jobs:
            for recording in recordings:
                find_clause_ends(bert, recording, jobs)
                yield recording

    bert = active.masked_model if votes_of(active) else None
    return compared(with_ends(bert) if bert else recordings, active.sources)


def votes_of(active: ActiveColumns) -> Votes | None:
    return next((proposer for proposer in active.proposers if isinstance(proposer, Votes)), None)


def _trust_sample(batches: Iterable[list[Passage]]) -> list[list[Passage]]:
    sample, characters = [], 0
    for batch in batches:
        sample.append(batch)
        if (characters := characters + sum(len(p.core) for p in batch)) >= _TRUST_SAMPLE:
            break
    return sample


def _by_trust(
    engine: Engine, active: ActiveColumns, ranker: Ranker, work: Work, trust: Trust, sampled: int
) -> Iterator[ListTable]:
    """The first tables show how often each source errs. All are then decided again by that."""
    trust.tell()
    ranker = trust.ranker(ranker)
    tables = engine.chosen(active, ranker, work, _as_proposed)
    first = list(islice(tables, sampled))
    ranker = trust.refined(ranker, first)
    for table in chain(first, tables):
        yield choose(ranker, None, table) if len(table) else table


def _as_proposed(table: ListTable) -> ListTable:
    return table.take(np.lexsort((table.ranks, table.list_of)))


def _sample(batches: Iterable[list[Passage]]) -> Sequence[Passage]:
    """To judge the models' fit by: the first Mandarin, since other languages are left alone."""
    first: list[Passage] = []
    for batch in islice(batches, _SAMPLED_BATCHES):
        if mandarin := [passage for passage in batch if passage.is_mandarin]:
            return mandarin
        first = first or batch
    return first
