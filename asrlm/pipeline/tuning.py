"""Tuning: score lists or sites that have references, fold by fold, and find their weights.

A channel or a domain that has seen an utterance would mend it too easily, and get too much weight.
So each fifth of the speech is scored with what the other four teach.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import InputError, log
from asrlm.correction.combination.standing_in import with_stand_ins
from asrlm.correction.combination.votes import Trust, Votes
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.engine.engine import Engine, Work
from asrlm.engine.minimum_risk import ScoreTable, fit_inverse_temperature, tune_weights
from asrlm.engine.proposer import NOVEL, UNTUNED_LM_WEIGHT
from asrlm.engine.selection import Ranker, choose, close_calls
from asrlm.engine.sites import Calibration, read_decisions, site_work
from asrlm.engine.streams import ListStream, list_work, only_referenced, trust_asr, with_first_batch
from asrlm.engine.weights import READING_OPTIONS, CloseCalls, TunedWith, Weights
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.reading import ListFile
from asrlm.pipeline.rankers import list_ranker, prior_weights, site_ranker
from asrlm.pipeline.run import Run
from asrlm.pipeline.settings import Models, Settings, refuse_other_transcripts
from asrlm.pipeline.site_choice import batches_for, with_comparisons
from asrlm.sound.confusions import Confusions, count_confusions
from asrlm.speech.edits import Edit, edited
from asrlm.speech.lists import ASR, RANK, NBestList, recording_of
from asrlm.speech.recording import MARKS, Passage, Recording, Segment, recordings_of
from asrlm.speech.table import ListTable
from asrlm.text.alternations import first_reading
from asrlm.text.files import natural_key
from asrlm.text.language import Language

FOLDS = 5
_ENOUGH_HOTWORDS = 30  # in the references, to tune their weights


@dataclass(frozen=True)
class Tuned:
    """Weights, with the errors that they leave on the data that they were tuned on."""

    weights: dict[str, float]
    unit: str
    utterances: int
    errors_before: int
    errors_after: int


@dataclass(frozen=True)
class TuningInput:
    """The lists that have references, not yet scored."""

    run: Run
    tables: Iterable[ListTable]  # a list, where they are needed more than once
    first_batch: ListTable
    stream: ListStream
    metric: Metric
    tuned_with: TunedWith


@dataclass(frozen=True)
class TuningSet:
    """Lists or sites with references, under every column but the slow ones."""

    run: Run  # that of the last fold
    scores: ScoreTable
    tables: list[ListTable]  # kept only where they are needed again
    tabulate: Callable[[Sequence[str], ListTable], ScoreTable]
    prior: Mapping[str, float] | None = None  # weights to start from, and to stay near


class Example(NamedTuple):
    """An utterance, or a passage of a recording, from which confusions are learnt."""

    said: str  # normalized, like the next
    written: str
    reference: str  # as it was given; it may cover more
    fold: int


def read_tuning_input(
    models: Models,
    settings: Settings,
    lists: Iterable[NBestList],
    references: Mapping[str, str] | None,
    unit: str | None = None,
    normalize: bool = False,
) -> TuningInput:
    stream = ListStream(lists, models.language)
    run = Run.of(models, settings, tuning_on=stream.first_batch())
    tables = stream.tables(references, reads_ahead=run.engine.reads_ahead)
    first_batch, tables = with_first_batch(only_referenced(tables))
    if not len(first_batch):
        raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
    run.check_fit(first_batch)
    options: dict[str, Any] = {"unit": unit, "normalize": normalize}
    if isinstance(lists, ListFile):
        options |= {name: getattr(lists.options, name) for name in READING_OPTIONS}
        options["format"] = lists.format
    # Folds need all the lists, and so does the choice between lists and sites.
    held = list(tables) if run.engine.proposers or settings.domain else tables
    metric = Metric.suited_to(first_batch.references, unit, normalize)
    tuned_with = structs.replace(run.record(), **options)
    return TuningInput(run, held, first_batch, stream, metric, tuned_with)


def tune_lists(given: TuningInput) -> Tuned:
    weights, scored = fit_weights(*score_lists(given))
    scores = scored.scores
    before, after = scores.errors[scores.starts].sum(), scores.chosen_errors(weights).sum()
    return Tuned(weights, given.metric.unit, len(scores.starts), int(before), int(after))


def score_lists(given: TuningInput) -> tuple[TuningSet, TunedWith]:
    run, tables, tuned_with = given.run, given.tables, given.tuned_with
    refuse_other_transcripts(run.settings)
    work_of = partial(list_work, stream=given.stream, with_ranks=True)
    by_fold: Iterable[tuple[Run, Work]]
    if isinstance(tables, list):  # a proposer or a domain may know the references
        examples = _list_examples(tables, run.engine.language)
        by_fold = (
            (fold, work_of(_only_lists(tables, kept))) for kept, fold in folds(run, examples)
        )
        if run.engine.proposers:
            tuned_with = with_confusions(tuned_with, examples)
    else:
        by_fold = [(run, work_of(tables))]
    recognizer = run.recognizer_columns(given.first_batch)
    scored = score_folds(by_fold, [*dict.fromkeys([*recognizer, RANK])], given.metric)
    if scored is None or not scored.scores.length:
        raise nothing_to_score("--ref")
    scores = scored.scores
    # The order is worth a weight only where it tells what the score does not.
    if RANK not in recognizer and trust_asr(given.first_batch) and scores.follows_order(ASR):
        scores = scores.without(RANK)
    prior = prior_weights(list_ranker(scored.run, given.first_batch)) if run.models.bert else None
    return replace(scored, scores=scores, prior=prior), tuned_with


def score_folds(
    by_fold: Iterable[tuple[Run, Work]],
    recognizer: Sequence[str],
    metric: Metric,
    *,
    is_cautious: bool = False,
    keeps_tables: bool = False,
) -> TuningSet | None:
    """Score each fold's work by its own run. Return None if there are no rows to choose among."""
    parts: list[tuple[ScoreTable, ListTable | None]] = []
    for run, work in by_fold:
        engine, keeps = run.engine.without_slow_columns(), keeps_tables or run.engine.slow_columns
        tabulate = partial(ScoreTable.of, metric, run.guard, engine.proposers, is_cautious)
        of_table = partial(tabulate, [*recognizer, *engine.column_names])
        parts += engine.score(work, partial(_scores_and_table, of_table, bool(keeps)))
    if not any(len(scores.errors) for scores, _ in parts):
        return None
    tables = [table for _, table in parts if table]
    return TuningSet(run, ScoreTable.join([scores for scores, _ in parts]), tables, tabulate)


def _scores_and_table(
    tabulate: Callable[[ListTable], ScoreTable], keeps_table: bool, table: ListTable
) -> tuple[ScoreTable, ListTable | None]:
    return tabulate(table), table if keeps_table else None


def fit_weights(scored: TuningSet, tuned_with: TunedWith) -> tuple[Weights, TuningSet]:
    """Return the weights, and the set that they were fitted on, which then has every column."""
    engine, settings = scored.run.engine, scored.run.settings
    scores, tables, prior = scored.scores, scored.tables, scored.prior
    weights = tune_weights(scores, _ties(engine.without_slow_columns()), prior)
    if slow := engine.slow_columns:  # those weights pick the close calls, and all are tuned on them
        scale = fit_inverse_temperature(scores, weights, bool(prior))
        picking = CloseCalls(weights, scale, settings.prompt, settings.llm_budget)
        tuned_with = structs.replace(tuned_with, close_calls=picking)
        ranker = Ranker(weights, scored.run.guard, inverse_temperature=scale)
        tables = list(engine.add_slow_scores([close_calls(ranker, slow, t) for t in tables]))
        columns = [*scores.columns, *(column.name for column in slow)]
        scores = ScoreTable.join([scored.tabulate(columns, table) for table in tables])
        weights = tune_weights(scores, _ties(engine), prior)
    if engine.proposers:
        scale = fit_inverse_temperature(scores, weights, bool(prior))
        tuned_with = structs.replace(tuned_with, inverse_temperature=scale)
    return Weights.of(weights, tuned_with), replace(scored, scores=scores, tables=tables)


def _ties(engine: Engine) -> list[Mapping[str, float]]:
    """Return the groups of columns that are tuned as one, with their ratios."""
    lm_weight = UNTUNED_LM_WEIGHT if any(column.share for column in engine.columns) else 0.0
    return [p.default_weights(lm_weight) for p in engine.proposers if p.is_tuned_as_one]


def folds(run: Run, examples: Sequence[Example]) -> Iterator[tuple[np.ndarray, Run]]:
    """Yield which examples each fold has, and a run that has learnt from none of them."""
    language, numbers = run.engine.language, np.array([example.fold for example in examples])
    settings = _tunable_settings(run, [example.reference for example in examples])
    for fold in np.unique(numbers).tolist():
        learnt, own = settings, {e.reference for e in compress(examples, numbers == fold)}
        if run.engine.proposers:
            learnt = replace(learnt, confusions=_confusions(compress(examples, numbers != fold)))
        if settings.domain:
            sentences = {sentence for text in own for sentence in language.sentences(text)}
            learnt = replace(learnt, domain=settings.domain.without(sentences))
        yield numbers == fold, Run.of(run.models, learnt, tuning_on=run.tuning_on)


def _tunable_settings(run: Run, references: Sequence[str]) -> Settings:
    """Leave out hotwords that the references say too seldom. Warn of a domain that has them."""
    settings, hotwords = run.settings, run.proposer(Hotwords)
    if settings.domain:
        known, sentences = settings.domain.sentences, map(run.engine.language.sentences, references)
        if count := sum(not known.keys().isdisjoint(said) for said in sentences):
            log.warning(
                "--domain contains %d of the %d references that are tuned on. Each is scored "
                "without its own sentences. Never report figures on text that it contains.",
                *(count, len(references)),
            )
    count = sum(hotwords.names_in(text).total() for text in references) if hotwords else 0
    if hotwords and count < _ENOUGH_HOTWORDS:
        log.warning(
            "Hotword weights are tuned only if the references contain at least %d hotwords in "
            "all. These have %d, so the default weights apply.",
            *(_ENOUGH_HOTWORDS, count),
        )
        return replace(settings, hotwords=None)
    return settings


def _confusions(examples: Iterable[Example]) -> Confusions:
    return count_confusions((example.said, example.written) for example in examples)


def with_confusions(tuned_with: TunedWith, examples: Sequence[Example]) -> TunedWith:
    return structs.replace(tuned_with, confusion_counts=_confusions(examples).as_record())


def contiguous_folds(groups: Sequence[Hashable]) -> list[int]:
    """Return each item's fold. Neighbours share names and topics, so a fold is a run of them.

    All the items of one group get the same fold.
    """
    fold_of: dict[Hashable, int] = {}
    return [fold_of.setdefault(group, at * FOLDS // len(groups)) for at, group in enumerate(groups)]


def _list_examples(tables: Sequence[ListTable], language: Language) -> list[Example]:
    """Folds follow the speakers and the ids. Equal sentences share one."""
    normalize, utterances = language.normalize, [u for t in tables for u in t.utterances]
    references = [first_reading(utterance.ref or "") for utterance in utterances]
    said, written = list(map(normalize, references)), (x for t in tables for x in t.first_texts)
    keys = [(utterance.speaker or "", natural_key(utterance.id)) for utterance in utterances]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    fold_of = dict(zip(order, contiguous_folds([said[at] for at in order])))
    numbers = (fold_of[at] for at in range(len(keys)))
    return list(map(Example, said, map(normalize, written), references, numbers))


def _only_lists(tables: Sequence[ListTable], is_kept: np.ndarray) -> Iterator[ListTable]:
    for table in tables:
        in_table, is_kept = np.split(is_kept, [len(table.utterances)])
        if in_table.any():
            yield table.only_lists(in_table)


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
