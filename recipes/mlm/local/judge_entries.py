"""Print as JSON what a person who always chose right would gain from a page of `correct --report`.

Usage: judge_entries.py REFERENCES TRANSCRIPTS PAGE
The first two are folders with a file for each recording.
"""

import json
import re
import sys
from collections import defaultdict
from pathlib import Path

import asrlm
from asrlm.evaluation.error_rates import Metric
from asrlm.formats.references import split_reference
from asrlm.speech.edits import Edit, edited

metric, references = Metric("char", normalized=True), asrlm.read_transcripts(sys.argv[1])
page = Path(sys.argv[3]).read_text("utf-8")
entries = json.loads(re.findall(r'id="data">(.*?)</script>', page)[0])["entries"]
by_line, lines_of = defaultdict(list), defaultdict(dict)
for entry in entries:
    by_line[entry["id"]].append(entry)
for nbest in asrlm.read_lists(sys.argv[2]):
    lines_of[nbest.speaker or nbest.id][nbest.id] = nbest.best


def reviewed(line: str, said: str, of_line: list[dict], options: int) -> str:
    """Each entry takes the best of its first options, if that lowers the errors."""
    for entry in reversed(of_line):
        span = entry["start"], entry["start"] + len(entry["before"])
        texts = [edited(line, [Edit(*span, option["text"])]) for option in entry["options"]]
        candidates = [line, *texts[:options]] if span[1] <= len(line) else [line]
        errors = metric.distances(said, candidates)
        line = candidates[errors.index(min(errors))]
    return line


errors, characters = dict.fromkeys(["before", "first", "any"], 0), 0
for name, lines in lines_of.items():
    said = split_reference(references[name], list(lines.values()))
    characters += len(metric.tokens("".join(lines.values())))
    for key, options in zip(errors, (0, 1, 5)):
        texts = (reviewed(lines[k], ref, by_line[k], options) for k, ref in zip(lines, said))
        errors[key] += metric.distances(references[name], [" ".join(texts)])[0]
made = sum(entry["options"][0]["isMade"] for entry in entries)
print(json.dumps({"entries": len(entries), "made": made, "characters": characters, **errors}))
