"""Write the speed recipe's inputs into data/. Usage: make_inputs.py MODEL ESPNET_FOLDER TEXT..."""

import sys
from itertools import islice
from pathlib import Path

import asrlm
from asrlm.core.atomic import write_text
from asrlm.core.jobs import batches
from asrlm.formats.running_text import TextFiles
from asrlm.text.normalize import split_sentences

model, lists = asrlm.Model(sys.argv[1]), Path(sys.argv[2])
asrlm.write_lists(islice(asrlm.read_lists(lists), 1), "data/one.jsonl")

for file in lists.glob("logdir/output.*/*best_recog/*"):
    for copy in range(10 * (file.name != "token")):
        lines = (f"{copy}-{line}" for line in file.read_text("utf-8").splitlines(keepends=True))
        job = f"{file.parent.parent.name}{copy}"
        write_text(Path("data/lists-10", job, file.parent.name, file.name), "".join(lines))

sentences = (sentence for line in TextFiles(sys.argv[3:]) for sentence in split_sentences(line))
with (
    open("data/words-1.txt", "w", encoding="utf-8") as tenth,
    open("data/words-10.txt", "w", encoding="utf-8") as whole,
):
    for number, batch in enumerate(batches(sentences, 1000)):
        text = "".join(" ".join(words) + "\n" for words in model.folder.words.segment(batch))
        whole.write(text)
        tenth.write(text if number % 10 == 0 else "")
