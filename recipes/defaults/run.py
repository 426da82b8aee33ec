"""Show that no untuned model does harm: build twelve that are weak or do not fit, and use each.

The mechanism was chosen on the first six, with dev sets. The other six are held out.
"""

import argparse
import logging
import lzma
from functools import partial
from pathlib import Path
from subprocess import run
from sys import executable

import asrlm

WORDS, FOLDER = ["ngram"], ["train"]
CHARACTERS = ["ngram", "--characters", "--order"]
NEWS, ENGLISH = "text/pd2020.train.txt.xz", "nbest/librispeech-dev-clean/text"
# Each model's command, its text, and the paragraphs of that which it gets.
CHOSEN_ON = {
    "tiny-w": (WORDS, NEWS, slice(300)),
    "reviews-w": (WORDS, "text/general/reviews.txt.xz", slice(None)),
    "classical-c": ([*CHARACTERS, "4"], "text/general/classical.txt.xz", slice(None)),
    "dialogue-c": ([*CHARACTERS, "5"], "text/general/dialogue.txt.xz", slice(None)),
    "english-w": (WORDS, ENGLISH, slice(None)),
    "small-m": (FOLDER, NEWS, slice(-3000, None)),
}
HELD_OUT = {
    "weekly-c": ([*CHARACTERS, "4"], "text/general/weekly.txt.xz", slice(400)),
    "verse-w": (WORDS, "text/general/verse.txt.xz", slice(None)),
    "wiki-w": (WORDS, "text/general/wiki.txt.xz", slice(None)),
    "retold-m": (FOLDER, "text/general/retold.txt.xz", slice(20_000)),
    "classical-m": (FOLDER, "text/general/classical.txt.xz", slice(20_000)),
    "english-m": (FOLDER, ENGLISH, slice(None)),
}


def build(name: str, corpus: Path, work: Path) -> Path:
    command, source, part = (CHOSEN_ON | HELD_OUT)[name]
    path = work / (name if command is FOLDER else f"{name}.arpa")
    if not path.exists():
        if source == ENGLISH:
            lines = list(asrlm.read_transcripts(corpus / source).values())
        else:
            with lzma.open(corpus / source, "rt", encoding="utf-8") as file:
                lines = list(filter(None, map(str.strip, file)))
        (text := work / f"{name}.txt").write_text("\n".join(lines[part]) + "\n", "utf-8")
        arguments = [*command, text, "--layout", "lines", "-o", path]
        run([executable, "-m", "asrlm", *arguments], check=True, capture_output=True)
    return path


def rescored(lists, homophones: bool, **options) -> dict[str, str]:
    rescorer = asrlm.Rescorer(homophones=homophones, **options)
    return {nbest.id: nbest.best for nbest in rescorer.rescore(lists)}


def corrected(path: Path, output: Path, **options) -> dict[str, str]:
    asrlm.correct_file(path, output, **options)
    return asrlm.read_transcripts(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus-dir", type=Path, required=True)
    parser.add_argument("--work-dir", type=Path, default=Path(__file__).parent / "exp")
    parser.add_argument("--model-dir", type=Path, help="a model that fits, for comparison")
    parser.add_argument("--nj", type=int)
    options = parser.parse_args()
    corpus, work = options.corpus_dir, options.work_dir
    work.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)

    tasks = {}
    kaldi = asrlm.read_lists(corpus / "nbest/kaldi-aishell", lmwt=17, wip=1.0)
    aishell = asrlm.read_lists(corpus / "nbest/aishell1")
    for name, lists in (("AISHELL-1", aishell), ("Kaldi", kaldi)):
        texts = asrlm.read_transcripts(lists.path / "text"), {n.id: n.best for n in lists}
        tasks[name] = *texts, partial(rescored, lists, False)
        tasks[f"{name} `--homophones`"] = *texts, partial(rescored, lists, True)
    for name in ("wenet", "aishell2"):
        paths = [corpus / f"onebest/{name}/test.{kind}" for kind in ("ref", "hyp")]
        task = partial(corrected, paths[1], work / "corrected.txt")
        tasks[f"`correct` {name}"] = *map(asrlm.read_transcripts, paths), task

    def cer(references: dict[str, str], texts: dict[str, str]) -> float:
        return asrlm.error_rate(references, texts, normalize=True, mode="present").rate

    def row(name: str, path: Path) -> None:
        model = {"model": path} if path.is_dir() else {"lms": {"trigram": path}}
        rates = (cer(said, task(nj=options.nj, **model)) for said, _, task in tasks.values())
        cells = (f"{new:.2f} ({new / old - 1:+.1%})" for new, old in zip(rates, before))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    before = [cer(said, heard) for said, heard, _ in tasks.values()]
    print(f"| Model | {' | '.join(tasks)} |\n{'| --- ' * (len(tasks) + 1)}|")
    print(f"| None | {' | '.join(f'{rate:.2f}' for rate in before)} |")
    if options.model_dir:
        row("The plain model", options.model_dir)
    for name in HELD_OUT | CHOSEN_ON:
        row(f"{name}{' (held out)' * (name in HELD_OUT)}", build(name, corpus, work))


if __name__ == "__main__":
    main()
