import logging

import pytest
import toy
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import asrlm
from asrlm.cli.main import main
from asrlm.parsing.parsers.kinds import train_parser

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(  # pytest --hypothesis-profile long
    "long", settings.get_profile("quick"), derandomize=False, max_examples=1500
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def text_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "train.txt"
    path.write_text(toy.text(500) + (toy.SAMPLES / "text.txt").read_text("utf-8"), "utf-8")
    return path


@pytest.fixture(scope="session")
def model(text_file, tmp_path_factory):
    return asrlm.train(text_file, tmp_path_factory.mktemp("models") / "plain", nj=1)


@pytest.fixture(scope="session")
def analyzer():
    return train_parser(toy.treebank(200), "swt", cilin=toy.SAMPLES / "cilin.txt")


@pytest.fixture
def run():
    """Run a command in this process, and return its standard output."""

    def invoke(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    yield invoke
    logging.getLogger("asrlm").handlers = [logging.NullHandler()]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in the test's own folder, so that commands can name files as users do."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write(tmp_path):
    def write_file(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write_file
