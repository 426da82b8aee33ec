import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import toy

from asrlm.formats.corpora.treebank import format_sentence

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}
# Like slurm.pl, this takes options before the log, and hands a shell the command and PATH alone.
LAUNCHER = """#!/bin/bash
echo "$3" >>"$0.calls"
log=$3
shift 3
env -i PATH="$PATH" bash -c "$*" >"$log" 2>&1
"""


def recipe(name, *arguments):
    command = [toy.ROOT / "recipes" / name / "run.sh", *map(str, arguments)]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "name", ["thsp", "aishell", "combine", "correct", "llm", "mlm", "parsing", "speed", "structure"]
)
def test_checks_come_before_work(name, tmp_path):
    own = ["--llm", tmp_path] * (name == "llm")
    missing = recipe(name, "--corpus-dir", tmp_path / "nowhere", "--work-dir", tmp_path, *own)
    assert missing.returncode == 1 and "is missing" in missing.stderr
    assert "is no option" in recipe(name, "--stages", 1).stderr
    assert "--corpus-dir" in recipe(name, "--help").stdout


def test_every_stage_of_the_thsp_recipe_with_an_interruption(write, tmp_path):
    launcher, work = write("run.pl", LAUNCHER), tmp_path / "work $dir"
    launcher.chmod(0o755)
    neural = find_spec("torch") is not None
    options = [
        *("--text", write("my text.txt", toy.text(300)), "--work-dir", work, "--nj", 1),
        *("--treebank", write("trees", "".join(map(format_sentence, toy.treebank(60))))),
        *("--cmd", f"{launcher} --mem 1G", "--neural", str(neural).lower()),
    ]
    first = recipe("thsp", *options, "--stop-stage", 2)
    assert first.returncode == 0 and not (work / "RESULTS").exists(), first.stderr
    second = recipe("thsp", *options)
    assert second.returncode == 0, second.stderr

    calls = Path(f"{launcher}.calls").read_text().split()
    assert len(calls) == len(set(calls)) == len(list(work.glob("exp/log/*.log")))
    results = (work / "RESULTS").read_text("utf-8")
    assert len(re.findall(r"## Li 200[45], table \d", results)) == 7
    assert ("default set of a --neural model" in results) == neural
    assert (work / "exp/figure6.png").stat().st_size > 0
