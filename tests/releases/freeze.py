"""Write the files that users store, and what they score, with the asrlm that Python finds.

Run it once for each release, from that release's checkout:

    python tests/releases/freeze.py tests/releases/VERSION
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import tiny_bert
import toy

import asrlm
from asrlm import api
from asrlm.formats.corpora.treebank import format_sentence
from asrlm.parsing.kinds import WordVectors, train_parser
from asrlm.parsing.parsers import biaffine_training as training

TEXTS = ["小猫在花园里睡觉", "老师今天看新的书学生种树", "树的在看", "鲸鱼 wifi 3只", ""]
COLUMNS = list(json.loads((Path(__file__).parent / "0.1.0/scores.json").read_bytes())["scores"])
PARSERS = {"swt": [], "pos": [], "graph": [], "shift-reduce": ["--roles"]}
SLIPS = {"猫": "毛", "书": "树", "花": "画", "睡觉": "水饺", "在": "", "里": "里里"}


def command(*arguments):
    line = [sys.executable, "-m", "asrlm", *map(str, arguments)]
    return subprocess.check_output(line, text=True)


def noisy_lists(count):
    rng = random.Random(0)
    for number, sentence in enumerate(toy.treebank(count, seed=1)):
        said = "".join(sentence.words)
        slips = [said.replace(right, wrong) for right, wrong in SLIPS.items() if right in said]
        scored = [(-2 * rng.random(), text) for text in [said] * (number % 5 > 0) + slips]
        hyps = [asrlm.Hypothesis(text, {"asr": score}) for score, text in sorted(scored)[::-1]]
        yield asrlm.NBestList(f"u{number}", hyps, said, f"s{number % 2}", {"audio": "u.wav"})


def freeze_masked_model(scratch):
    """A converted masked model, and the parser and the weights that need it."""
    command("download", tiny_bert.write_bert(scratch / "bert"), "-o", "mlm")
    encoder = WordVectors.of("mlm")
    encoder = replace(
        encoder, record=encoder.record._replace(name="mlm")
    )  # not this machine's path
    training._HIDDEN = training._ARC = training._LABEL = 16  # the usual network takes 3 MB
    train_parser(toy.treebank(120), "biaffine", encoder=encoder).save("biaffine.parser")
    trees = command("parse", "sentences.txt", "--parser", "biaffine.parser")
    Path("biaffine.conllu").write_text(trees, "utf-8")
    pairs = toy.pairs(40, seed=3)
    for name, texts in {
        "said": [pair.ref for pair in pairs],
        "heard": [pair.hyps[0].text for pair in pairs],
        "other": [pair.ref.replace("猫", "毛") for pair in pairs],
    }.items():
        lines = (f"{pair.id} {text}\n" for pair, text in zip(pairs, texts))
        Path(f"{name}.txt").write_text("".join(lines), "utf-8")
    for name, flags in {
        "mlm": [],
        "with": ["--with", "other.txt"],
        "both": ["-m", "model"],
    }.items():
        given, weights = ["heard.txt", "--mlm", "mlm", *flags], f"{name}.weights.json"
        command("tune", *given, "--ref", "said.txt", "--homophones", "-o", weights)
        command("correct", *given, "--weights", weights, "-o", f"{name}.corrected.txt")


def main(scratch):
    text, treebank, cilin = scratch / "text", scratch / "treebank", toy.SAMPLES / "cilin.txt"
    text.write_text(toy.text(120), "utf-8")
    treebank.write_text("".join(map(format_sentence, toy.treebank(40))), "utf-8")
    # No flag sets the network's size, and the usual one takes 3 MB.
    api.NeuralSettings = partial(api.NeuralSettings, width=8, hidden=12)
    model = asrlm.train(text, "model", treebank=treebank, cilin=cilin, neural=True, epochs=20)
    asrlm.write_lists(noisy_lists(20), "lists.jsonl")
    for name, flags in {"plain": [], "homophones": ["--homophones"]}.items():
        scoring = ["lists.jsonl", "-m", "model", *flags]
        command("tune", *scoring, "-o", f"{name}.weights.json")
        command("rescore", *scoring, "--weights", f"{name}.weights.json", "-o", name)
    command("convert", "lists.jsonl", "--to", "kaldi", "-o", "kaldi")
    command("simulate", text, "--count", 3, "-o", "simulated")
    command("decode", "simulated/lattices", "-m", "model", "-n", 3, "-o", "decoded.jsonl")
    Path("sentences.txt").write_text(toy.text(2, seed=2), "utf-8")
    for kind, flags in PARSERS.items():
        parser = f"{kind}.parser"
        command("parser", "train", treebank, "--cilin", cilin, "--kind", kind, *flags, "-o", parser)
        trees = command("parse", "sentences.txt", "--parser", parser)
        Path(f"{kind}.conllu").write_text(trees, "utf-8")
    figures = {
        "texts": TEXTS,
        "scores": model.score(TEXTS, COLUMNS),
        "perplexity": json.loads(command("ppl", "sentences.txt", "-m", "model", "--json")),
    }
    Path("scores.json").write_text(json.dumps(figures, indent=1, ensure_ascii=False), "utf-8")
    shutil.make_archive("model", "zip", base_dir="model")  # its weights are megabytes of zeros
    shutil.rmtree("model")
    freeze_masked_model(scratch)


if __name__ == "__main__":
    os.makedirs(sys.argv[1], exist_ok=True)
    os.chdir(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
