"""Tuning on single transcripts, by the same sites that `correct` decides."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress

from rapidfuzz.distance import Levenshtein

from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.lists.records import RANK, NBestList, recording_of
from asrlm.formats.reading import ListFile
from asrlm.formats.transcripts.recording import MARKS, Passage, Recording, recordings_of
from asrlm.formats.transcripts.segments import Segment
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.calibration import CALIBRATION, Calibration
from asrlm.rescoring.cross_fitting import FOLDS, Example, confusions_of, contiguous_folds, folds
from asrlm.rescoring.default_weights import (
    for_sites,
    guard_of,
    lm_weight,
    prior_weights,
    ranker_for,
)
from asrlm.rescoring.engine import Engine, unchanged
from asrlm.rescoring.minimum_risk import ScoreTable
from asrlm.rescoring.proposers.proposer import NOVEL
from asrlm.rescoring.selection import Ranker, choose
from asrlm.rescoring.site_choice import beside_sources, votes_of
from asrlm.rescoring.sites import in_batches, passage_table, site_work, sites_of, winners
from asrlm.rescoring.sources.standing_in import with_stand_ins
from asrlm.rescoring.sources.trust import Trust
from asrlm.rescoring.tuning import Referenced, Tuned, TuningSet, fitted, tabulator
from asrlm.rescoring.weights import Weights
from asrlm.text.alternations import first_reading
from asrlm.text.edits import Edit, edited
from asrlm.text.normalize import Normalizer

_SURROUNDINGS = 12  # characters on each side of an edit, when its own errors are counted
# Sites with a mend. With so many, tuning does best to forget the cautious weights of n-gram models.
_ENOUGH_SITES = 100
_NO_MARKS = dict.fromkeys(map(ord, MARKS))
# By spoken character, the part of the normalized reference that it stands for.
Said = dict[Recording, list[str]]


def single_transcripts(given: Referenced, lists: Iterable[NBestList]) -> list[Segment]:
    """The lists as segments with references, or none if they cannot be tuned site by site."""
    active, tables = given.active, given.tables
    if not active.proposers or not all(column.scores_fragments for column in active.columns):
        return []
    if any(table.sizes.max() > 1 for table in tables):
        return []
    found = {nbest.id: nbest for table in tables for nbest in table.lists()}
    if isinstance(lists, ListFile) and lists.has_recordings:
        return [s._replace(ref=found[s.id].ref) for s in lists.segments() if s.id in found]
    return [
        Segment(n.place, n.hyps, name, n.ref, name == n.id, speaker=n.speaker, number=number)
        for number, n in enumerate(found.values())
        for name in [recording_of(n)]
    ]


def tune_sites(engine: Engine, given: Referenced, segments: Sequence[Segment]) -> Tuned:
    """If the proposers find nothing to decide, the default weights stand."""
    if not any(given.metric.tokens(segment.ref or "") for segment in segments):
        raise nothing_to_score("--ref")
    normalize = given.active.language.normalize
    recordings = beside_sources(given.active, recordings_of(segments, normalize))
    said = {recording: _said(recording, normalize) for recording in recordings}
    passages = [passage for recording in said for passage in recording.passages()]
    if not (tuning_set := _scored_sites(engine, given, said, passages)):
        defaults = _without_votes(given.active, _defaults(given.active, passages))
        weights = Weights.of(defaults, replace(given.tuned_with, inverse_temperature=1.0))
        errors = _errors({recording: [] for recording in said}, given.metric)
        return Tuned(weights, given.metric.unit, len(segments), *errors)
    weights, (_, tables, metric, active, *_, prior) = fitted(engine, tuning_set[0])
    tuned_with, chosen = weights.tuned_with, {recording: list[Edit]() for recording in said}
    ranker = Ranker(weights, guard_of(active), inverse_temperature=tuned_with.inverse_temperature)
    by_site = (edits for table in tables for edits in winners(choose(ranker, None, table)))
    for recording, edits in zip(tuning_set[1], by_site):
        chosen[recording] += edits
    outcomes = [(e, _helps(e, r.spoken, said[r], metric)) for r in chosen for e in chosen[r]]
    options = {**tuned_with.options, CALIBRATION: Calibration.fitted(outcomes)}
    if votes := votes_of(active):
        trust = Trust(votes, passages, 0.0)
        chosen = {r: with_stand_ins(r, edits, trust) for r, edits in chosen.items()}
    is_prior = prior and all(prior.get(name, 0.0) == weight for name, weight in weights.items())
    found = {**(_without_votes(active, weights) if is_prior else weights)}
    found.setdefault(NOVEL, 0.0)
    weights = Weights.of(found, replace(tuned_with, options=options))
    return Tuned(weights, metric.unit, len(segments), *_errors(chosen, given.metric))


def _scored_sites(
    engine: Engine, given: Referenced, said: Said, passages: Sequence[Passage]
) -> tuple[TuningSet, list[Recording]] | None:
    """With the recording of each site."""
    # Between recognizers, keeping the first one's text is no safer than changing it.
    is_cautious = not given.active.sources
    examples, metric = _examples(passages, said), replace(given.metric, normalized=True)
    parts, tables, recordings, whole = [], [], [], list(in_batches(given.active, passages))
    for is_kept, fold in folds(engine, given.active, examples):
        cheap = replace(fold, columns=fold.cheap)
        tabulate = tabulator(cheap, [RANK, *cheap.added], metric, is_cautious)
        batches = list(in_batches(fold, compress(passages, is_kept))) if fold.proposers else []
        scored = engine.scored(cheap, site_work(fold, batches, whole, len(batches)), unchanged)
        for table, batch in zip(scored, batches):
            if sites := sites_of(table):
                recordings += (owners := [batch[site.passage].recording for site in sites])
                references = ("".join(said[r][site.window]) for r, site in zip(owners, sites))
                utterances = [u._replace(ref=ref) for u, ref in zip(table.utterances, references)]
                tables.append(replace(table, utterances=utterances))
                parts.append(tabulate(tables[-1]))
    if not parts:
        return None
    tuned_with = replace(given.tuned_with, confusions=confusions_of(examples))
    scores, prior = ScoreTable.joined(parts), None
    if fold.masked_model or scores.mendable_lists < _ENOUGH_SITES:
        prior = _defaults(fold, passages if fold.sources else whole[0])
    if not prior or not prior.get(NOVEL):
        # A penalty for the first edit alone would let that one pay for a second.
        scores = scores.only([name for name in scores.columns if name != NOVEL])
    return TuningSet(scores, tables, metric, fold, tuned_with, is_cautious, prior), recordings


def _defaults(active: ActiveColumns, passages: Sequence[Passage]) -> dict[str, float]:
    ranker = for_sites(active, ranker_for(active, passage_table(active, passages)))[1]
    if votes := votes_of(active):
        ranker = Trust(votes, passages, lm_weight(active, ranker.weights)).ranker(ranker)
    return prior_weights(ranker)


def _without_votes(active: ActiveColumns, weights: Mapping[str, float]) -> dict[str, float]:
    """Where the references taught nothing, these zeros make `correct` estimate its trust."""
    votes = votes_of(active)
    return {**weights, **dict.fromkeys(chain(*votes.by_source) if votes else (), 0.0)}


def _said(recording: Recording, normalize: Normalizer) -> list[str]:
    """What the transcript lacks goes with the character before it."""
    spoken, said = recording.spoken, [""] * len(recording.spoken)
    for segment, span in zip(recording.segments, recording.segment_spans()):
        reference = normalize(first_reading(segment.ref or ""))
        places = [at for at in range(*span) if spoken[at] not in MARKS]
        blocks = Levenshtein.opcodes("".join(spoken[at] for at in places), reference, score_hint=64)
        for kind, start, stop, first, last in blocks.as_list() if places else ():
            if kind == "insert":
                said[places[max(start - 1, 0)]] += reference[first:last]
            for at, character in zip(places[start:stop], reference[first:last]):
                said[at] += character
    return said


def _examples(passages: Sequence[Passage], said: Said) -> list[Example]:
    """A fold keeps a recording together, unless that has over a fifth of all the speech."""

    @functools.cache
    def reference_of(recording: Recording, segments: range) -> str:
        return "".join(first_reading(recording.segments[at].ref or "") for at in segments)

    total, texts, groups = sum(map(len, said.values())), [], list[object]()
    for recording, start, stop, core in passages:
        spoken = "".join(said[recording][core.start : core.stop])
        written = recording.spoken[core.start : core.stop].translate(_NO_MARKS)
        texts.append((spoken, written, reference_of(recording, recording.segments_in(start, stop))))
        is_short = len(recording.spoken) * FOLDS <= total and recording.speaker is not None
        groups.append(recording if is_short else spoken)
    return [Example(*three, fold) for three, fold in zip(texts, contiguous_folds(groups))]


def _helps(edit: Edit, spoken: str, said: list[str], metric: Metric) -> bool:
    start, stop = max(edit.start - _SURROUNDINGS, 0), edit.stop + _SURROUNDINGS
    texts = spoken[start:stop], edited(spoken, [edit], start, stop)
    before, after = metric.distances("".join(said[start:stop]), texts)
    return after < before


def _errors(chosen: dict[Recording, list[Edit]], metric: Metric) -> list[int]:
    """Before and after, in the segments as they are written."""
    counts = []
    for recording, edits in chosen.items():
        placed = recording.placed(edits)
        for segment in recording.segments:
            texts = segment.text, edited(segment.text, placed.get(segment.number, ()))
            counts.append(metric.distances(segment.ref or "", texts))
    return [sum(column) for column in zip(*counts)]
