"""Li 2005's figures 5 and 6, as exp/figure5.png and exp/figure6.png."""

import numpy as np
from matplotlib.figure import Figure
from tables import figures

DEEPEST = 12
SYSTEMS = {"eq16": "wst-htm-eq16", "eq17": "printed-wst-htm", "normalised": "wst-htm-normalised"}

for number, weightings in ((5, ["eq17"]), (6, list(SYSTEMS))):
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name in weightings:
        shares = np.array(figures("headword")["depths"][name])
        mean, cer = shares @ np.arange(len(shares)), figures(f"cer-{SYSTEMS[name]}")["rate"]
        depths = np.arange(2, min(DEEPEST + 1, len(shares)))
        axes.plot(
            depths, shares[depths], marker="o", label=f"{name}: mean {mean:.2f}, CER {cer:.2f}"
        )
    axes.set(xlabel="words back to the second exposed head", ylabel="share", ylim=(0, 1))
    axes.set_title(f"Figure {number}: history depth (WST; simulated lattices)")
    axes.legend()
    figure.savefig(f"exp/figure{number}.png", dpi=110)
