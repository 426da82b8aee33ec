import logging

import numpy as np
import pytest
import tiny_bert
import toy
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import asrlm
from asrlm.cli.main import main
from asrlm.correction.homophones import masked
from asrlm.correction.homophones.masked import Networks, SmallNetwork
from asrlm.engine.column import SlowColumn
from asrlm.engine.fit import estimate_fit
from asrlm.parsing.kinds import train_parser
from asrlm.pretrained.bert import store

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


@pytest.fixture(scope="session")
def mlm(tmp_path_factory):
    """A tiny masked model, as `asrlm download -o` writes it. `original` lies beside it."""
    folder = tmp_path_factory.mktemp("mlm")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "cache_root", lambda: folder / "cache")
        store.copy_model(tiny_bert.write_bert(folder / "original"), folder / "converted")
    return folder / "converted"


@pytest.fixture
def cluster():
    """Two Dask workers, on loopback."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(2, 1, host="127.0.0.1", **quiet) as started:
        yield started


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


@pytest.fixture
def plain_judge(monkeypatch):
    """It suspects each character that the model finds unlikely, and believes large gains."""
    detector = SmallNetwork(["written"], [np.array([[-1.0], [-10.0]])])
    judge = SmallNetwork(["alone-gain"], [np.array([[1.0], [-3.0]])])
    monkeypatch.setattr(masked, "bundled_networks", lambda: Networks(detector, judge, ""))


@pytest.fixture(autouse=True)
def trusted_pretrained_models(request, monkeypatch):
    """The tiny pretrained models are random, and would earn no weight but for this."""

    def estimate(columns, *others):
        return 1.0 if isinstance(columns[0], SlowColumn) else estimate_fit(columns, *others)

    if request.path.name != "test_fit.py":
        monkeypatch.setattr("asrlm.pipeline.rankers.estimate_fit", estimate)


@pytest.fixture
def trusted_models(monkeypatch):
    """Let the toy model count on speech that it does not fit."""
    monkeypatch.setattr("asrlm.pipeline.rankers.estimate_fit", lambda *_: 1.0)
