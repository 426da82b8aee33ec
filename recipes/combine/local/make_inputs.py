"""Write the recipe's inputs into data/. Usage: make_inputs.py CORPUS"""

import json
import random
import re
import sys
from collections import defaultdict
from itertools import pairwise, permutations
from pathlib import Path

import rjieba

import asrlm
from asrlm.text.files import read_lines
from asrlm.text.scripts import HAN, to_simplified

SYSTEMS, PAIRS, SPEAKER = ("wenet", "whisper", "qwen2-audio"), 20, slice(6, 11)
CUE = 8, 30  # characters
DEPARTURES, EVERY = 0.06, 4  # of the words that have a synonym, in every fourth recording
corpus, seeded = Path(sys.argv[1]), random.Random(0)


def write(path: str, text: str) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


def cut_anywhere(texts: list[str]) -> str:
    """Into lines, between any two Chinese characters. Nothing shows where a sentence ends."""
    text, lines, start = "\0".join(texts), [], 0
    text = re.sub("(?<=[!-~])\0(?=[!-~])", " ", text).replace("\0", "")
    while found := re.compile(f"(?<=[{HAN}])[{HAN}]").search(text, start + seeded.randint(*CUE)):
        lines.append(text[start : (start := found.start())])
    return "\n".join([*lines, text[start:], ""])


def recut(texts: list[str]) -> str:
    """Likewise, but a full stop ends each utterance."""
    return cut_anywhere([f"{text}。" for text in texts])


for split in ("dev", "test"):
    for name in ("ref", *(f"{system}.hyp" for system in SYSTEMS)):
        by_speaker = defaultdict(list)
        for key, text in asrlm.read_transcripts(corpus / "systems/aishell" / split / name).items():
            by_speaker[key[SPEAKER]].append(text)
        for folder, cut in (("recut", recut), ("cut-anywhere", cut_anywhere)):
            for speaker, texts in by_speaker.items():
                whole = "。".join(texts) + "\n" if name == "ref" else cut(texts)
                write(f"data/{split}/{folder}/{name}/{speaker}.txt", whole)
        # One recording, for the time that it takes. The longest says the same ten times over.
        texts = [text for of_speaker in by_speaker.values() for text in of_speaker]
        lengths = {
            "short": texts[:100],
            "long": texts[:1000],
            "hours": texts,
            "ten-times": texts * 10,
        }
        for folder, some in lengths.items() if split == "test" else ():
            write(f"data/{folder}/{name}", recut(some))

services = sorted(file.stem for file in (corpus / "systems/fleurs").glob("*.hyp"))
pairs = random.Random(0).sample(list(permutations(services, 2)), PAIRS)
write("data/pairs", "".join(f"{first}+{other}\n" for first, other in pairs))

# Each recording gets the script, or the transcript, of one far from it. No file has its own.
readings = corpus / "recordings/readings"
for folder, kind in (("other-script", "ref"), ("other-transcript", "hyp")):
    others = sorted((readings / "dev" / kind).iterdir())
    for number, file in enumerate(sorted((readings / "test/hyp").iterdir())):
        write(f"data/{folder}/{file.name}", others[number % len(others)].read_text("utf-8"))

# A simulated speaker who leaves the script: it has a synonym for some of the words that were said.
synonyms = {}
for _, line in read_lines(corpus / "cilin/cilin_ex.txt"):
    for word, other in pairwise(line.split()[1:]):
        synonyms.setdefault(word, other)
count = 0
for file in sorted((readings / "test/ref").iterdir())[::EVERY]:
    said = rjieba.cut(to_simplified(file.read_text("utf-8")))
    script = [synonyms[w] if w in synonyms and seeded.random() < DEPARTURES else w for w in said]
    count += sum(word != other for word, other in zip(said, script))
    write(f"data/departures/said/{file.name}", "".join(said))
    write(f"data/departures/script/{file.name}", "".join(script))
write("data/departures/count.json", json.dumps(count))
