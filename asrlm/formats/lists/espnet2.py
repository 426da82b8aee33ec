"""The folders of ESPnet2 and FunASR, with one inside for each rank."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from asrlm.core.errors import StrPath
from asrlm.formats.folders import file_named, in_natural_order
from asrlm.formats.keyed import KeyedFile, keyed_lines, repeated
from asrlm.formats.lists.records import ASR, Hypothesis, NBestList, ReadOptions, tidy

_RANK_FOLDER = re.compile(r"([0-9]+)best_recog")
_WORD_BREAK = re.compile("▁|<space>")
log = logging.getLogger(__name__)


def espnet2_jobs(path: StrPath) -> list[Path]:
    for pattern in ("logdir/output.*/1best_recog", "output.*/1best_recog", "1best_recog"):
        if found := list(Path(path).glob(pattern)):
            return in_natural_order(folder.parent for folder in found)
    return []


def espnet2_files(path: StrPath) -> list[Path]:
    return [file for job in espnet2_jobs(path) for file in job.glob("*best_recog/*")]


def read_espnet2(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for job in espnet2_jobs(path):
        ranks = in_natural_order(f for f in job.iterdir() if _RANK_FOLDER.fullmatch(f.name))
        # A model with no tokenizer writes no `text`, and FunASR writes no `score`.
        is_tokens = not file_named(ranks[0], "text") and bool(file_named(ranks[0], "token"))
        texts = _keyed_files(ranks, "token" if is_tokens else "text")
        scores = []
        if not options.ignore_scores and any(file_named(rank, "score") for rank in ranks):
            scores = _keyed_files(ranks, "score")
        elif not options.ignore_scores:
            log.warning("%s has no scores, so the ranks stand in for them.", path)
        leader, seen = texts[0].path, set()
        for first_line, name, _ in keyed_lines(leader):
            if name in seen:
                raise repeated(leader, first_line, name)
            seen.add(name)
            hyps = []
            for rank, text_file in enumerate(texts):
                if not (found := text_file.take(name)):
                    continue
                scored = {}
                if scores:
                    line, score = scores[rank].demand(name, text_file.path, found[0])
                    scored[ASR] = options.number(score, scores[rank].path, line)
                hyps.append(Hypothesis(_joined(found[1]) if is_tokens else tidy(found[1]), scored))
            yield NBestList(name, hyps, place=f"{leader}:{first_line}")
        for text_file in texts:
            text_file.check_spent(leader)
        for text_file, score_file in zip(texts, scores):
            score_file.check_spent(text_file.path)


def _keyed_files(ranks: list[Path], name: str) -> list[KeyedFile]:
    return [KeyedFile(file_named(rank, name) or rank / name) for rank in ranks]


def _joined(tokens: str) -> str:
    """Where tokens mark the breaks between words, the spaces between them are none."""
    if _WORD_BREAK.search(tokens):
        tokens = _WORD_BREAK.sub(" ", "".join(tokens.split()))
    return tidy(tokens)
