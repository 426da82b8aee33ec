"""Print RESULTS. Usage: results.py MODEL_NAME"""

import json
import sys
from pathlib import Path

from tables import REDUCTION, figures, reduction, section

LISTS = {
    "plain": "plain model",
    "llm": "plain model and --llm",
    "alone": "--llm alone",
    "plain-homophones": "plain model with --homophones",
    "homophones": "and --llm",
}
TRANSCRIPTS = {
    "wenet-plain": "plain model and --domain",
    "wenet": "and --llm",
}
TIMED = {
    "loop": "plain loop over padded lists",
    "asrlm": "asrlm rescore, with the plain model too",
    "again": "the same again, from the cache",
    "first-load": "first load of the model",
    "second-load": "second load",
    "imports": "of which, importing torch and transformers",
}

print("# Pretrained model recipe\n")
print(f"The model is {sys.argv[1]}. Reductions are relative to the first pass.")
section(
    "AISHELL-1 lists, cross-validated by speaker. Settings were chosen on text.a",
    ["system", "CER", "text.b", *REDUCTION],
    (
        [title, found["rate"], figures(f"cer-{name}-b")["rate"], *reduction(found["comparison"])]
        for name, title in LISTS.items()
        if (found := figures(f"cer-{name}"))
    ),
)
section(
    "Single transcripts: wenet test",
    ["system", "CER", *REDUCTION],
    (
        [title, found["rate"], *reduction(found["comparison"])]
        for name, title in TRANSCRIPTS.items()
        if (found := figures(f"cer-{name}"))
    ),
)
if (path := Path("exp/rescored/english/report.json")).exists():
    report = json.loads(path.read_bytes())
    rates = [report[system]["rate"] for system in ("before", "after", "oracle")]
    section(
        "LibriSpeech dev-clean lists: WER of half the speakers, tuned on the others",
        ["system", "before", "after", "oracle", *REDUCTION],
        [["--llm alone", *rates, *reduction(report["comparison"])]],
    )
if sample := figures("cer-sample"):
    times = {name: figures(f"speed-{name}") for name in TIMED}
    section(
        "The first 1,000 lists of text.b: whole processes on one thread",
        ["", "seconds", "peak MB"],
        ([TIMED[name], found["seconds"], found["megabytes"]] for name, found in times.items()),
    )
    loop = json.loads(Path("exp/timed/loop/report.json").read_bytes())["after"]["rate"]
    ratio = times["loop"]["seconds"] / times["asrlm"]["seconds"]
    print(f"\nasrlm is {ratio:.1f} times as fast as the loop.")
    print(f"Under the same weights its CER is {sample['rate']:.3f}, and the loop's {loop:.3f}.")
