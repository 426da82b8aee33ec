import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from asrlm.report.alignment import align
from asrlm.report.glossary import summary_of
from asrlm.rescoring.proposers.proposer import Proposer, feature_columns
from asrlm.scoring.columns.registry import COLUMNS

HOSTILE = "\"><img/src=x/onerror=document.title='ran'></script>"


@pytest.fixture
def page(run, write, tmp_path):
    def line(name, first, second):
        hyps = [
            {"text": first, "scores": {"asr": 0, HOSTILE: 0}},
            {"text": second, "scores": {"asr": -1, HOSTILE: 5}},
        ]
        return json.dumps({"id": name, "ref": "小猫睡觉", "speaker": HOSTILE, "hyps": hyps}) + "\n"

    lists = write(
        "lists", line("good", "小猫水饺", "小猫睡觉") + line(HOSTILE, "小猫睡觉", f"小猫{HOSTILE}")
    )
    weights = write("weights", json.dumps({"asr": 1, HOSTILE: 1}))
    run("rescore", lists, "--weights", weights, "-o", tmp_path / "out")
    run("report", tmp_path / "out")
    return tmp_path / "out/report.html"


def test_alignment():
    assert align("abc", ["axbc", "ac"]) == [
        ["a", "", "b", "c"],
        ["a", "x", "b", "c"],
        ["a", "", "", "c"],
    ]


def test_users_text_stays_text(page):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda name, attributes: tags.append((name, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(page.read_text("utf-8"))
    names = [name for name, _ in tags]
    assert (names.count("img"), names.count("script"), names.count("article")) == (0, 1, 2)
    assert not any({"src", "href", "onerror"} & attributes.keys() for _, attributes in tags)
    assert HOSTILE in texts and "施事" in texts


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_filter_works_in_a_browser(page, tmp_path):
    choose = (
        "<script>kind.value = 'broken'; kind.dispatchEvent(new Event('change'))</script></body>"
    )
    page.write_text(page.read_text("utf-8").replace("</body>", choose), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    shown = subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, check=True
    ).stdout
    assert "<title>asrlm report</title>" in shown and ">1 shown<" in shown
    assert re.search(r'<article data-kind="fixed"[^>]* hidden', shown)


def test_each_column_is_explained_after_the_changes(page):
    text = page.read_text("utf-8")
    assert text.index("<article") < text.index("own score.") < text.index("against each weight")
    names = [
        *COLUMNS,
        *feature_columns(Proposer.__subclasses__()),
        "llm",
        "domain-char",
        "domain-mix",
    ]
    assert all(summary_of(name) not in ("", summary_of("mine")) for name in names)
