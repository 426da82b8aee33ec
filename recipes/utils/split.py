"""Cut a text or a treebank into consecutive parts.

Usage: split.py FILE OUTPUT=FROM:TO...   where FROM and TO are fractions, such as 0.9:1
"""

import sys
from pathlib import Path

from asrlm.formats.corpora.treebank import format_sentence, looks_like_treebank, read_treebank
from asrlm.formats.references import TextFiles


def main(path: str, *parts: str) -> None:
    if looks_like_treebank(path):
        items = list(map(format_sentence, read_treebank(path)))
    else:  # a repeated paragraph would leak from train into test
        items = [f"{line}\n" for line in dict.fromkeys(TextFiles([path]))]
    for part in parts:
        output, _, span = part.rpartition("=")
        start, stop = (round(float(edge) * len(items)) for edge in span.split(":"))
        Path(output).write_text("".join(items[start:stop]), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
