"""Output is the same for any number of jobs, and on a cluster that loses a worker."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from asrlm.core import jobs as progress
from asrlm.core.jobs import lazy
from asrlm.estimation import counts as spool
from asrlm.formats.lists import json_lists as jsonl
from asrlm.lm import folder, kenlm_model
from asrlm.lm import ngram as chunks
from asrlm.lm.folder import read_manifest


@pytest.fixture
def pipeline(run, text_file, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_CHARACTERS", 1000)
    monkeypatch.setattr(spool, "EVENTS_PER_SHARD", 5000)
    monkeypatch.setattr(jsonl, "BATCH_CHARACTERS", 1000)
    run("simulate", text_file, "--count", 40, "-o", tmp_path)

    def outputs(name, *jobs):
        model, lists, out = (tmp_path / name / part for part in ("model", "lists.jsonl", "out"))
        run("train", text_file, "-o", model, *jobs)
        run("decode", tmp_path / "lattices", "-m", model, "-n", 10, "-o", lists, *jobs)
        run("rescore", lists, "-m", model, "--lm", model / "trigram.arpa", "-o", out, *jobs)
        return read_manifest(model), lists.read_bytes(), (out / "nbest.jsonl").read_bytes()

    return outputs


def test_any_number_of_jobs(pipeline):
    assert pipeline("one", "--nj", 1) == pipeline("three", "--nj", 3)


def test_a_cluster_that_loses_a_worker(pipeline, cluster, monkeypatch):
    distributed = pytest.importorskip("distributed")
    folder._open_once.cache_clear()
    kenlm_model._open_once.cache_clear()
    expected, killed = pipeline("local", "--nj", 1), []
    with distributed.Client(cluster, set_as_default=False) as client:
        workers = list(client.run(os.getpid).values())

        def kill_while_annotating(items, label, total):
            for item in items:
                if label == "Annotating" and not killed:
                    killed.append(workers[0])
                    os.kill(workers[0], signal.SIGKILL)
                yield item

        monkeypatch.setattr(progress, "_displays", [kill_while_annotating])
        monkeypatch.setattr(progress, "show_with", lambda display: None)
        assert pipeline("cluster", "--scheduler", cluster.scheduler_address) == expected
    assert killed
    # The scheduler runs in this process, and unpickling a model here would have opened it.
    assert not folder._open_once.cache_info().misses
    assert not kenlm_model._open_once.cache_info().misses


def test_threads_that_compute_a_lazy_value_at_once_get_the_same_one():
    barrier = threading.Barrier(2)

    class Shared:
        @lazy
        def table(self):
            barrier.wait(timeout=10)
            return []

    shared = Shared()
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: shared.table, range(2))
    assert first is second is shared.table
