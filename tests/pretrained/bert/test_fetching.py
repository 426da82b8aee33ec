"""Getting a model, from a mock of the hub on loopback."""

import hashlib
import json
import os
import resource
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec

import pytest
import tiny_bert
import toy
from safetensors.numpy import load_file, save_file

from asrlm.core.errors import InputError
from asrlm.pretrained.bert.store import converted_model

NAME, WEIGHTS, REVISION = "hf://owner/tiny", "model.safetensors", "1" * 40


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        hub, name = self.server, self.path.partition("?")[0].rpartition("/")[2]
        hub.tokens += self.headers.get_all("Authorization", [])
        files = {file.name: file.read_bytes() for file in hub.folder.iterdir()}
        if "/owner/tiny" not in self.path:
            return self.answer(404, b"", {"X-Error-Code": "RepoNotFound"})
        if "/tree/" in self.path:
            tree = [
                {"type": "file", "path": n, "size": len(c), "oid": "0"} for n, c in files.items()
            ]
            return self.answer(200, json.dumps(tree).encode())
        if self.path.startswith("/api/"):
            siblings = [{"rfilename": name} for name in files]
            record = {"id": "owner/tiny", "sha": REVISION, "siblings": siblings}
            return self.answer(200, json.dumps(record).encode())
        content = files[name]
        headers = {"ETag": hashlib.sha256(content).hexdigest(), "X-Repo-Commit": REVISION}
        if name == WEIGHTS:
            time.sleep(hub.delay * (self.command == "HEAD"))
            if self.command == "GET" and hub.refusals:
                return self.answer(hub.refusals.pop(), b"", {"Retry-After": 1})
            content = hub.spoil(content)
        if self.command == "GET":
            hub.sent[name] = hub.sent.get(name, 0) + len(content)
        self.answer(200, content, headers)

    do_GET = do_HEAD

    def answer(self, status, content, headers=None):
        self.send_response(status)
        for key, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(content if self.command == "GET" else b"")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.sent, server.spoil = tiny_bert.write_bert(tmp_path / "hub"), {}, bytes
        server.tokens, server.refusals, server.delay = [], [], 0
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
    assert first.returncode == 0 and "owner/tiny" in first.stderr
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


@pytest.mark.parametrize("is_disabled", [False, True])
def test_the_token_is_sent_only_if_the_user_allows_it(asrlm, hub, is_disabled):
    setting = {"HF_HUB_DISABLE_IMPLICIT_TOKEN": str(int(is_disabled))}
    assert asrlm("download", NAME, HF_TOKEN="hf_invented", **setting).returncode == 0
    assert bool(hub.tokens) != is_disabled


def test_a_busy_hub_is_asked_again(asrlm, hub):
    hub.refusals = [429]
    assert asrlm("download", NAME).returncode == 0 and not hub.refusals


def test_the_users_time_out_counts(asrlm, hub):
    hub.delay = 11  # over the library's own
    timeouts = {"HF_HUB_ETAG_TIMEOUT": "60"}
    assert asrlm("download", NAME, **timeouts).returncode == 0


@pytest.mark.skipif(bool(find_spec("socksio")), reason="SOCKS proxies work here")
def test_a_socks_proxy_gets_its_own_remedy(asrlm, hub):
    refused = asrlm("download", NAME, all_proxy=f"socks5://127.0.0.1:{hub.server_port}")
    assert refused.returncode and "pip install socksio" in refused.stderr
    assert "HF_ENDPOINT" not in refused.stderr


def test_pickled_weights_are_named_as_the_cause(asrlm, hub):
    (hub.folder / WEIGHTS).unlink()
    refused = asrlm("download", NAME)
    assert (
        refused.returncode and "pickled" in refused.stderr and "save_pretrained" in refused.stderr
    )
    assert not hub.sent


def in_shards(folder):
    tensors = list(load_file(folder / WEIGHTS).items())
    (folder / WEIGHTS).unlink()
    for part in (0, 1):
        save_file(dict(tensors[part::2]), folder / f"model-0000{part + 1}-of-00002.safetensors")


def with_tokenizer_json_alone(folder):
    tokens = (folder / "vocab.txt").read_text("utf-8").splitlines()
    ids = dict(sorted((token, number) for number, token in enumerate(tokens)))
    (folder / "tokenizer.json").write_text(json.dumps({"model": {"vocab": ids}}))
    (folder / "vocab.txt").unlink()


@pytest.mark.parametrize("name", [NAME, "hub"])
@pytest.mark.parametrize("save", [in_shards, with_tokenizer_json_alone])
def test_other_layouts_give_the_same_model(asrlm, hub, mlm, tmp_path, save, name):
    save(hub.folder)
    assert asrlm("download", name, "-o", "copy").returncode == 0
    for file in ("model.bin", "vocab.txt", "output/embeddings.npy"):
        assert (tmp_path / "copy" / file).read_bytes() == (mlm / file).read_bytes()


def test_a_read_only_cache_serves_the_model_that_it_has(asrlm, tmp_path, monkeypatch):
    assert asrlm("download", NAME).returncode == 0
    monkeypatch.setenv("ASRLM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes would not stop root
    assert converted_model(NAME).path.is_relative_to(tmp_path / "cache")
    with pytest.raises(InputError, match="not writable"):
        converted_model("hf://owner/other")


def test_a_wrong_checksum_is_refused(asrlm, hub, tmp_path):
    hub.spoil = lambda content: content[:-1] + b"?"
    refused = asrlm("download", NAME)
    assert refused.returncode and "checksum" in refused.stderr
    hub.spoil = bytes
    assert asrlm("download", NAME).returncode == 0


def test_two_first_runs_fetch_once(asrlm, hub):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: asrlm("download", NAME), range(2)))
    assert [run.returncode for run in runs] == [0, 0]
    assert hub.sent[WEIGHTS] == hub.size


def test_a_full_disk_is_named_and_a_later_run_succeeds(asrlm, tmp_path):
    full = asrlm("download", NAME, limit=20_000)
    assert full.returncode and str(tmp_path / "hf") in full.stderr
    assert asrlm("download", NAME).returncode == 0


def test_a_damaged_cache_is_made_anew(asrlm, tmp_path):
    asrlm("download", NAME)
    (encoder,) = tmp_path.glob("cache/**/model.bin")
    whole = encoder.read_bytes()
    encoder.write_bytes(whole[:-9] + b"damaged!!")
    again = asrlm("download", NAME)
    assert again.returncode == 0 and "damaged" in again.stderr
    assert encoder.read_bytes() == whole
