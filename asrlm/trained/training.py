"""From text to a model folder: annotate it with the analyzer, and let each part learn from that."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from asrlm.core.cache import read_checksum, remember_checksum
from asrlm.core.cleanup import DRAFT_PATTERN
from asrlm.core.errors import (
    InputError,
    StrPath,
    check_choice,
    check_count,
    check_number,
    located,
    log,
    require,
)
from asrlm.core.jobs import Jobs, track, weighed_batches
from asrlm.core.outputs import Contents, Inputs, check_folder, folder_output, real_path, scratch_for
from asrlm.core.storage import save_array, save_record
from asrlm.estimation.counts import Spool
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.references import TextFiles
from asrlm.lm import folder as parts
from asrlm.lm import ngram
from asrlm.lm.folder import MANIFEST, Manifest, read_manifest
from asrlm.lm.settings import PRUNE_ENTROPY, NeuralSettings
from asrlm.lm.structured import CONTROLS, PREDICTORS, tag_numbers
from asrlm.parsing.analyzer.analyzer import Analyzer, learn_from_teacher
from asrlm.parsing.analyzer.beam import BeamSettings
from asrlm.parsing.common.parser import Parser
from asrlm.text.corpus import UNK
from asrlm.text.language import BATCH_CHARACTERS, CHINESE, Language
from asrlm.text.vocabulary import choose_vocabulary, segment_clauses
from asrlm.trained.batch import Table, Training
from asrlm.trained.columns import (
    PLAIN_COLUMNS,
    STORED_COLUMNS,
    Htm,
    Neural,
    Trigram,
    mixtures_of,
    parts_of,
    predictors_of,
)
from asrlm.trained.model import Model

_HELD_OUT_SENTENCES = 1500
_HELD_OUT_SHARE = 0.01


class _Annotated(NamedTuple):
    partitions: dict[str, list[np.ndarray]]  # by part
    held_out: list[str]
    words: int


def annotate_text(
    model: Model, chunks: ngram.Chunks, spools: Mapping[str, Spool], jobs: Jobs
) -> tuple[list[str], int]:
    """Fill the spools. Returns the sentences held out to weigh the mixtures, and the words used."""
    to_hold = min(_HELD_OUT_SENTENCES, int(_HELD_OUT_SHARE * chunks.sentences))
    shares = np.diff(np.linspace(0, to_hold, len(chunks.files) + 1).astype(int)).tolist()
    annotated = jobs.map(partial(_annotate, model, spools), zip(chunks.files, shares))
    held_out, words = [], 0
    for chunk in track(annotated, "Annotating", len(chunks.files)):
        for name, partitions in chunk.partitions.items():
            spools[name].add(partitions)
        held_out += chunk.held_out
        words += chunk.words
    return held_out, words


def _annotate(model: Model, spools: Mapping[str, Spool], task: tuple[Path, int]) -> _Annotated:
    """Annotate one chunk, but for the sentences at its end that are held out."""
    sentences = ngram.read_chunk(task[0])
    kept = len(sentences) - min(task[1], len(sentences) // 2)
    batch = model.batch(sentences[:kept])
    partitions = {
        part.name: spools[part.name].partition(part.events(batch))
        for part in parts_of(model.folder.manifest)
    }
    return _Annotated(partitions, sentences[kept:], len(batch.words.words) - kept)


CHAR_ORDER = 6
# Beside plain words in the contexts, two more parses lower perplexity by 1% and CER not at all.
_NARROW_BEAM = BeamSettings(width=2)


@dataclass(frozen=True)
class Annotators:
    analyzer: Analyzer | None
    teacher: Parser | None = None
    treebank: Sequence[Sentence] = ()  # the analyzer's own trees, if the user brought them


@dataclass(frozen=True)
class TrainSettings:
    columns: Sequence[str] = PLAIN_COLUMNS
    predictors: str = "tuned"
    neural: NeuralSettings | None = None
    min_count: int = ngram.MIN_COUNT
    prune: Sequence[int] = ()
    prune_entropy: float = PRUNE_ENTROPY
    language: Language = CHINESE


def check_training(output: StrPath, settings: TrainSettings, inputs: Inputs) -> None:
    """Find what would stop the run, before it has taken any time. `inputs` is all that it reads."""
    ngram.check_cutoffs(settings.prune)
    check_count("min_count", settings.min_count)
    if settings.prune_entropy != 0:
        check_number("prune_entropy", settings.prune_entropy, positive=True)
    check_choice("set of predictors", settings.predictors, PREDICTORS)
    if unknown := set(settings.columns) - set(PLAIN_COLUMNS):
        raise InputError(
            f"--use cannot train {', '.join(sorted(unknown))}.\n"
            f"Choose from {', '.join(PLAIN_COLUMNS)}."
        )
    if settings.neural:
        require("torch", "neural", "--neural")
        from asrlm.lm.neural_training import check_checkpoint

        check_checkpoint(_checkpoint_of(output))
    check_folder(output, _contents(settings), inputs)


def _contents(settings: TrainSettings) -> Contents:
    """Name the files that an earlier model may lack, and that may so be a user's own."""
    names = [name for part in parts_of(_first_manifest(settings, "swt")) for name in part.files()]
    return Contents(names, _earlier_model)


def _earlier_model(folder: Path) -> list[str]:
    if all(path.match(DRAFT_PATTERN) for path in folder.iterdir()):
        return []
    try:
        return [MANIFEST, *read_manifest(folder).sizes]
    except InputError as error:
        problem = f"this exists and is no model with a sound {MANIFEST}, so it is not replaced."
        raise located(folder, None, problem, "Name a new folder, or delete this one.") from error


def _checkpoint_of(output: StrPath) -> Path:
    return Path(f"{real_path(output)}.checkpoint.npz")


def train_model(
    texts: TextFiles,
    output: StrPath,
    annotators: Annotators,
    settings: TrainSettings,
    jobs: Jobs,
) -> None:
    if annotators.analyzer is None:
        settings = _without_structure(settings)
    with folder_output(output, _contents(settings)) as draft, scratch_for(output) as scratch:
        chunks = ngram.prepare_chunks(
            texts, texts.paths[0], scratch / "text", settings.language, jobs
        )
        model = _start_folder(draft, texts, chunks, annotators, settings, jobs)
        min_gain = settings.prune_entropy * chunks.word_counts.total()
        training = Training(
            model.folder,
            chunks,
            settings.prune,
            min_gain,
            settings.neural,
            _checkpoint_of(output),
            jobs,
        )
        learnt = parts_of(model.folder.manifest)
        spools = {
            part.name: part.new_spool(scratch / "events" / part.name, training) for part in learnt
        }
        held_out, words = annotate_text(model, chunks, spools, jobs)
        for part in learnt:
            part.learn(spools[part.name], training)
            spools[part.name].remove()
        model = _open_draft(draft, model.folder.manifest, jobs)
        manifest = structs.replace(
            model.folder.manifest,
            mixtures=_fit_mixtures(model.folder.manifest, _predict_held_out(model, held_out)),
            corpus={
                "sentences": chunks.sentences - len(held_out),
                "words": words,
                "held_out_sentences": len(held_out),
                "vocabulary": len(model.folder.words),
            },
        )
        manifest.save(draft)
    _remember_checksums(Path(output), manifest)
    if settings.neural:
        _checkpoint_of(output).unlink(missing_ok=True)


def _without_structure(settings: TrainSettings) -> TrainSettings:
    if structured := [name for name in settings.columns if STORED_COLUMNS[name].needs_analyzer]:
        log.warning(
            "The text is not Chinese, so the model gets no %s. Give --treebank for that, "
            "or --language chinese if the text is Chinese after all.",
            " or ".join(structured),
        )
    return replace(
        settings,
        columns=[name for name in settings.columns if name not in structured],
        neural=settings.neural and replace(settings.neural, structure=False),
    )


def _open_draft(draft: Path, manifest: Manifest, jobs: Jobs) -> Model:
    """List the files so far in the manifest, and open them as a model."""
    files = sorted(file for file in draft.rglob("*") if file.is_file() and file.name != MANIFEST)
    names = [file.relative_to(draft).as_posix() for file in files]
    manifest = structs.replace(
        manifest,
        sizes={name: file.stat().st_size for name, file in zip(names, files)},
        sha256=dict(zip(names, jobs.map(read_checksum, files))),
    )
    manifest.save(draft)
    _remember_checksums(draft, manifest)
    return Model(draft)


def _remember_checksums(folder: Path, manifest: Manifest) -> None:
    """Spare the model's first use from reading it all again."""
    for name, digest in manifest.sha256.items():
        remember_checksum((folder / name).stat(), digest)


def _start_folder(
    draft: Path,
    texts: TextFiles,
    chunks: ngram.Chunks,
    annotators: Annotators,
    settings: TrainSettings,
    jobs: Jobs,
) -> Model:
    """Write the vocabularies and the analyzer: all that annotation needs."""
    analyzer, counts = annotators.analyzer, chunks.word_counts.copy()
    # Where the treebank has a word that the dictionary only rarely finds, the treebank decides.
    in_treebank = counts.keys() & (analyzer.tagger.lexicon.known if analyzer else ())
    counts.update(dict.fromkeys(in_treebank, settings.min_count - 1))
    words = choose_vocabulary(counts, chunks.unit_counts, settings.min_count)
    words.save(draft / parts.WORDS)
    ngram.character_vocabulary(chunks.unit_counts, settings.min_count).save(
        draft / parts.CHARACTERS
    )
    save_record(draft / parts.READINGS, settings.language.readings(words.words))
    if analyzer and annotators.teacher:
        cut = partial(segment_clauses, vocabulary=words, language=settings.language)
        analyzer = learn_from_teacher(
            analyzer.tagger, annotators.treebank, annotators.teacher, texts, cut, jobs
        )
    if analyzer:
        _save_analyzer(draft, analyzer, words.words)
    record = {
        "min_count": settings.min_count,
        "prune": list(settings.prune),
        "prune_entropy": settings.prune_entropy,
        "teacher": annotators.teacher and annotators.teacher.kind,
        "neural": settings.neural and asdict(settings.neural),
    }
    manifest = _first_manifest(settings, analyzer.kind if analyzer else None)
    return _open_draft(draft, structs.replace(manifest, training=dict(record)), jobs)


def _save_analyzer(draft: Path, analyzer: Analyzer, words: list[str]) -> None:
    analyzer.save(draft / parts.ANALYZER)
    save_record(draft / parts.TAG_MODEL, analyzer.tagger.model)
    save_record(draft / parts.MOVE_MODEL, analyzer.moves)
    tags = analyzer.tagger.lexicon.look_up_vocabulary(words)
    save_record(draft / parts.TAGS, tags)
    save_array(draft / parts.TAG_NUMBERS, tag_numbers(tags))


def _first_manifest(settings: TrainSettings, analyzer: Any) -> Manifest:
    """Return the manifest of these settings, with even mixtures until those are fitted."""
    beam = BeamSettings() if settings.predictors == "paper" else _NARROW_BEAM
    wanted = {Trigram.name, *settings.columns, *[Neural.name] * bool(settings.neural)}
    manifest = Manifest(
        columns=[name for name in STORED_COLUMNS if name in wanted],
        predictors=PREDICTORS[settings.predictors] if Htm.name in wanted else {},
        char_order=CHAR_ORDER,
        beam_width=beam.width,
        beam_margin=beam.margin,
        beam_merges=settings.predictors not in CONTROLS,
        analyzer=analyzer,
        language=settings.language.name,
    )
    tables = [part for part in parts_of(manifest) if isinstance(part, Table)]
    return structs.replace(
        manifest,
        mixtures=_fit_mixtures(manifest, {name: np.empty(0) for name in predictors_of(manifest)}),
        packed_tables=[table.name for table in tables if table.is_packed],
    )


def _predict_held_out(model: Model, held_out: list[str]) -> dict[str, np.ndarray]:
    """Return each predictor's probability of each known word."""
    found = {name: [np.empty(0)] for name in predictors_of(model.folder.manifest)}
    for sentences in weighed_batches(held_out, len, BATCH_CHARACTERS):
        batch = model.batch(sentences)
        known = batch.prefixes.token_nodes[batch.words.words != UNK]
        for name, pieces in found.items():
            pieces.append(batch.probabilities(name)[known])
    return {name: np.concatenate(pieces) for name, pieces in found.items()}


def _fit_mixtures(
    manifest: Manifest, probabilities: dict[str, np.ndarray]
) -> dict[str, dict[str, float]]:
    """Fit the interpolation weights of eq. 20, by EM."""
    mixtures = {}
    for mixture, members in mixtures_of(manifest).items():
        weights = ngram.fit_mixture(np.column_stack([probabilities[name] for name in members]))
        mixtures[mixture] = dict(zip(members, weights.tolist()))
    return mixtures
