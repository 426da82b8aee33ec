"""Print RESULTS. Usage: results.py NJ"""

import sys

from tables import figures, section


def measured(title: str, name: str, peer_seconds: float | None = None) -> list[list[object]]:
    if not (found := figures(name)):
        return []
    ratio = f"{found['seconds'] / peer_seconds:.1f}" if peer_seconds else ""
    return [[title, found["seconds"], found["megabytes"], ratio]]


print(f"# Speed recipe\n\nWhole processes with --nj {sys.argv[1]} and cached kernels.")
print("Peak memory includes the pages of memory-mapped tables, which processes share.")
header = ["", "seconds", "peak MB", "times the peer"]
if script := figures("script"):
    rows = [
        ["peer: the script's scoring loop alone", script["1"], "", ""],
        ["peer: the same, 10 times the lists", script["10"], "", ""],
        ["peer: loading its ARPA file, not counted", script["loading"], "", ""],
        *measured("rescore --use trigram,htm,bsdm", "rescore-1", script["1"]),
        *measured("the same, 10 times the lists", "rescore-10", script["10"]),
        *measured("the first, with --nj 1", "rescore-one-job", script["1"]),
        *measured("rescore --use trigram,htm,bsdm,neural", "rescore-neural", script["1"]),
    ]
    section("Rescoring the 71,760 AISHELL-1 hypotheses", header, rows)
others = {
    "train": "train, plain, on the full text",
    "decode": "decode 1,320 simulated lattices to 100-best",
    "one-utterance": "rescore one utterance with every model",
    "help": "--help",
}
section(
    "Other commands",
    header[:3],
    (row[:3] for name, title in others.items() for row in measured(title, name)),
)
lengths = ([length, 1000 * seconds] for length, seconds in (figures("long") or {}).items())
section("One hypothesis under every model, once loaded", ["characters", "milliseconds"], lengths)
if speeds := figures("parsing"):
    peer = next(iter(speeds.values()))
    rows = [[name, round(speed), f"{speed / peer:.1f}"] for name, speed in speeds.items()]
    section(
        "Parsing SDN dev on one core, once loaded", ["", "words a second", "times UDPipe's"], rows
    )
rows = []
for size, text in ((1, "a tenth of the text"), (10, "the full text")):
    lmplz = figures(f"lmplz-{size}")
    rows += measured(f"peer: lmplz, {text}", f"lmplz-{size}")
    rows += measured(f"ngram, {text}", f"ngram-{size}", lmplz and lmplz["seconds"])
section("Estimating a trigram", header, rows)
