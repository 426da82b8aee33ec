"""Cross-validate the biaffine parser beside the graph parser.

Usage: biaffine_folds.py TREEBANK CILIN
"""

import json
import sys

from folds import compared, cross_validated

from asrlm.formats.corpora.treebank import read_treebank
from asrlm.parsing.kinds import WordVectors

gold, cilin = list(read_treebank(sys.argv[1])), sys.argv[2]
graph = cross_validated(gold, "graph", cilin=cilin)
biaffine = cross_validated(
    gold, "biaffine", cilin=cilin, encoder=WordVectors.of("bert-base-chinese")
)
print(json.dumps({"graph": compared(gold, graph), "biaffine": compared(gold, biaffine, graph)}))
