"""The n-best formats with a hypothesis a line: WeNet and NeMo."""

from collections.abc import Iterator
from pathlib import Path

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.jobs import batches
from asrlm.formats.json_values import expect, json_values
from asrlm.formats.lists import ASR, Hypothesis, NBestList, ReadOptions, as_number, tidy
from asrlm.formats.table import unquoted
from asrlm.text.files import content_lines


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
        else:
            remedy = "Lines are `wav ID`, and then `candidate SCORE TEXT`."
            raise located(path, number, f"{quoted(line)} does not belong here.", remedy)
    if current:
        yield current


def looks_like_nemo(line: str) -> bool:
    return line.count("\t") <= 1 and as_number(_text_and_score(line)[1]) is not None


def _text_and_score(line: str) -> tuple[str, str]:
    *text, score = line.rsplit("\t" if "\t" in line else None, 1)
    return tidy(unquoted("".join(text).strip())), unquoted(score.strip())


def read_nemo(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    count = sum(1 for _ in _nemo_lines(path, options))
    if options.manifest:
        utterances = _manifest(options.manifest)
    elif options.beam_size:
        utterances = [(f"utt{at + 1}", None) for at in range(count // options.beam_size)]
    else:
        problem = "NeMo beams do not say where one utterance ends."
        raise located(path, None, problem, "Pass --manifest FILE, or --beam-size N.")
    size = options.beam_size or count // max(len(utterances), 1)
    if not size or size * len(utterances) != count:
        problem = f"{count} lines do not make {len(utterances)} lists of equal size."
        raise located(path, None, problem, "Check --manifest and --beam-size.")
    for (name, ref), lines in zip(utterances, batches(_nemo_lines(path, options), size)):
        yield NBestList(name, [hyp for _, hyp in lines], ref, place=f"{path}:{lines[0][0]}")


def _nemo_lines(path: StrPath, options: ReadOptions) -> Iterator[tuple[int, Hypothesis]]:
    for number, line in content_lines(path):
        text, score = _text_and_score(line)
        yield number, Hypothesis(text, {ASR: options.number(score, path, number)})


def _manifest(path: StrPath) -> list[tuple[str, str | None]]:
    """Ids are the audio files' names, unless those repeat."""
    names, refs = [], []
    for line, value in json_values(path):
        record = expect(value, dict, "a manifest line", path, line)
        audio = expect(record.get("audio_filepath", ""), str, "'audio_filepath'", path, line)
        names.append("_".join(Path(audio).stem.split()))
        ref = record.get("text")
        refs.append(None if ref is None else tidy(expect(ref, str, "'text'", path, line)))
    if len(set(names) - {""}) < len(names):
        names = [f"utt{at + 1}" for at in range(len(names))]
    return list(zip(names, refs))
