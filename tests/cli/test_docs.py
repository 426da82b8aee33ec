"""The examples in the docs work as they are written."""

import re
import shlex
import shutil

import pytest
from toy import ROOT, SAMPLES

import asrlm
from asrlm.formats.registry import FORMATS


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.fixture(autouse=True)
def in_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def test_the_commands_of_the_formats_page(run, tmp_path):
    commands = re.findall(
        r"`asrlm (convert data/[^`]+)`", page("formats.md") + page("transcripts.md")
    )
    assert len(commands) == len(FORMATS)
    for command in commands:
        run(*shlex.split(command), "-o", "out.jsonl")
        assert (tmp_path / "out.jsonl").read_text("utf-8").count("\n") == 2


def test_the_tour_of_the_commands(run, tmp_path):
    commands = re.findall(r"^asrlm (.*)$", page("commands.md"), re.MULTILINE)
    assert len(commands) > 10
    for command in commands:
        run(*shlex.split(command, comments=True))
    assert (tmp_path / "out/report.html").exists()


def test_the_how_tos(run, tmp_path):
    commands = re.findall(r"^asrlm (.*)$", page("how-to.md"), re.MULTILINE)
    assert len(commands) > 5
    for command in commands:
        run(*shlex.split(command))
    assert "柯岚舟说" in (tmp_path / "named.txt").read_text("utf-8")


def test_the_python_example(capsys):
    exec(re.search(r"```python\n(.*?)```", page("api.md"), re.DOTALL)[1], {})
    assert "%WER 0.00" in capsys.readouterr().out


def test_each_equation_leads_to_a_function():
    places = re.findall(r"`([\w/]+\.py)` `(\w+)`", page("papers.md"))
    assert len(places) > 20
    for path, name in places:
        assert re.search(rf"(def|class) {name}\b", (ROOT / "asrlm" / path).read_text("utf-8")), name


def test_help_puts_everyday_flags_first(run):
    text = run("rescore", "--help")
    places = [
        text.index(part) for part in ("--model", "--mbr", "--lmwt", "For research", "--weighting")
    ]
    assert places == sorted(places)


def test_a_tiny_text_gets_no_warning_about_internal_tables(caplog):
    asrlm.train("data/text.txt", "model", nj=1)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) <= 1 and all("More varied text" in text for text in warnings)
