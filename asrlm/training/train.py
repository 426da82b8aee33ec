"""From text to a model folder."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from asrlm.analyzer.analyzer import Analyzer
from asrlm.analyzer.beam import BeamSettings
from asrlm.analyzer.teaching import learn_from_teacher
from asrlm.backoff.estimate import estimate, warn_of_fallback
from asrlm.backoff.hashed import HashedTable
from asrlm.backoff.keys import NONE
from asrlm.backoff.smoothing import Smoothing
from asrlm.backoff.spool import Spool
from asrlm.core.atomic import folder_output, scratch_for
from asrlm.core.checksums import read_checksum, remember_checksum
from asrlm.core.errors import InputError, StrPath, check_choice, check_count, located, require
from asrlm.core.jobs import Jobs, weighed_batches
from asrlm.core.outputs import Contents, Inputs, check_folder, real_path
from asrlm.core.progress import track
from asrlm.core.scratch import DRAFT_PATTERN
from asrlm.core.storage import save_array, save_record
from asrlm.dependency.parser import Parser
from asrlm.formats.running_text import TextFiles
from asrlm.formats.treebank import Sentence
from asrlm.language_models.headword import PREDICTORS
from asrlm.language_models.mixture import fit_mixture
from asrlm.language_models.neural import INPUTS, Network, input_sizes
from asrlm.language_models.neural_settings import NeuralSettings
from asrlm.language_models.ngram import (
    MIN_COUNT,
    character_vocabulary,
    check_cutoffs,
    estimate_arpa,
)
from asrlm.language_models.scorer import BATCH_CHARACTERS
from asrlm.language_models.tagged import tag_numbers
from asrlm.model_folder import folder as parts
from asrlm.model_folder.batch import Batch
from asrlm.model_folder.columns import PLAIN_COLUMNS
from asrlm.model_folder.files import ARPA
from asrlm.model_folder.folder import Folder
from asrlm.model_folder.manifest import MANIFEST, Manifest, read_manifest
from asrlm.text.chunks import Chunks, prepare_chunks
from asrlm.text.corpus import BOS, UNK
from asrlm.text.pinyin import word_readings
from asrlm.text.vocabulary import choose_vocabulary
from asrlm.training.annotation import annotate, table_orders

CHAR_ORDER = 6
_HELD_OUT_SENTENCES = 1500
_HELD_OUT_SHARE = 0.01


@dataclass(frozen=True)
class Annotators:
    analyzer: Analyzer
    teacher: Parser | None = None
    treebank: Sequence[Sentence] = ()  # the analyzer's own trees, if the user brought them


@dataclass(frozen=True)
class TrainSettings:
    columns: Sequence[str] = PLAIN_COLUMNS
    predictors: str = "tuned"
    neural: NeuralSettings | None = None
    min_count: int = MIN_COUNT
    prune: Sequence[int] = ()


def check_training(output: StrPath, settings: TrainSettings, inputs: Inputs) -> None:
    """Find what would stop the run, before it has taken any time. `inputs` is all that it reads."""
    check_cutoffs(settings.prune)
    check_count("min_count", settings.min_count)
    check_choice("set of predictors", settings.predictors, PREDICTORS)
    if unknown := set(settings.columns) - set(PLAIN_COLUMNS):
        raise InputError(
            f"--use cannot train {', '.join(sorted(unknown))}.\n"
            f"Choose from {', '.join(PLAIN_COLUMNS)}."
        )
    if settings.neural:
        require("torch", "neural", "--neural")
        from asrlm.language_models.neural_training import check_checkpoint

        check_checkpoint(_checkpoint_of(output))
    check_folder(output, _contents(settings), inputs)


def _contents(settings: TrainSettings) -> Contents:
    """The names are those that an earlier model may lack, so that a user may have taken them."""
    tables = table_orders(_first_manifest(settings, "swt"))
    names = [
        f"{parts.TABLES}/{name}/{field}.npy" for name in tables for field in HashedTable._fields
    ]
    if settings.neural:
        names += [f"{parts.NEURAL}/{field}.npy" for field in Network._fields]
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
    with folder_output(output, _contents(settings)) as draft, scratch_for(output) as scratch:
        chunks = prepare_chunks(texts, texts.paths[0], scratch / "text", jobs)
        folder = _start_folder(draft, texts, chunks, annotators, settings, jobs)
        spools, held_out, words = _annotate_text(folder, chunks, scratch, jobs)
        _estimate_tables(folder, spools, settings.prune, jobs)
        if settings.neural:
            _train_neural(folder, scratch / "neural", settings.neural, _checkpoint_of(output))
        folder = _open_draft(draft, folder.manifest, jobs)
        manifest = replace(
            folder.manifest,
            mixtures=_fit_mixtures(folder.manifest, _predict_held_out(folder, held_out)),
            corpus={
                "sentences": chunks.sentences - len(held_out),
                "words": words,
                "held_out_sentences": len(held_out),
                "vocabulary": len(folder.words),
            },
        )
        manifest.save(draft)
    _remember_checksums(Path(output), manifest)
    if settings.neural:
        _checkpoint_of(output).unlink(missing_ok=True)


def _open_draft(draft: Path, manifest: Manifest, jobs: Jobs) -> Folder:
    """List the files so far in the manifest, and open them as a model."""
    files = sorted(file for file in draft.rglob("*") if file.is_file() and file.name != MANIFEST)
    names = [file.relative_to(draft).as_posix() for file in files]
    manifest = replace(
        manifest,
        sizes={name: file.stat().st_size for name, file in zip(names, files)},
        sha256=dict(zip(names, jobs.map(read_checksum, files))),
    )
    manifest.save(draft)
    _remember_checksums(draft, manifest)
    return Folder(draft)


def _remember_checksums(folder: Path, manifest: Manifest) -> None:
    """Spare the model's first use from reading it all again."""
    for name, digest in manifest.sha256.items():
        remember_checksum((folder / name).stat(), digest)


def _start_folder(
    draft: Path,
    texts: TextFiles,
    chunks: Chunks,
    annotators: Annotators,
    settings: TrainSettings,
    jobs: Jobs,
) -> Folder:
    """Write the vocabularies and the analyzer: all that annotation needs."""
    analyzer, counts = annotators.analyzer, chunks.word_counts.copy()
    # Where the treebank has a word that the dictionary only rarely finds, the treebank decides.
    counts.update(
        dict.fromkeys(counts.keys() & analyzer.tagger.lexicon.known, settings.min_count - 1)
    )
    words = choose_vocabulary(counts, chunks.unit_counts, settings.min_count)
    if annotators.teacher:
        analyzer = learn_from_teacher(
            analyzer.tagger, annotators.treebank, annotators.teacher, texts, words, jobs
        )
    words.save(draft / parts.WORDS)
    character_vocabulary(chunks.unit_counts, settings.min_count).save(draft / parts.CHARACTERS)
    analyzer.save(draft / parts.ANALYZER)
    tags = analyzer.tagger.lexicon.look_up_vocabulary(words.words)
    save_record(draft / parts.TAGS, tags)
    save_array(draft / parts.TAG_NUMBERS, tag_numbers(tags))
    save_record(draft / parts.READINGS, word_readings(words))
    record = {
        "min_count": settings.min_count,
        "prune": list(settings.prune),
        "teacher": annotators.teacher and annotators.teacher.kind,
        "neural": settings.neural and asdict(settings.neural),
    }
    manifest = replace(_first_manifest(settings, analyzer.kind), training=dict(record))
    return _open_draft(draft, manifest, jobs)


def _first_manifest(settings: TrainSettings, analyzer: str) -> Manifest:
    """The settings, with even mixtures until those are fitted."""
    beam, wanted = BeamSettings(), {"trigram", *settings.columns}
    manifest = Manifest(
        columns=[name for name in PLAIN_COLUMNS if name in wanted]
        + ["neural"] * bool(settings.neural),
        predictors=PREDICTORS[settings.predictors] if "htm" in wanted else {},
        char_order=CHAR_ORDER,
        beam_width=beam.width,
        beam_margin=beam.margin,
        analyzer=analyzer,
    )
    no_words = np.empty((0, len(_word_predictors(manifest))))
    return replace(manifest, mixtures=_fit_mixtures(manifest, no_words))


def _annotate_text(
    folder: Folder, chunks: Chunks, scratch: Path, jobs: Jobs
) -> tuple[dict[str, Spool], list[str], int]:
    spools = {}
    for name, order in table_orders(folder.manifest).items():
        counts = chunks.unit_counts if name == "char" else chunks.word_counts
        spools[name] = Spool.create(scratch / "events" / name, order, counts.total())
    to_hold = min(_HELD_OUT_SENTENCES, int(_HELD_OUT_SHARE * chunks.sentences))
    shares = np.diff(np.linspace(0, to_hold, len(chunks.files) + 1).astype(int)).tolist()
    annotated = jobs.map(partial(annotate, folder, spools), zip(chunks.files, shares))
    held_out, words = [], 0
    with open(scratch / "neural", "wb") as neural_tokens:
        for chunk in track(annotated, "Annotating", len(chunks.files)):
            for name, partitions in chunk.partitions.items():
                spools[name].add(partitions)
            neural_tokens.write(chunk.neural_tokens.tobytes())
            held_out += chunk.held_out
            words += chunk.words
    return spools, held_out, words


def _estimate_tables(
    folder: Folder, spools: dict[str, Spool], prune: Sequence[int], jobs: Jobs
) -> None:
    outcomes = {
        "char": (len(folder.characters), BOS),
        "tag": (int(folder.tag_numbers.max()) + 1, NONE),
    }
    for name, spool in spools.items():
        table = folder.path / parts.TABLES / name
        if name == "trigram":
            estimate_arpa(spool, folder.words.words, prune, table, folder.path / ARPA, jobs)
        else:
            smoothing = Smoothing(*outcomes.get(name, (len(folder.words), BOS)), tuple(prune))
            warn_of_fallback(name, estimate(spool, smoothing, table, jobs))
        spool.remove()


def _train_neural(
    folder: Folder, tokens_file: Path, settings: NeuralSettings, checkpoint: Path
) -> None:
    from asrlm.language_models.neural_training import TrainingText, train_network  # imports torch

    tokens = np.asarray(np.memmap(tokens_file, np.int32, "r")).reshape(-1, 1 + len(INPUTS))
    text = TrainingText(tokens, folder.words.words, input_sizes(folder.grammar))
    network = train_network(text, settings, checkpoint)
    save_record(folder.path / parts.NEURAL, network)


def _word_predictors(manifest: Manifest) -> list[str]:
    return ["trigram", *manifest.predictors] + ["neural"] * ("neural" in manifest.columns)


def _predict_held_out(folder: Folder, held_out: list[str]) -> np.ndarray:
    """Probabilities, (known words, predictors)."""
    names = _word_predictors(folder.manifest)
    rows = [np.empty((0, len(names)))]
    for sentences in weighed_batches(held_out, len, BATCH_CHARACTERS):
        batch = Batch(folder, sentences)
        known = batch.prefixes.token_nodes[batch.words.words != UNK]
        rows.append(np.column_stack([batch.probabilities(name)[known] for name in names]))
    return np.concatenate(rows)


def _fit_mixtures(manifest: Manifest, probabilities: np.ndarray) -> dict[str, dict[str, float]]:
    """The interpolation weights of eq. 20, by EM."""
    headword, names = list(manifest.predictors), _word_predictors(manifest)
    members = {"headword": headword, "htm": headword and ["trigram", *headword], "mixture": names}
    return {
        mixture: dict(
            zip(some, fit_mixture(probabilities[:, [names.index(n) for n in some]]).tolist())
        )
        for mixture, some in members.items()
        if some
    }
