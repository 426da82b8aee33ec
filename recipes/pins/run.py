"""Measure a slice of each main benchmark, to show that a change costs no accuracy and no speed.

Give it two checkouts, the earlier one first. They take turns on each command, so both meet the same
load. Only dev sets are used, so a choice may rest on these figures.
"""

import argparse
import json
import lzma
import os
import resource
import shlex
import subprocess
import sys
from itertools import islice
from pathlib import Path

import asrlm

MAX_CER_RATIO, MAX_TIME_RATIO, MAX_HELP_SECONDS = 1.01, 1.10, 0.5
TRAINING_LINES, LISTS, UTTERANCES, LATTICES = 30_000, 3_000, 500, 150

# Each pin is a command, the text that it writes, and that text's references. Later pins use what
# earlier ones wrote. They run in the checkout's own work folder, beside `data`.
PINS = {
    "help": ("--help",),
    "train": ("train ../data/train.txt -o model",),
    "ngram": ("ngram ../data/train.txt -o lm.arpa",),
    "ppl": ("ppl ../data/lists.ref -m model",),
    "parse": ("parse ../data/train-part.txt",),
    "decode": ("decode ../data/lattices -m model -n 100 -o thsp.jsonl",),
    "rescore THSP-sim": ("rescore thsp.jsonl -m model -o thsp", "thsp/text", "thsp.ref"),
    "tune": ("tune ../data/lists.jsonl --ref ../data/tuning.ref -m model -o w.json",),
    "rescore -m": ("rescore ../data/lists.jsonl --weights w.json -o m", "m/text", "lists.ref"),
    "rescore --lm": ("rescore ../data/lists.jsonl --lm lm.arpa -o lm", "lm/text", "lists.ref"),
    "rescore --homophones": (
        "rescore ../data/lists.jsonl -m model --homophones -o sound",
        "sound/text",
        "lists.ref",
    ),
    "rescore --hotwords": (
        "rescore ../data/lists.jsonl -m model --hotwords ../data/names.txt -o names",
        "names/text",
        "lists.ref",
    ),
    "rescore --mlm": (
        "rescore ../data/few.jsonl --mlm bert-base-chinese --homophones -o mlm",
        "mlm/text",
        "few.ref",
    ),
    "correct": ("correct ../data/wenet.hyp -o bare.txt", "bare.txt", "wenet.ref"),
    "correct -m": ("correct ../data/weak.hyp -m model -o weak.txt", "weak.txt", "weak.ref"),
    "correct --hotwords": (
        "correct ../data/weak.hyp --mlm none --hotwords ../data/names.txt -o names.txt",
        "names.txt",
        "weak.ref",
    ),
    "tune --homophones": (
        "tune ../data/weak.hyp --ref ../data/weak.ref -m model --homophones -o sites.json",
    ),
    "correct --weights": (
        "correct ../data/wenet.hyp --weights sites.json -o tuned.txt",
        "tuned.txt",
        "wenet.ref",
    ),
    "correct --with": (
        "correct ../data/whisper.hyp --with ../data/qwen2-audio.hyp -o with.txt",
        "with.txt",
        "systems.ref",
    ),
    "correct --report": (
        "correct ../data/episode.hyp -o episode.txt --report review.html",
        "episode.txt",
        "episode.ref",
    ),
    "cer": ("cer ../data/weak.ref ../data/weak.hyp --normalize",),
}


def write_slices(corpus: Path, data: Path) -> None:
    def write(name: str, lines) -> None:
        (data / name).write_text("".join(lines), "utf-8")

    def head(path: str, count: int | None = None) -> list[str]:
        return (corpus / path).read_text("utf-8").splitlines(keepends=True)[:count]

    data.mkdir(parents=True, exist_ok=True)
    with lzma.open(corpus / "text/pd2020.train.txt.xz", "rt", encoding="utf-8") as file:
        text = list(islice(file, TRAINING_LINES))
    write("train.txt", text)
    write("train-part.txt", text[: TRAINING_LINES // 10])
    write("lattices", head("thsp-sim/dev/lattices", LATTICES))
    write("thsp.ref", head("thsp-sim/dev/text", LATTICES))
    write("names.txt", head("hotwords/aishell1-dev.txt"))

    references = head("nbest/aishell1/text.a", LISTS)
    wanted = {line.split()[0] for line in references}
    lists = {n.id: n for n in asrlm.read_lists(corpus / "nbest/aishell1") if n.id in wanted}
    for name, lines in (("lists", references), ("few", references[::10])):
        asrlm.write_lists([lists[line.split()[0]] for line in lines], data / f"{name}.jsonl")
        write(f"{name}.ref", lines)
    write("tuning.ref", references[::2])

    for kind in ("hyp", "ref"):
        write(f"wenet.{kind}", head(f"onebest/wenet/dev.{kind}")[::4])
        write(f"weak.{kind}", head(f"onebest/weak/dev.{kind}", 4 * UTTERANCES))
        episode = "".join(head(f"recordings/commentary/dev/{kind}/episode206.txt"))
        write(f"episode.{kind}", ["episode206 ", *episode.split(), "\n"])
    for name in ("whisper.hyp", "qwen2-audio.hyp"):
        write(name, head(f"systems/aishell/dev/{name}", UTTERANCES))
    write("systems.ref", head("systems/aishell/dev/ref", UTTERANCES))


def cpu_seconds(command: str, checkout: Path, folder: Path) -> float:
    arguments = shlex.split(command)
    one_job = [] if arguments[0] in ("--help", "cer") else ["--nj", "1"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    finished = subprocess.run(
        [sys.executable, "-m", "asrlm", *arguments, *one_job],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        sys.exit(f"asrlm {command} failed in {checkout}:\n{finished.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cer(references: Path, text: Path) -> float:
    command = ["cer", str(references), str(text), "--normalize", "--json"]
    printed = subprocess.run([sys.executable, "-m", "asrlm", *command], capture_output=True)
    printed.check_returncode()
    return json.loads(printed.stdout)["rate"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs=2, type=Path)
    parser.add_argument("--corpus-dir", type=Path, required=True)
    parser.add_argument("--work-dir", type=Path, default=Path(__file__).parent / "exp")
    parser.add_argument("--runs", type=int, default=3, help="the least time of these counts")
    parser.add_argument("--only", nargs="+", choices=PINS, help="after a whole run, repeat these")
    options = parser.parse_args()

    data = options.work_dir / "data"
    write_slices(options.corpus_dir, data)
    folders = [options.work_dir / name for name in ("before", "after")]
    for folder in folders:
        folder.mkdir(exist_ok=True)
    sides = [(checkout.resolve(), folder) for checkout, folder in zip(options.checkouts, folders)]

    print("| Pin | CER before | CER after | CPU s before | CPU s after | Ratio |")
    print("| --- " * 6 + "|")
    worse = []
    for name in options.only or PINS:
        command, *scored = PINS[name]
        runs = [[cpu_seconds(command, *side) for side in sides] for _ in range(options.runs)]
        before, after = map(min, zip(*runs))
        rates = [cer(data / scored[1], folder / scored[0]) for folder in folders] if scored else []
        cells = [f"{rate:.2f}" for rate in rates] or ["", ""]
        cells += [f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}"]
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
        limit = MAX_HELP_SECONDS if name == "help" else MAX_TIME_RATIO * before
        if after > limit or (rates and rates[1] > MAX_CER_RATIO * rates[0]):
            worse.append(name)
    if worse:
        sys.exit(f"These are less accurate or slower than before: {', '.join(worse)}.")


if __name__ == "__main__":
    main()
