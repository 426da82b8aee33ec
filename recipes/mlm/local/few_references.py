"""Print as JSON the errors that remain after tuning on a few utterances, and with no tuning.

Usage: few_references.py HYPOTHESES REFERENCES
The first 500 utterances offer five runs of each size to tune on, and the next 1,000 are corrected.
The judge has seen dev, so a fair trial takes both from test. Nothing is chosen by the result.
"""

import json
import sys
import tempfile
from pathlib import Path

import asrlm
from asrlm.correction.homophones import masked
from asrlm.correction.homophones.masked import Networks
from asrlm.correction.homophones.stretch import Stretch
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.speech.edits import Edit

SIZES, STARTS, REPORTED = (10, 30, 100), range(0, 500, 100), slice(500, 1500)
lists, references = list(asrlm.read_lists(sys.argv[1])), asrlm.read_transcripts(sys.argv[2])
judge, judged = masked.judged_edits, dict[tuple[str, int], list[Edit]]()


def judged_once(stretch: Stretch, networks: Networks) -> list[Edit]:
    """No weights change the judge's verdicts, and they take all the time."""
    if (key := (stretch.text, stretch.offset)) not in judged:
        judged[key] = judge(stretch, networks)
    return judged[key]


def errors(path: Path) -> int:
    texts = asrlm.read_transcripts(path)
    return asrlm.error_rate(
        {name: references[name] for name in texts}, texts, normalize=True
    ).errors


masked.judged_edits = judged_once
with tempfile.TemporaryDirectory() as folder:
    before, after = Path(folder, "before.text"), Path(folder, "after.text")
    asrlm.write_lists(lists[REPORTED], before, "text")
    asrlm.correct_file(before, after)
    figures = {"before": errors(before), "untuned": errors(after)}
    tuned: dict[int, list[int]] = {size: [] for size in SIZES}
    for size, start in ((size, start) for size in SIZES for start in STARTS):
        few = lists[start : start + size]
        said = {nbest.id: references[nbest.id] for nbest in few}
        found = asrlm.Rescorer(mlm=DEFAULT_MODEL, homophones=True).tune(few, said, normalize=True)
        asrlm.correct_file(before, after, weights=found.weights)
        tuned[size].append(errors(after))
print(json.dumps(figures | {"tuned": tuned}))
