"""Print RESULTS."""

from tables import REDUCTION, ablation_section, figures, section, system_rows

TITLES = {
    "no-floor": "tuned trigram with no floor",
    "trigram": "tuned trigram",
    "structured": "trigram + HTM + BSDM",
    "no-cache": "+ char + low",
    "plain": "+ cache: default set of a plain model",
    "neural": "default set of a --neural model",
    "homophones": "plain model with --homophones",
}

print("# AISHELL-1 recipe\n")
print("Real 10-best lists of all 7,176 test utterances. Each half of the speakers is rescored with")
print("weights tuned on the other half. Reductions are relative to the tuned trigram, which is")
print("unpruned and has the same floor as the HTM.")
first = figures("first-pass")
bounds = [
    [title, first[name]["rate"], "", "", ""]
    for name, title in (("before", "first pass"), ("oracle", "oracle of the lists"))
]
section("CER", ["system", "CER", *REDUCTION], [bounds[0], *system_rows(TITLES), bounds[1]])
ablation_section("ablation", "What each column adds to the --neural model")
section(
    "CER of the plain model with default weights, which were chosen on text.a",
    ["scores written as", "all", "text.b"],
    ([form, *rates] for form, rates in (figures("default-weights") or {}).items()),
)
