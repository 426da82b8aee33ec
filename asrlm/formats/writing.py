"""Write n-best lists: whole as JSONL, Kaldi n-best or TSV, or their first choice as text or trn."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, zip_longest
from pathlib import Path

from asrlm.core.errors import InputError, StrPath, log, quoted
from asrlm.core.outputs import Contents, Inputs, check_file, folder_output, text_output
from asrlm.formats.common.spreadsheet import format_row
from asrlm.formats.lists.json_lists import format_jsonl
from asrlm.formats.reading import ListFile
from asrlm.speech.lists import (
    ACOUSTIC,
    ASR,
    GRAPH,
    RANK,
    Hypothesis,
    NBestList,
    check_list,
    tidy,
    utterance_of,
)

_KALDI_FILES = ("words_text", "ac_cost", "lm_cost")
_KALDI_LINE = re.compile(r"(\S+-[1-9][0-9]*)(?: (.*\S))?\n")


def format_text(name: str, text: str) -> str:
    return f"{name} {tidy(text)}".rstrip() + "\n"


def _format_jsonl(nbest: NBestList) -> str:
    rows = ((hyp.text, hyp.scores, hyp.extra) for hyp in nbest.hyps)
    return format_jsonl(utterance_of(nbest), rows).decode()


def _format_trn(nbest: NBestList) -> str:
    return f"{tidy(nbest.best)} ({nbest.id})\n".lstrip()


def _rows_of(nbest: NBestList) -> Iterable[Hypothesis]:
    """Give an empty list one empty hypothesis, so that it still has a row."""
    return nbest.hyps or [Hypothesis("")]


def _tsv_lines(lists: Iterable[NBestList]) -> Iterator[str]:
    stream, opening = iter(lists), []
    for nbest in stream:  # the header needs the first hypothesis
        opening.append(nbest)
        if nbest.hyps:
            break
    columns = [
        name for nbest in opening for hyp in nbest.hyps[:1] for name in hyp.scores if name != RANK
    ]
    yield format_row(["id", "text", "ref", "speaker", "rank", *columns])
    for nbest in chain(opening, stream):
        for rank, hyp in enumerate(_rows_of(nbest), 1):
            texts = [nbest.id, hyp.text, nbest.ref or "", nbest.speaker or ""]
            yield format_row([*texts, rank, *(hyp.scores.get(name, 0.0) for name in columns)])


def _earlier_kaldi_lists(folder: Path) -> tuple[str, ...]:
    """Return the files if asrlm wrote them. Kaldi's tools print spaces and costs otherwise."""
    try:
        with ExitStack() as stack:
            files = [stack.enter_context(open(folder / n, encoding="utf-8")) for n in _KALDI_FILES]
            for lines in zip_longest(*files, fillvalue=""):
                found = [match for line in lines if (match := _KALDI_LINE.fullmatch(line))]
                if len(found) < len(lines) or len({match[1] for match in found}) > 1:
                    return ()
                if any(repr(float(match[2] or "")) != match[2] for match in found[1:]):
                    return ()
    except (OSError, ValueError):
        return ()
    return _KALDI_FILES


def _write_kaldi(lists: Iterable[NBestList], path: StrPath, inputs: Inputs) -> None:
    left_out: set[str] = set()
    contents = Contents(_KALDI_FILES, _earlier_kaldi_lists)
    with folder_output(path, contents, inputs) as folder, ExitStack() as stack:
        files = [stack.enter_context(text_output(folder / name)) for name in _KALDI_FILES]
        for nbest in lists:
            for rank, hyp in enumerate(_rows_of(nbest), 1):
                main = next(
                    (name for name in (ACOUSTIC, ASR, *hyp.scores) if name in hyp.scores), ASR
                )
                costs = (0.0 - float(hyp.scores.get(name, 0.0)) for name in (main, GRAPH))
                left_out |= hyp.scores.keys() - {main, ASR, GRAPH}
                for file, value in zip(files, (tidy(hyp.text), *costs)):
                    file.write(f"{nbest.id}-{rank} {value}".rstrip() + "\n")
    if left_out:
        log.warning("Kaldi's layout has no place for the scores %s.", ", ".join(sorted(left_out)))


_LINES: dict[str, Callable[[Iterable[NBestList]], Iterable[str]]] = {
    "jsonl": lambda lists: map(_format_jsonl, lists),
    "text": lambda lists: (format_text(nbest.id, nbest.best) for nbest in lists),
    "trn": lambda lists: map(_format_trn, lists),
    "tsv": _tsv_lines,
}


def write_lists(lists: Iterable[NBestList], path: StrPath, format: str = "jsonl") -> None:
    """Write n-best lists. The output appears only once it is whole.

    Args:
        lists: The lists to write.
        path: The file to write, or for "kaldi" the folder.
        format: "jsonl", "kaldi" or "tsv", or "text" or "trn" for the first hypotheses alone.

    Raises:
        InputError: A list is malformed, or `path` would replace the file that it is read from.

    Examples:
        >>> asrlm.write_lists(asrlm.read_lists("data/lists/kaldi"), "lists.jsonl")
    """
    inputs = lists.files if isinstance(lists, ListFile) else []
    lists = map(check_list, lists)
    if format == "kaldi":
        _write_kaldi(lists, path, inputs)
    elif format in _LINES:
        check_file(path, inputs)
        with text_output(path) as file:
            file.writelines(_LINES[format](lists))
    else:
        raise InputError(f"{quoted(format)} cannot be written.\nChoose kaldi, {', '.join(_LINES)}.")
