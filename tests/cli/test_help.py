"""What --help lists, and what an ordinary run says beside its result."""

import re

import click
import pytest
from toy import SAMPLES, asrlm_process

import asrlm
from asrlm.cli.main import main

COMMANDS = {name: command for name, command in main.commands.items() if name != "parser"}
COMMANDS |= {
    f"parser {name}": command for name, command in main.commands["parser"].commands.items()
}


def headings_by_flag(text):
    sections = re.findall(r"^(\S.*): *\n((?:  .*\S.*\n)+)", text, re.MULTILINE)
    flag = re.compile(r"^  (?:-\w, )?(--[\w-]+)", re.MULTILINE)
    return {name: heading for heading, body in sections for name in flag.findall(body)}


def test_everyday_flags_come_first(run):
    flags = list(headings_by_flag(run("rescore", "--help")))
    places = [flags.index(flag) for flag in ("--output", "--model", "--mbr", "--weighting", "--nj")]
    assert places == sorted(places)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_explained_in_plain_words(name, run):
    text, options = run(*name.split(), "--help"), COMMANDS[name].params
    shown = [o for o in options if isinstance(o, click.Option) and not o.hidden]
    assert all(re.match(r"[^\[].*\.", option.help or "") for option in shown)
    assert {*headings_by_flag(text)} == {"--help", *(option.opts[-1] for option in shown)}
    assert not re.search(r"RANGE|x[<>]=|…", text)


def test_no_summary_is_cut_off(run):
    for group in [], ["parser"]:
        assert "..." not in run(*group, "--help").split("Commands:")[1]


def test_flags_stand_under_true_headings(run):
    assert headings_by_flag(run("simulate", "--help"))["--seed"] == "Options"
    training = headings_by_flag(run("train", "--help"))
    assert training["--seed"] == training["--structure"] == "The neural model"


def test_correct_has_no_flags_for_lists(run):
    text = run("correct", "--help")
    assert "TRANSCRIPTS" in text and "LISTS" not in text and "--lmwt" not in text


def test_a_tiny_text_gets_no_warning_about_internal_tables(caplog, here):
    asrlm.train(SAMPLES / "text.txt", "model", nj=1)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) <= 1 and all("More varied text" in text for text in warnings)


@pytest.mark.parametrize(
    "command",
    [
        "correct talk.srt --mlm none --hotwords hotwords.txt -o OUT",
        "tune transcripts/kaldi.txt --ref ref.txt --mlm MLM --homophones --normalize -o OUT",
        "rescore lists/espnet2 -m MODEL -o OUT",
    ],
)
def test_an_ordinary_run_gives_no_notice(command, mlm, model, tmp_path, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    paths = {"OUT": tmp_path / "out", "MLM": mlm, "MODEL": model.path}
    result = asrlm_process(*(paths.get(part, part) for part in command.split()))
    progress = re.compile(r"Compiling kernels.*\n|.* is read as 3 names.\n|\w+: .*\(\d+ s.*\)\n")
    assert result.returncode == 0 and not progress.sub("", result.stderr)
