"""Getting a model, from a mock of the hub on loopback."""

import hashlib
import os
import resource
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import tiny_bert
import toy

NAME, WEIGHTS, REVISION = "hf://owner/tiny", "model.safetensors", "1" * 40


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.answer()

    def do_GET(self):
        hub, name, content = self.server, self.path.rpartition("/")[2], self.answer()
        if name == WEIGHTS:
            content = hub.spoil(content)
        hub.sent[name] = hub.sent.get(name, 0) + len(content)
        self.wfile.write(content)

    def answer(self):
        path = self.server.folder / self.path.rpartition("/")[2]
        whole = path.read_bytes() if path.exists() and "/owner/tiny/" in self.path else b""
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.send_response(404 if not whole else 206 if start else 200)
        self.send_header("Content-Length", len(whole) - start)
        self.send_header("ETag", hashlib.sha256(whole).hexdigest())
        self.send_header("X-Repo-Commit", REVISION)
        self.end_headers()
        return whole[start:]

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.sent, server.spoil = tiny_bert.write_bert(tmp_path / "hub"), {}, bytes
        (server.folder / "pytorch_model.bin").write_text("a pickle")
        with open(server.folder / WEIGHTS, "rb") as file:
            server.size = len(file.read())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def asrlm(hub, tmp_path):
    def run(*arguments, limit=None, **variables):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("HF_")} | {
            "HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}",
            "HF_HOME": str(tmp_path / "hf"),
            "ASRLM_CACHE": str(tmp_path / "cache"),
            "NO_PROXY": "127.0.0.1",
        }
        fill = limit and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
        options = {"env": environment | variables, "cwd": tmp_path, "preexec_fn": fill}
        result = toy.asrlm_process(*arguments, **options)
        assert "Traceback" not in result.stderr
        return result

    return run


def test_a_model_is_fetched_once_and_then_needs_no_network(asrlm, hub, tmp_path):
    first = asrlm("download", NAME)
    assert first.returncode == 0 and "owner/tiny" in first.stderr and "1 MB" in first.stderr
    assert hub.sent[WEIGHTS] == hub.size and "pytorch_model.bin" not in hub.sent
    hub.sent.clear()
    again = asrlm("download", NAME, "-o", "copy", HF_HUB_OFFLINE="1")
    assert (again.returncode, again.stderr, hub.sent) == (0, "", {})
    assert not list(tmp_path.glob(f"cache/**/{WEIGHTS}"))
    (tmp_path / "talk.txt").write_text("小猫在花园里睡觉\n", "utf-8")
    elsewhere = {"HF_HUB_OFFLINE": "1", "ASRLM_CACHE": str(tmp_path / "other")}
    assert (
        asrlm("correct", "talk.txt", "--mlm", "copy", "-o", "out.txt", **elsewhere).returncode == 0
    )
    assert not list(tmp_path.glob("other/**/*.nb*")), "no kernel is compiled"


def test_a_bare_correct_that_cannot_reach_the_hub_names_the_remedies(asrlm, tmp_path):
    (tmp_path / "talk.txt").write_text("小猫\n", "utf-8")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        refused = asrlm("correct", "talk.txt", "-o", "out.txt", HF_ENDPOINT=endpoint)
    assert refused.returncode and "HF_ENDPOINT" in refused.stderr
    offline = asrlm("correct", "talk.txt", "-o", "out.txt", HF_HUB_OFFLINE="1")
    assert offline.returncode and "HF_HUB_OFFLINE" in offline.stderr
    assert all("asrlm download bert-base-chinese" in run.stderr for run in (refused, offline))
    assert not (tmp_path / "out.txt").exists()


def test_a_wrong_path_or_output_fetches_nothing(asrlm, hub, tmp_path):
    (tmp_path / "talk.txt").write_text("小猫\n", "utf-8")
    assert "hf://owner/tiny" in asrlm("download", "owner/tiny").stderr
    assert "missing.txt" in asrlm("correct", "missing.txt", "--mlm", NAME, "-o", "out.txt").stderr
    assert asrlm("correct", "talk.txt", "--mlm", NAME, "-o", "talk.txt").returncode
    assert "Check the name" in asrlm("download", "hf://owner/other").stderr
    assert hub.sent.keys().isdisjoint([WEIGHTS, "config.json"])


def test_an_interrupted_fetch_goes_on_where_it_stopped(asrlm, hub, tmp_path):
    hub.spoil = lambda content: b""
    assert "does not answer" in asrlm("download", NAME).stderr
    (part,) = tmp_path.glob(f"cache/**/{WEIGHTS}")
    part.write_bytes((hub.folder / WEIGHTS).read_bytes()[:5000])
    hub.spoil = bytes
    assert asrlm("download", NAME).returncode == 0
    assert hub.sent[WEIGHTS] == hub.size - 5000


def test_a_wrong_checksum_is_refused(asrlm, hub, tmp_path):
    hub.spoil = lambda content: content[:-1] + b"?"
    refused = asrlm("download", NAME)
    assert refused.returncode and "checksum" in refused.stderr
    assert not list(tmp_path.glob(f"cache/**/{WEIGHTS}"))


def test_two_first_runs_fetch_once(asrlm, hub):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: asrlm("download", NAME), range(2)))
    assert [run.returncode for run in runs] == [0, 0]
    assert hub.sent[WEIGHTS] == hub.size


def test_a_full_disk_is_named_and_a_later_run_succeeds(asrlm, tmp_path):
    full = asrlm("download", NAME, limit=20_000)
    assert full.returncode and str(tmp_path / "cache") in full.stderr
    assert asrlm("download", NAME).returncode == 0


def test_a_damaged_cache_is_made_anew(asrlm, tmp_path):
    asrlm("download", NAME)
    (encoder,) = tmp_path.glob("cache/**/model.bin")
    whole = encoder.read_bytes()
    encoder.write_bytes(whole[:-9] + b"damaged!!")
    again = asrlm("download", NAME)
    assert again.returncode == 0 and "damaged" in again.stderr
    assert encoder.read_bytes() == whole
