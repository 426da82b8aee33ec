"""The n-best formats with a hypothesis a line: WeNet and NeMo."""

import logging
import math
from collections.abc import Iterator
from itertools import islice, pairwise

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.lists.records import (
    ASR,
    Hypothesis,
    NBestList,
    ReadOptions,
    as_number,
    check_list_size,
    tidy,
)
from asrlm.formats.spreadsheet import unquoted
from asrlm.formats.transcripts.manifests import beam_utterances
from asrlm.text.files import content_lines

log = logging.getLogger(__name__)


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
    """Without the tab, only a flag of NeMo's tells beams from other text that ends in numbers."""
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
    """NeMo does not pad a short list. Its scores fall, so a new list starts wherever they rise."""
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
