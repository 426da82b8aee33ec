"""Write the inputs that speed is measured on into data/.

Usage: make_inputs.py LISTS NAMES
"""

import random
import sys
from pathlib import Path

import asrlm

MANY_NAMES = 10_000
lists = list(asrlm.read_lists(sys.argv[1]))
asrlm.write_lists(lists, "data/lists.jsonl")
for copies in (1, 10):
    lines = (
        f"{copy}-{nbest.id} {nbest.hyps[0].text}\n" for copy in range(copies) for nbest in lists
    )
    Path(f"data/text-{copies}").write_text("".join(lines), "utf-8")

# More names, of the same lengths and characters as the real ones.
real, rng = Path(sys.argv[2]).read_text("utf-8").split(), random.Random(0)
characters, names = "".join(real), dict.fromkeys(real)
while len(names) < MANY_NAMES:
    names["".join(rng.choices(characters, k=len(rng.choice(real))))] = None
Path("data/many-names.txt").write_text("\n".join(names) + "\n", "utf-8")
