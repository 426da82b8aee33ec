"""An invented language, small enough to train on in a test, and the oracles that tests share."""

import itertools
import random
import subprocess
import sys
from pathlib import Path

import pytest

from asrlm import Hypothesis, NBestList
from asrlm.formats.corpora.treebank import Predicate, Sentence
from asrlm.parsing.common.parser import is_tree

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "data"
RELEASE = ROOT / "tests/releases/0.1.0"
CORPORA = ROOT.parent / "shared" / "data"
needs_corpora = pytest.mark.skipif(not CORPORA.is_dir(), reason="needs ../shared/data")

AGENTS = ["小猫", "小狗", "老师", "学生", "爷爷", "奶奶"]
PLACES = ["花园", "厨房", "教室", "银行"]
TIMES = ["今天", "昨天", "常常", "也"]
QUALITIES = ["新", "老", "漂亮", "便宜"]
OBJECTS = {"看": ["书", "画"], "种": ["树", "花"], "包": ["水饺"], "画": ["树", "小猫"], "睡觉": []}
SLIPS = {"花园": "花元", "教室": "教是", "便宜": "便一", "常常在": "常常再"}


def clause(rng):
    verb = rng.choice(list(OBJECTS))
    rows = [(rng.choice(AGENTS), "n", None, "agent")]
    if rng.random() < 0.5:
        rows.append((rng.choice(TIMES), "d", None, "time"))
    if rng.random() < 0.6:
        place = len(rows) + 2
        rows += [("在", "p", place, "marker"), (rng.choice(PLACES), "n", None, "place")]
        rows.append(("里", "f", place, "marker"))
    rows.append((verb, "v", 0, "root"))
    root = len(rows)
    if OBJECTS[verb]:
        rows.append((rng.choice(QUALITIES), "a", root + 3, "attribute"))
        rows += [("的", "u", root + 1, "marker"), (rng.choice(OBJECTS[verb]), "n", None, "content")]
    words, pos, heads, labels = zip(*rows)
    roles = {"agent": "ARG0", "content": "ARG1", "place": "ARGM-LOC"}
    arguments = tuple((at, roles[label]) for at, label in enumerate(labels) if label in roles)
    return Sentence(
        words,
        coarse=pos,
        fine=pos,
        heads=tuple(root if head is None else head for head in heads),
        labels=labels,
        predicates=(Predicate(root - 1, f"{verb}.01", arguments),),
    )


def treebank(count, seed=0):
    rng = random.Random(seed)
    return [clause(rng) for _ in range(count)]


def text(lines, seed=0):
    clauses = ["".join(sentence.words) for sentence in treebank(3 * lines, seed)]
    return "".join("{}，{}。{}。\n".format(*clauses[3 * at : 3 * at + 3]) for at in range(lines))


def misheard(text):
    for said, written in SLIPS.items():
        text = text.replace(said, written)
    return text


def pairs(count, seed):
    """Single transcripts with references."""
    said = {f"u{at}": "".join(tree.words) for at, tree in enumerate(treebank(count, seed))}
    return [NBestList(name, [Hypothesis(misheard(text))], text) for name, text in said.items()]


def is_projective(heads):
    """No two arcs cross, that from the root included."""
    arcs = [sorted(arc) for arc in enumerate(heads, 1)]
    return not any(a < c < b < d for a, b in arcs for c, d in arcs)


def projective_trees(length):
    options = itertools.product(range(length + 1), repeat=length)
    return [heads for heads in options if is_tree(heads) and is_projective(heads)]


def asrlm_process(*arguments, **options):
    command = [sys.executable, "-m", "asrlm", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
