"""The n-best formats that are folders: ESPnet2, Kaldi and SRILM."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.ordering import natural_key
from asrlm.formats.keyed import KeyedFile, file_named, keyed_lines, read_symbols, repeated
from asrlm.formats.lists import (
    ACOUSTIC,
    ASR,
    GRAPH,
    LN_10,
    Hypothesis,
    NBestList,
    ReadOptions,
    as_number,
    tidy,
)
from asrlm.text.files import content_lines

KALDI_LMWT = 10.0
_SRILM_LMWT = 8.0
_BYTELOG = 1024 / 10000.5
_KALDI_COSTS = {
    ACOUSTIC: ("ac_cost", "acwt"),
    GRAPH: ("lm_cost", "lmwt.withlm"),
    "graph_without_lm": ("lmwt.nolm",),
    "graph_lm": ("lmwt.lmonly",),
}
_RANKED_KEY = re.compile(r"(.+)-([0-9]{1,9})")
_RANK_FOLDER = re.compile(r"([0-9]+)best_recog")
_SRILM_SUFFIXES = re.compile(r"(\.(nbest|score|txt))?(\.(gz|xz))?$", re.I)
_SRILM_SCORED = re.compile(r"\(\s*(\S+?)\s*\)(.*)")


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=natural_key)


def data_files(path: StrPath) -> list[Path]:
    """A file, or the files of a folder without those that only describe them."""
    if not Path(path).is_dir():
        return [Path(path)]
    companions = re.compile(
        r"\..*|utt2spk|spk2utt|text|words\.txt|(readme|copyright|licen[cs]e).*", re.I
    )
    found = (file for file in Path(path).iterdir() if not companions.fullmatch(file.name))
    return in_natural_order(filter(Path.is_file, found))


def espnet2_jobs(path: StrPath) -> list[Path]:
    for pattern in ("logdir/output.*/1best_recog", "output.*/1best_recog", "1best_recog"):
        if found := list(Path(path).glob(pattern)):
            return in_natural_order(folder.parent for folder in found)
    return []


def read_espnet2(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for job in espnet2_jobs(path):
        ranks = in_natural_order(f for f in job.iterdir() if _RANK_FOLDER.fullmatch(f.name))
        texts, scores = (
            [KeyedFile(file_named(rank, name) or rank / name) for rank in ranks]
            for name in ("text", "score")
        )
        leader, seen = texts[0].path, set()
        for first_line, name, _ in keyed_lines(leader):
            if name in seen:
                raise repeated(leader, first_line, name)
            seen.add(name)
            hyps = []
            for text_file, score_file in zip(texts, scores):
                if text := text_file.take(name):
                    line, score = score_file.demand(name, text_file.path, text[0])
                    scored = {ASR: options.number(score, score_file.path, line)}
                    hyps.append(Hypothesis(tidy(text[1]), scored))
            yield NBestList(name, hyps, place=f"{leader}:{first_line}")
        for text_file, score_file in zip(texts, scores):
            text_file.check_spent(leader)
            score_file.check_spent(text_file.path)


def kaldi_jobs(path: StrPath) -> list[Path]:
    folders = [Path(path), *in_natural_order(Path(path).glob("archives.*"))]
    return [folder for folder in folders if file_named(folder, "words_text", "words")]


def files_in(folder: StrPath) -> list[Path]:
    """The files that hold a folder's lists."""
    if jobs := espnet2_jobs(folder):
        return [file for job in jobs for file in job.glob("*best_recog/*")]
    if jobs := kaldi_jobs(folder):
        names = ("words_text", "words", *chain(*_KALDI_COSTS.values()))
        return [file for job in jobs for name in names if (file := file_named(job, name))]
    return data_files(folder)


def symbols_near(path: Path) -> Path | None:
    """The words.txt beside `path` or one folder up."""
    folder = path.absolute().parent
    return file_named(folder, "words.txt") or file_named(folder.parent, "words.txt")


def kaldi_symbols(path: Path, options: ReadOptions) -> dict[str, str] | None:
    table = options.words or symbols_near(path)
    return read_symbols(table) if table else None


def spell(code: str, symbols: dict[str, str] | None, path: StrPath, line: int) -> str:
    if symbols is None or code not in symbols:
        problem = f"no symbol table gives the word numbered {quoted(code)}."
        raise located(path, line, problem, "Name the decoding graph's words.txt with --words.")
    return symbols[code]


def split_key(key: str, path: StrPath, line: int) -> tuple[str, int]:
    if not (found := _RANKED_KEY.fullmatch(key)):
        raise located(path, line, f"the key {quoted(key)} has no rank.", "Keys are UTTERANCE-RANK.")
    return found[1], int(found[2])


def read_kaldi(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for job in kaldi_jobs(path):
        leader = file_named(job, "words_text", "words") or job
        numbered = not leader.name.startswith("words_text")
        symbols = kaldi_symbols(leader, options) if numbered else None
        found = {column: file_named(job, *names) for column, names in _KALDI_COSTS.items()}
        costs = {column: KeyedFile(file) for column, file in found.items() if file}
        for column in (ACOUSTIC, GRAPH):
            if column not in costs and not options.ignore_scores:
                problem = f"there is no {' or '.join(_KALDI_COSTS[column])}."
                raise located(job, None, problem, "Add it, or pass --ignore-scores to use ranks.")
        # A first pass tells when each list is complete, so shuffled lines need no sorting.
        sizes = Counter(split_key(key, leader, line)[0] for line, key, _ in keyed_lines(leader))
        open_lists: dict[str, dict[int, tuple[str, dict[str, float]]]] = defaultdict(dict)
        for line, key, text in keyed_lines(leader):
            name, rank = split_key(key, leader, line)
            rows, scores = open_lists[name], {ACOUSTIC: 0.0, GRAPH: 0.0}
            if rank in rows:
                raise repeated(leader, line, key)
            for column, file in costs.items():
                cost_line, cost = file.demand(key, leader, line)
                scores[column] = 0.0 - options.number(cost, file.path, cost_line)
            words = [
                spell(word, symbols, leader, line) if numbered else word for word in text.split()
            ]
            rows[rank] = " ".join(words), scores
            if len(rows) == sizes[name]:
                hyps = options.two_part_list(
                    map(open_lists.pop(name).__getitem__, sorted(rows)), KALDI_LMWT
                )
                yield NBestList(name, hyps, place=f"{leader}:{line}")
        for file in costs.values():
            file.check_spent(leader)


def looks_like_srilm(first_line: str) -> bool:
    fields = first_line.split()
    scored = len(fields) >= 3 and None not in map(as_number, fields[:2]) and fields[2].isdigit()
    return scored or first_line.startswith("NBestList")


def read_srilm(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        lines = list(content_lines(file))
        if lines and lines[0][1].startswith("NBestList"):
            if lines[0][1] != "NBestList1.0":
                problem = f"{quoted(lines[0][1])} lists are not supported."
                raise located(
                    file, lines[0][0], problem, "Convert them with SRILM's nbest2-to-nbest1."
                )
            hyps = [_bytelog_hypothesis(file, *line, options) for line in lines[1:]]
        else:
            hyps = options.two_part_list(
                (_srilm_row(file, *line, options) for line in lines), _SRILM_LMWT
            )
        yield NBestList(_SRILM_SUFFIXES.sub("", file.name), hyps, place=str(file))


def without_markers(words: Iterable[str]) -> str:
    return " ".join(word for word in words if word not in ("<s>", "</s>", "-pau-"))


def _bytelog_hypothesis(path: Path, number: int, line: str, options: ReadOptions) -> Hypothesis:
    if not (found := _SRILM_SCORED.fullmatch(line)):
        raise located(path, number, "the score is missing.", "Each line is: (score) words")
    score = options.number(found[1], path, number) * _BYTELOG
    return Hypothesis(without_markers(found[2].split()), {ASR: score})


def _srilm_row(
    path: Path, number: int, line: str, options: ReadOptions
) -> tuple[str, dict[str, float]]:
    if not looks_like_srilm(line) or len(fields := line.split()) < 3:
        raise located(
            path, number, "this is no SRILM hypothesis.", "Each line is: acoustic lm count words"
        )
    acoustic, graph = (options.number(field, path, number) * LN_10 for field in fields[:2])
    return without_markers(fields[3:]), {ACOUSTIC: acoustic, GRAPH: graph}
