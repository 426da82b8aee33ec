"""Vote with SCTK's rover. Usage: rover.py OUTPUT TRANSCRIPTS...

It gets spoken forms in simplified script, as asrlm compares them, and no English chatter.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import asrlm
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han, units

CHATTER = re.compile(r"[a-z']+(?: [a-z0-9']+)+")
NOTHING = "nothing"  # rover wants a word for each utterance in each file
output, *paths = sys.argv[1:]
systems = list(map(asrlm.read_transcripts, paths))
numbers = {key: f"u{number:06}" for number, key in enumerate(systems[0])}


def said(text: str) -> list[str]:
    pieces = CHATTER.split(normalize(text))
    return units(next(filter(has_han, pieces), "")) or [NOTHING]


with tempfile.TemporaryDirectory() as folder:
    command = ["rover"] if shutil.which("rover") else ["sctk", "rover"]
    for at, texts in enumerate(systems):
        with open(ctm := Path(folder, f"{at}.ctm"), "w", encoding="utf-8") as file:
            for key, number in numbers.items():
                for place, unit in enumerate(said(texts.get(key, ""))):
                    print(number, 1, f"{place / 10:.1f}", 0.1, unit, 1.0, file=file)
        command += "-h", str(ctm), "ctm"
    voted = Path(folder, "voted.ctm")
    subprocess.run([*command, "-o", voted, "-m", "meth1", "-f", "0"], check=True)
    words = {number: [] for number in numbers.values()}
    for fields in map(str.split, voted.read_text("utf-8").splitlines()):
        words[fields[0]] += [fields[4]] * (fields[4] != NOTHING)
lines = (f"{key} {' '.join(words[number])}\n" for key, number in numbers.items())
Path(output).write_text("".join(lines), "utf-8")
