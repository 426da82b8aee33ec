"""N-best lists with a hypothesis on each line: ESPnet2's folders, WeNet, NeMo, and tables."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common import files
from asrlm.formats.common.scales import scale_of, score_column
from asrlm.formats.common.spreadsheet import Header, NumberStyle, find_header, table_rows, unquoted
from asrlm.formats.common.values import COST, ReadOptions, as_number, parse_score
from asrlm.formats.transcripts.utterances import beam_utterances
from asrlm.speech.lists import ASR, Hypothesis, NBestList, check_list_size, tidy
from asrlm.text.files import content_lines

_RANK_FOLDER = re.compile(r"([0-9]+)best_recog")
_WORD_BREAK = re.compile("▁|<space>")


def espnet2_jobs(path: StrPath) -> list[Path]:
    for pattern in ("logdir/output.*/1best_recog", "output.*/1best_recog", "1best_recog"):
        if found := list(Path(path).glob(pattern)):
            return files.in_natural_order(folder.parent for folder in found)
    return []


def espnet2_files(path: StrPath) -> list[Path]:
    return [file for job in espnet2_jobs(path) for file in job.glob("*best_recog/*")]


def read_espnet2(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for job in espnet2_jobs(path):
        ranks = files.in_natural_order(f for f in job.iterdir() if _RANK_FOLDER.fullmatch(f.name))
        # A model with no tokenizer writes no `text`, and FunASR writes no `score`.
        is_tokens = not files.file_named(ranks[0], "text") and bool(
            files.file_named(ranks[0], "token")
        )
        texts = _keyed_files(ranks, "token" if is_tokens else "text")
        scores = []
        if not options.ignore_scores and any(files.file_named(rank, "score") for rank in ranks):
            scores = _keyed_files(ranks, "score")
        elif not options.ignore_scores:
            log.warning("%s has no scores, so the ranks stand in for them.", path)
        leader, seen = texts[0].path, set()
        for first_line, name, _ in files.keyed_lines(leader):
            if name in seen:
                raise files.repeated_id(leader, first_line, name)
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


def _keyed_files(ranks: list[Path], name: str) -> list[files.KeyedFile]:
    return [files.KeyedFile(files.file_named(rank, name) or rank / name) for rank in ranks]


def _joined(tokens: str) -> str:
    """Join tokens. Where some mark the breaks between words, the spaces between them do not."""
    if _WORD_BREAK.search(tokens):
        tokens = _WORD_BREAK.sub(" ", "".join(tokens.split()))
    return tidy(tokens)


def read_wenet(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    current: NBestList | None = None
    hyps: list[Hypothesis] = []
    for number, line in content_lines(path):
        kind, *fields = line.split()
        if kind == "wav" and len(fields) == 1:
            if current:
                yield current
            hyps = []
            current = NBestList(fields[0], hyps, place=f"{path}:{number}")
        elif kind == "candidate" and fields and current:
            score = options.number(fields[0], path, number)
            hyps.append(Hypothesis(tidy(" ".join(fields[1:]).replace("▁", " ")), {ASR: score}))
            check_list_size(len(hyps), current.id, path, number)
        else:
            remedy = "Lines are `wav ID`, and then `candidate SCORE TEXT`."
            raise located(path, number, f"{quoted(line)} does not belong here.", remedy)
    if current:
        yield current


def looks_like_wenet(lines: list[str]) -> bool:
    kinds = [line.split()[0] for line in lines]
    is_opened = kinds[0] == "wav" and len(lines[0].split()) == 2
    return is_opened and 2 * (kinds.count("wav") + kinds.count("candidate")) > len(kinds)


def looks_like_nemo(lines: list[str], options: ReadOptions) -> bool:
    """Look for a score after a tab. With one of NeMo's flags, a space will do."""
    tabs = (0, 1) if options.manifest or options.beam_size else (1,)
    fits = (
        (line.count("\t") in tabs or " " not in line)
        and as_number(_text_and_score(line)[1]) is not None
        for line in lines
    )
    return 2 * sum(fits) > len(lines)


def _text_and_score(line: str) -> tuple[str, str]:
    *text, score = line.rsplit("\t" if "\t" in line else None, 1)
    return tidy(unquoted("".join(text).strip())), unquoted(score.strip())


def read_nemo(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    if not options.manifest and not options.beam_size:
        problem = "these look like NeMo's beams, which do not say where one utterance ends."
        raise located(path, None, problem, "Pass --manifest FILE, or --beam-size N.")
    utterances = None
    if options.manifest:
        utterances = [(entry.id, entry.text) for entry in beam_utterances(options.manifest)]
    sizes = _beam_sizes(path, options, None if utterances is None else len(utterances))
    lines = _nemo_lines(path, options)
    unnamed = [(f"utt{at + 1}", None) for at in range(len(sizes))]
    for (name, ref), size in zip(utterances or unnamed, sizes):
        check_list_size(size, name, path, None)
        numbers, hyps = zip(*islice(lines, size))
        yield NBestList(name, list(hyps), ref, place=f"{path}:{numbers[0]}")


def _beam_sizes(path: StrPath, options: ReadOptions, utterances: int | None) -> list[int]:
    """Find the size of each list. NeMo pads no short list, but scores fall within each."""
    count, last, rises = 0, math.inf, []
    for number, hyp in _nemo_lines(path, options):
        if hyp.scores[ASR] > last:
            rises.append(count)
        count, last = count + 1, hyp.scores[ASR]
        if utterances is not None:
            check_list_size(math.ceil(count / max(utterances, 1)), "", path, number)
    size = options.beam_size or count // max(utterances or 1, 1)
    is_even = size > 0 and count % size == 0 and utterances in (None, count // size)
    if is_even and all(start % size == 0 for start in rises):
        return [size] * (count // size)
    runs = [stop - start for start, stop in pairwise([0, *rises, count])]
    if len(runs) == utterances and max(runs) <= (options.beam_size or count):
        log.warning(
            "%s: the lists differ in size. Each is taken to end where the scores rise.", path
        )
        return runs
    if is_even and (options.beam_size or len(runs) > count // size):
        log.warning(
            "%s: scores rise within lists of %d. Check that each has that size.", path, size
        )
        return [size] * (count // size)
    found = f"{count} lines, in {len(runs)} runs of falling scores,"
    problem = f"{found} do not make {utterances or 'whole'} lists."
    raise located(path, None, problem, "Check --manifest and --beam-size.")


def _nemo_lines(path: StrPath, options: ReadOptions) -> Iterator[tuple[int, Hypothesis]]:
    for number, line in content_lines(path):
        text, score = _text_and_score(line)
        yield number, Hypothesis(text, {ASR: options.number(score, path, number)})


# Stored weights know a column with one of these names only as `asr`.
RENAMED = ("score", "logprob", "log_prob", "sum_logprob", "avg_logprob", "confidence", "asr")


class _Row(NamedTuple):
    order: float
    line: int
    cells: list[str]
    hyp: Hypothesis


def read_table(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    if (header := find_header(path)) is None:
        remedy = "Start the table with a line such as: id,text,score"
        raise located(path, None, "no header names an id and a text column.", remedy)
    roles = header.roles
    others = [at for at, name in enumerate(header.names) if name and at not in roles.values()]
    main = score_column((header.names[at] for at in others), options.score_column)
    sizes, styles = _survey(path, header, others, main)
    open_lists: dict[str, list[_Row]] = defaultdict(list)
    for line, cells in table_rows(path, header):
        scores = {
            header.names[at]: options.number(style.plain(cells[at]), path, line)
            for at, style in styles.items()
        }
        order = 0.0
        if "rank" in roles:
            order = parse_score(cells[roles["rank"]], path, line)
        elif main:
            order = scores[main] if scale_of(main, options) == COST else -scores[main]
        name, hyp = cells[roles["id"]], Hypothesis(tidy(cells[roles["text"]]), scores)
        open_lists[name].append(_Row(order, line, cells, hyp))
        if len(open_lists[name]) == sizes[name]:
            rows = open_lists.pop(name)
            ref, speaker = (_shared_cell(path, rows, roles, role) for role in ("ref", "speaker"))
            hyps = [row.hyp for row in sorted(rows)]
            yield NBestList(name, hyps, ref, speaker, place=f"{path}:{line}")


def _shared_cell(path: StrPath, rows: list[_Row], roles: dict[str, int], role: str) -> str | None:
    """Return a cell that belongs to a whole list, and may stand in any of its rows."""
    shared = ""
    for row in rows if role in roles else ():
        cell = tidy(row.cells[roles[role]])
        if cell and shared and cell != shared:
            problem = f"the {role} is {quoted(cell)} here, and {quoted(shared)} above."
            raise located(path, row.line, problem, f"Give each utterance one {role}.")
        shared = shared or cell
    return shared or None


def _survey(
    path: StrPath, header: Header, others: list[int], main: str | None
) -> tuple[Counter[str], dict[int, NumberStyle]]:
    """Return the size of each list, and the columns of scores: those that mostly hold numbers."""
    sizes, numbers = Counter[str](), Counter[int]()
    styles = {at: NumberStyle() for at in others}
    for line, cells in table_rows(path, header):
        name = cells[header.roles["id"]]
        sizes[name] += 1
        check_list_size(sizes[name], name, path, line)
        numbers.update(at for at in others if styles[at].see(cells[at]))
    for at in others:
        name = header.names[at]
        if name != main and 2 * numbers[at] <= sizes.total():
            log.warning("%s: the column %s holds no scores, and is not read.", path, quoted(name))
            del styles[at]
        elif header.names.count(name) > 1:
            problem = f"two columns are named {quoted(name)}."
            raise located(path, header.line, problem, "Rename one.")
        else:
            styles[at].warn_if_unclear(path)
    return sizes, styles
