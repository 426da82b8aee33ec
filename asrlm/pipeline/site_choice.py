"""Take recordings through the engine, from their passages to the edits that win their sites."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby, islice, repeat, tee
from operator import itemgetter

import numpy as np

from asrlm.core.jobs import open_jobs
from asrlm.correction.combination.clause_ends import find_clause_ends
from asrlm.correction.combination.pairing import compare_all
from asrlm.correction.combination.standing_in import with_stand_ins
from asrlm.correction.combination.votes import Trust, Votes
from asrlm.correction.homophones.stretch import in_stretches
from asrlm.engine import sites
from asrlm.engine.engine import Engine, Work
from asrlm.engine.selection import Ranker, choose
from asrlm.pipeline.rankers import fitted, site_ranker
from asrlm.pipeline.run import Run
from asrlm.pretrained.bert.model import Bert
from asrlm.speech.recording import Passage, Recording
from asrlm.speech.table import ListTable

_MOST_SAMPLED_BATCHES = 50  # that are read ahead in search of Mandarin
_TRUST_SAMPLE = 20_000  # characters that show how often each recognizer errs


def choose_edits(
    run: Run, recordings: Iterable[Recording], *, has_end: bool, with_runners_up: bool
) -> Iterator[tuple[Recording, sites.Decision]]:
    """Yield each recording with its decision. If the stream `has_end`, all may be read ahead."""
    if not run.engine.proposers:  # the word list has only rules
        yield from ((recording, sites.Decision([], [])) for recording in recordings)
        return
    passages = (p for one in with_comparisons(run, recordings) for p in one.passages())
    batches: Iterator[list[Passage]] = batches_for(run, passages)
    votes, count = run.proposer(Votes), None
    if has_end and run.models.bert:  # it takes long enough to want the time left
        whole = list(batches)
        batches, count = iter(whole), len(whole)
    opening = _read_opening(batches, _TRUST_SAMPLE if votes else 0)
    if not opening:
        return

    # Other languages are left alone, so the models' fit is judged on the first Mandarin.
    mandarin = ([passage for passage in batch if passage.is_mandarin] for batch in opening)
    sample = next(filter(None, mandarin), opening[0])
    if sample[0].is_mandarin or not sample[0].recording.foreign:
        run = fitted(run, sites.passage_table(sample, run.engine.language), in_sites=True)
    if not run.engine.proposers:  # the model that was to propose does not fit
        yield from _by_recording(repeat({}), chain(opening, batches))
        return
    engine, ranker = site_ranker(run, sample)
    trust = Trust(votes, chain(*opening), engine.lm_weight(ranker.weights)) if votes else None

    batches, sent = tee(chain(opening, batches))
    work, decide = (
        sites.site_work(engine, sent, count=count),
        partial(sites.read_decisions, with_runners_up),
    )
    results: Iterator[dict[int, sites.Decision]]
    if trust and not trust.votes.are_weighed(run.weights or {}):
        results = map(decide, _choose_by_trust(engine, ranker, work, trust, len(opening)))
    else:
        results = engine.choose(ranker, work, decide)
    for recording, decision in _by_recording(results, batches):
        if trust:
            decision = decision._replace(edits=with_stand_ins(recording, decision.edits, trust))
        yield recording, decision


def batches_for(run: Run, passages: Iterable[Passage]) -> Iterator[list[Passage]]:
    return in_stretches(passages) if run.models.bert else sites.passage_batches(passages)


def with_comparisons(run: Run, recordings: Iterable[Recording]) -> Iterator[Recording]:
    """Compare each recording with the other transcripts of the run, if there are any."""

    def with_clause_ends(bert: Bert) -> Iterator[Recording]:
        with open_jobs(run.settings.nj) as jobs:
            for recording in recordings:
                find_clause_ends(bert, recording, jobs)
                yield recording

    bert = run.models.bert if run.settings.others else None
    return compare_all(with_clause_ends(bert) if bert else recordings, run.settings.transcripts)


def _read_opening(batches: Iterator[list[Passage]], characters: int) -> list[list[Passage]]:
    """Take batches until they have some Mandarin, and at least so many characters."""
    opening, has_mandarin = [], False
    for batch in batches:
        opening.append(batch)
        characters -= sum(len(passage.core) for passage in batch)
        has_mandarin = has_mandarin or any(passage.is_mandarin for passage in batch)
        if characters <= 0 and (has_mandarin or len(opening) >= _MOST_SAMPLED_BATCHES):
            break
    return opening


def _choose_by_trust(
    engine: Engine, ranker: Ranker, work: Work, trust: Trust, sampled: int
) -> Iterator[ListTable]:
    """Learn from the first tables how often each recognizer errs, and decide all tables by that."""
    trust.warn()
    ranker = trust.ranker(ranker)
    tables = engine.choose(ranker, work, _in_proposed_order)
    first = list(islice(tables, sampled))
    ranker = trust.refine(ranker, first)
    for table in chain(first, tables):
        yield choose(ranker, None, table) if len(table) else table


def _in_proposed_order(table: ListTable) -> ListTable:
    return table.take(np.lexsort((table.ranks, table.list_of)))


def _by_recording(
    results: Iterable[dict[int, sites.Decision]], batches: Iterable[list[Passage]]
) -> Iterator[tuple[Recording, sites.Decision]]:
    """Join the decisions of a recording whose passages lie in several batches."""
    parts = (
        (recording, found.get(recording.serial, sites.Decision([], [])))
        for found, batch in zip(results, batches)
        for recording in dict.fromkeys(passage.recording for passage in batch)
    )
    for recording, group in groupby(parts, itemgetter(0)):
        edits, runners_up = zip(*(decision for _, decision in group))
        yield recording, sites.Decision(list(chain(*edits)), list(chain(*runners_up)))
