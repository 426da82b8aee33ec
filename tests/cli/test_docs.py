"""The examples in the docs give what the docs say, and the figures are those of the recipes."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess

import pytest
from toy import ROOT, SAMPLES

import asrlm
from asrlm.formats.registry import FORMATS

# A block of commands, and the block with their standard output, if that comes right after it.
EXAMPLE = re.compile(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
SETS_UP = re.compile(r"^(pip|python3|\.|export|make|recipes/\S+)\s")
FETCHES = re.compile(r"bert|correct (?!.*(-m |--mlm none))")
TRANSLATIONS = [("README.md", "README.zh.md"), ("docs/subtitles.md", "docs/subtitles.zh.md")]
FIGURE = re.compile(r"\d+(?:[.,]\d+)+%?|\d+ ?(?:%|MB)")


def page(name):
    return (ROOT / name).read_text("utf-8")


def prose(name):
    return re.sub(r"```.*?```|\]\(.*?\)", "", page(name), flags=re.DOTALL)


@pytest.fixture(autouse=True)
def in_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def follow(run):
    """Run a block's commands, but for those that install. Return their standard output."""

    def run_block(block):
        printed = ""
        for line in block.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "asrlm":
                printed += run(*arguments)
            elif not SETS_UP.match(line):
                printed += subprocess.check_output([program, *arguments], encoding="utf-8")
        return printed

    return run_block


@pytest.mark.parametrize(
    "name", ["README.md", "docs/index.md", "docs/subtitles.md", "docs/how-to.md"]
)
def test_a_page_prints_what_it_shows(name, follow):
    compared = 0
    for block, shown in EXAMPLE.findall(page(name)):
        if FETCHES.search(block) and not os.getenv("ASRLM_TEST_HUB"):
            pytest.skip("the rest of its examples need the hub: set ASRLM_TEST_HUB=1")
        printed = follow(block)
        if shown:
            assert printed == shown, block
            compared += 1
    assert compared >= 3


def test_the_tree_of_the_parsers_page(follow):
    block, shown = EXAMPLE.search(page("docs/parsers.md")).groups()
    assert follow(block) == f"{shown}\n"


def test_the_tour_of_the_commands(follow, tmp_path):
    printed = follow(EXAMPLE.search(page("docs/commands.md"))[1])
    assert "%WER 0.00" in printed and "Changed 0" not in printed
    assert "睡觉" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "云杉谷" in (tmp_path / "mended.srt").read_text("utf-8")
    assert "体制改革" in (tmp_path / "scripted.txt").read_text("utf-8")


def test_the_commands_of_the_formats_page(run):
    commands = re.findall(r"`asrlm (convert data/[^`]+)`", page("docs/formats.md"))
    assert len(commands) == len(FORMATS)
    for command in commands:
        run(*shlex.split(command), "-o", "out.jsonl")
        first, second = asrlm.read_lists("out.jsonl")
        assert "花" in first.best and "书" in second.best, command


def test_the_python_example(capsys):
    exec(re.search(r"```python\n(.*?)```", page("docs/api.md"), re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "%WER 0.00" in printed and "柯岚舟在花园里看书。" in printed


@pytest.mark.parametrize("name", asrlm.__all__)
def test_each_public_name_is_documented(name, tiny_model):
    shutil.copytree(tiny_model, "model")
    public = getattr(asrlm, name)
    text = inspect.getdoc(public)
    assert f"::: asrlm.{name}\n" in page("docs/api.md")
    if name != "InputError":
        listed = re.findall(
            r"^    \**(\w+): ", text.split("Args:")[1].split("\n\n")[0], re.MULTILINE
        )
        assert listed == list(inspect.signature(public).parameters)
        assert "InputError" in text or name == "Hypothesis"
    example = doctest.DocTestParser().get_doctest(text, {"asrlm": asrlm}, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed


@pytest.fixture(scope="module")
def tiny_model(tmp_path_factory):
    return asrlm.train(SAMPLES / "text.txt", tmp_path_factory.mktemp("docs") / "model", nj=1).path


@pytest.mark.parametrize(("english", "chinese"), TRANSLATIONS)
def test_the_chinese_pages_have_the_same_commands_and_figures(english, chinese):
    assert EXAMPLE.findall(page(chinese)) == EXAMPLE.findall(page(english))
    for pattern in FIGURE, re.compile(r"`[^`]+`"):
        assert sorted(pattern.findall(prose(chinese))) == sorted(pattern.findall(prose(english)))

    def table_figures(name):
        rows = [line for line in prose(name).splitlines() if line.startswith("|")]
        return [FIGURE.findall(row) for row in rows]

    assert table_figures(chinese) == table_figures(english)


def test_each_rate_of_the_readme_stands_in_the_results_of_a_recipe():
    rate = re.compile(r"(?<![\d.])\d+\.\d\d(?![\d.])")
    results = "".join(path.read_text("utf-8") for path in ROOT.glob("recipes/*/RESULTS"))
    quoted = set(rate.findall(prose("README.md"))) - {"3.11"}  # Python's version
    assert quoted and quoted <= set(rate.findall(results))


@pytest.mark.parametrize("name", ["README.md", "README.zh.md"])
def test_the_links_of_a_readme_lead_somewhere(name):
    """mkdocs checks those of the other pages."""
    for path, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page(name)):
        assert (ROOT / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", page(path).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_each_equation_leads_to_a_function():
    places = re.findall(r"`([\w/]+\.py)` `(\w+)`", page("docs/structured-models.md"))
    assert len(places) > 20
    for path, name in places:
        assert re.search(rf"(def|class) {name}\b", page(f"asrlm/{path}")), name
