import json
from html.parser import HTMLParser

import pytest

from asrlm.pipeline.catalog import BUILT_IN_NAMES, summary_of
from asrlm.pipeline.report.page import align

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


def test_the_filter_works_in_a_browser(page, open_page):
    shown = open_page(page)
    shown.select_option("#kind", "broken")
    assert (shown.title(), shown.inner_text("#count")) == ("asrlm report", "1 shown")
    assert shown.is_hidden("article[data-kind=fixed]")


def test_each_column_is_explained_after_the_changes(page):
    text = page.read_text("utf-8")
    assert text.index("<article") < text.index("own score.") < text.index("against each weight")
    names = [*BUILT_IN_NAMES, "llm", "domain-char", "domain-mix"]
    assert all(summary_of(name) not in ("", summary_of("mine")) for name in names)
