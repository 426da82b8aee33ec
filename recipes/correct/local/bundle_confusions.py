"""Count the confusions that the package bundles.

Usage: bundle_confusions.py OUTPUT ONEBEST_FOLDER...
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from rapidfuzz.distance import Levenshtein

import asrlm
from asrlm.sound.confusions import Confusions, count_confusions
from asrlm.text.normalize import normalize

MOST_ERRORS = 2  # utterances with more teach the wild guesses that today's recognizers do not make


def pairs(folder: str) -> Iterator[tuple[str, str]]:
    references, texts = (asrlm.read_transcripts(Path(folder, n)) for n in ("dev.ref", "dev.hyp"))
    for name, reference in references.items():
        said, written = normalize(reference), normalize(texts[name])
        if Levenshtein.distance(said, written) <= MOST_ERRORS:
            yield said, written


output, *folders = sys.argv[1:]
counts = count_confusions(pair for folder in folders for pair in pairs(folder))
record = json.dumps(
    Confusions(counts.characters).as_record(), ensure_ascii=False, separators=(",", ":")
)
Path(output).write_text(record.replace("},", "},\n") + "\n", "utf-8")
