"""Training text, read once and kept on disk in chunks that jobs can take one at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from asrlm.core.errors import StrPath, located
from asrlm.core.jobs import Jobs, weighed_batches
from asrlm.core.progress import track
from asrlm.core.scratch import write_whole
from asrlm.text.corpus import SPECIAL_WORDS
from asrlm.text.language import Language
from asrlm.text.vocabulary import count_words

CHUNK_CHARACTERS = 250_000


@dataclass(frozen=True)
class Chunks:
    files: list[Path]
    sentences: int
    word_counts: Counter[str]
    unit_counts: Counter[str]  # Chinese characters, and the words of other scripts


def read_chunk(path: Path) -> list[str]:
    return path.read_bytes().decode().split("\n")[:-1]


def prepare_chunks(
    lines: Iterable[str], source: StrPath, folder: Path, language: Language | None, jobs: Jobs
) -> Chunks:
    """Normalize and count. With no `language`, text is a sentence a line, taken as it is."""
    folder.mkdir()
    tasks = enumerate(weighed_batches(lines, len, CHUNK_CHARACTERS))
    files, sentences, word_counts, unit_counts = [], 0, Counter[str](), Counter[str]()
    for file, count, words, units in track(
        jobs.map(partial(_prepare, folder, language), tasks, holds_gil=True), "Reading text"
    ):
        files += [file] * bool(count)
        sentences += count
        word_counts.update(words)
        unit_counts.update(units)
    if not sentences:
        raise located(source, None, "there are no words here.", "Give a file of text.")
    return Chunks(files, sentences, word_counts, unit_counts)


def _prepare(
    folder: Path, language: Language | None, task: tuple[int, list[str]]
) -> tuple[Path, int, Counter[str], Counter[str]]:
    number, lines = task
    if language is None:
        # Sentence markers that the user wrote are the ones that we would add.
        sentences = [line.removeprefix("<s>").removesuffix("</s>") for line in lines]
        words, units = Counter(" ".join(sentences).split()), Counter[str]()
        for special in SPECIAL_WORDS:
            words.pop(special, None)
    else:
        sentences = [sentence for line in lines for sentence in language.sentences(line)]
        words, units = count_words(sentences, language)
    path = folder / f"{number}.txt"
    write_whole(path, "".join(f"{sentence}\n" for sentence in sentences).encode())
    return path, len(sentences), words, units
