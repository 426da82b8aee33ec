"""Write the speed recipe's inputs into data/. Usage: make_inputs.py MODEL LISTS TREEBANK TEXT..."""

import sys
from dataclasses import replace
from pathlib import Path

import asrlm
from asrlm.core.jobs import batches
from asrlm.formats.corpora.treebank import Sentence, format_sentence, read_treebank
from asrlm.formats.references import TextFiles

model, lists = asrlm.Model(sys.argv[1]), list(asrlm.read_lists(sys.argv[2]))
asrlm.write_lists(lists[:1], "data/one.jsonl")
copies = (
    replace(nbest, id=f"{copy}-{nbest.id}", speaker=f"{copy}-{nbest.speaker}")
    for copy in range(10)
    for nbest in lists
)
asrlm.write_lists(copies, "data/lists-10.jsonl")

bare = "".join(format_sentence(Sentence(tree.words)) for tree in read_treebank(sys.argv[3]))
Path("data/bare-50.conllu").write_text(bare * 50, "utf-8")

lines = TextFiles(sys.argv[4:])
with open("data/quarter.txt", "w", encoding="utf-8") as quarter:
    for number, batch in enumerate(batches(lines, 100)):
        quarter.writelines(f"{line}\n" for line in batch if number % 4 == 0)

sentences = (sentence for line in lines for sentence in model.language.sentences(line))
with (
    open("data/words-1.txt", "w", encoding="utf-8") as tenth,
    open("data/words-10.txt", "w", encoding="utf-8") as whole,
):
    for number, batch in enumerate(batches(sentences, 1000)):
        text = "".join(" ".join(words) + "\n" for words in model.folder.words.segment(batch))
        whole.write(text)
        tenth.write(text if number % 10 == 0 else "")
