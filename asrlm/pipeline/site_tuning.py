"""Tuning on single transcripts: give their sites references, and calibrate the confidences."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress

from msgspec import structs
from rapidfuzz.distance import Levenshtein

from asrlm.correction.combination.standing_in import with_stand_ins
from asrlm.correction.combination.votes import Trust, Votes
from asrlm.engine.engine import Work
from asrlm.engine.proposer import NOVEL
from asrlm.engine.selection import Ranker, choose
from asrlm.engine.sites import Calibration, read_decisions, site_work
from asrlm.engine.weights import Weights
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.reading import ListFile
from asrlm.pipeline.rankers import prior_weights, site_ranker
from asrlm.pipeline.run import Run
from asrlm.pipeline.site_choice import batches_for, with_comparisons
from asrlm.pipeline.tuning import (
    FOLDS,
    Example,
    Tuned,
    TuningInput,
    TuningSet,
    contiguous_folds,
    fit_weights,
    folds,
    score_folds,
    with_confusions,
)
from asrlm.speech.edits import Edit, edited
from asrlm.speech.lists import RANK, NBestList, recording_of
from asrlm.speech.recording import MARKS, Passage, Recording, Segment, recordings_of
from asrlm.text.alternations import first_reading

_SURROUNDINGS = 12  # characters on each side of an edit, when its own errors are counted
# With so many sites that can be mended, tuning does best to ignore the n-grams' default weights.
_ENOUGH_SITES = 100
_NO_MARKS = dict.fromkeys(map(ord, MARKS))


def single_transcripts(given: TuningInput, lists: Iterable[NBestList]) -> list[Segment]:
    """Return the lists as segments with references, or none if they cannot be tuned by sites."""
    if not given.run.engine.proposers or given.run.settings.user_columns:
        return []
    if any(table.sizes.max() > 1 for table in given.tables):
        return []
    found = {nbest.id: nbest for table in given.tables for nbest in table.lists()}
    if isinstance(lists, ListFile) and lists.has_recordings:
        return [s._replace(ref=found[s.id].ref) for s in lists.segments() if s.id in found]
    return [
        Segment(n.place, n.hyps, name, n.ref, name == n.id, speaker=n.speaker, number=number)
        for number, n in enumerate(found.values())
        for name in [recording_of(n)]
    ]


def tune_sites(given: TuningInput, segments: Sequence[Segment]) -> Tuned:
    """Tune on the sites of these segments. If there are none, the default weights stand."""
    if not any(given.metric.tokens(segment.ref or "") for segment in segments):
        raise nothing_to_score("--ref")
    run, metric = given.run, replace(given.metric, normalized=True)
    recordings = list(with_comparisons(run, recordings_of(segments, run.engine.language.normalize)))
    for recording in recordings:
        recording.said = _align_references(recording)
    passages = [passage for recording in recordings for passage in recording.passages()]
    examples = _passage_examples(passages)
    chosen: dict[Recording, list[Edit]] = {recording: [] for recording in recordings}

    scored = _score_sites(run, passages, examples, metric)
    if scored is None:
        found = _without_votes(run, _default_weights(run, passages))
        tuned_with = structs.replace(given.tuned_with, inverse_temperature=1.0)
    else:
        weights, scored = fit_weights(scored, with_confusions(given.tuned_with, examples))
        chosen = _winning_edits(scored, weights, recordings)
        outcomes = [(edit, _helps(edit, r, metric)) for r in recordings for edit in chosen[r]]
        tuned_with = structs.replace(
            weights.tuned_with, calibration=tuple(Calibration.fit(outcomes))
        )
        if votes := run.proposer(Votes):
            trust = Trust(votes, passages, 0.0)
            chosen = {r: with_stand_ins(r, edits, trust) for r, edits in chosen.items()}
        prior = scored.prior
        is_prior = prior and all(prior.get(name, 0.0) == weight for name, weight in weights.items())
        found = _without_votes(run, weights) if is_prior else dict(weights)
        found.setdefault(NOVEL, 0.0)
    errors = _count_errors(chosen, given.metric)
    return Tuned(Weights.of(found, tuned_with), metric.unit, len(segments), *errors)


def _score_sites(
    run: Run, passages: Sequence[Passage], examples: Sequence[Example], metric: Metric
) -> TuningSet | None:
    whole = list(batches_for(run, passages))

    def by_fold() -> Iterator[tuple[Run, Work]]:
        for is_kept, fold in folds(run, examples):
            if fold.engine.proposers:
                batches = list(batches_for(fold, compress(passages, is_kept)))
                yield fold, site_work(fold.engine, batches, whole, len(batches))

    # Between recognizers, keeping the first one's text is no safer than changing it.
    is_cautious = not run.settings.transcripts
    scored = score_folds(by_fold(), [RANK], metric, is_cautious=is_cautious, keeps_tables=True)
    if scored is None:
        return None
    scores, prior = scored.scores, None
    if run.models.bert or scores.mendable_lists < _ENOUGH_SITES:
        prior = _default_weights(scored.run, passages if run.settings.transcripts else whole[0])
    if not prior or not prior.get(NOVEL):
        scores = scores.without(NOVEL)  # or a row's first edit would pay for its second too
    return replace(scored, scores=scores, prior=prior)


def _winning_edits(
    scored: TuningSet, weights: Weights, recordings: Sequence[Recording]
) -> dict[Recording, list[Edit]]:
    scale, by_serial = weights.tuned_with.inverse_temperature, defaultdict[int, list[Edit]](list)
    ranker = Ranker(weights, scored.run.guard, inverse_temperature=scale)
    for table in scored.tables:
        for serial, decision in read_decisions(False, choose(ranker, None, table)).items():
            by_serial[serial] += decision.edits
    return {recording: by_serial[recording.serial] for recording in recordings}


def _default_weights(run: Run, passages: Sequence[Passage]) -> dict[str, float]:
    engine, ranker = site_ranker(run, passages)
    if votes := run.proposer(Votes):
        ranker = Trust(votes, passages, engine.lm_weight(ranker.weights)).ranker(ranker)
    return prior_weights(ranker)


def _without_votes(run: Run, weights: Mapping[str, float]) -> dict[str, float]:
    """Set the votes' weights to 0, so that `correct` estimates them, as it does untuned."""
    votes = run.proposer(Votes)
    return {**weights, **dict.fromkeys(chain(*votes.by_source) if votes else (), 0.0)}


def _align_references(recording: Recording) -> list[str]:
    """Return the part of the reference that each spoken character stands for.

    What the transcript lacks goes with the character before it.
    """
    spoken, said = recording.spoken, [""] * len(recording.spoken)
    for segment, span in zip(recording.segments, recording.segment_spans()):
        reference = recording.normalize(first_reading(segment.ref or ""))
        places = [at for at in range(*span) if spoken[at] not in MARKS]
        blocks = Levenshtein.opcodes("".join(spoken[at] for at in places), reference, score_hint=64)
        for kind, start, stop, first, last in blocks.as_list() if places else ():
            if kind == "insert":
                said[places[max(start - 1, 0)]] += reference[first:last]
            for at, character in zip(places[start:stop], reference[first:last]):
                said[at] += character
    return said


def _passage_examples(passages: Sequence[Passage]) -> list[Example]:
    """Make an example of each passage. A short recording stays within one fold."""

    @functools.cache
    def reference_of(recording: Recording, segments: range) -> str:
        return "".join(first_reading(recording.segments[at].ref or "") for at in segments)

    total = sum(len(recording.spoken) for recording in {p.recording for p in passages})
    texts, groups = [], list[object]()
    for recording, start, stop, core in passages:
        spoken = "".join(recording.said[core.start : core.stop])
        written = recording.spoken[core.start : core.stop].translate(_NO_MARKS)
        texts.append((spoken, written, reference_of(recording, recording.segments_in(start, stop))))
        is_short = len(recording.spoken) * FOLDS <= total and recording.speaker is not None
        groups.append(recording if is_short else spoken)
    return [Example(*three, fold) for three, fold in zip(texts, contiguous_folds(groups))]


def _helps(edit: Edit, recording: Recording, metric: Metric) -> bool:
    start, stop = max(edit.start - _SURROUNDINGS, 0), edit.stop + _SURROUNDINGS
    texts = recording.spoken[start:stop], edited(recording.spoken, [edit], start, stop)
    before, after = metric.distances("".join(recording.said[start:stop]), texts)
    return after < before


def _count_errors(chosen: dict[Recording, list[Edit]], metric: Metric) -> list[int]:
    """Return the errors before and after the edits, in the segments as they are written."""
    counts = []
    for recording, edits in chosen.items():
        placed = recording.place_edits(edits)
        for segment in recording.segments:
            texts = segment.text, edited(segment.text, placed.get(segment.number, ()))
            counts.append(metric.distances(segment.ref or "", texts))
    return [sum(column) for column in zip(*counts)]
