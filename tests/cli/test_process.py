"""What only a real process shows: exit codes, signals, a full disk and imports."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest
from toy import SAMPLES, asrlm_process, text

import asrlm

LISTS = SAMPLES / "lists/asrlm.jsonl"


def test_help_imports_nothing_heavy():
    imported = asrlm_process("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "click" in imported and "numpy" not in imported and "rich.console" not in imported


def test_the_public_names_resolve():
    assert all(getattr(asrlm, name).__doc__ for name in asrlm.__all__)


@pytest.mark.parametrize(
    "arguments",
    [
        ["train", "missing.txt", "-o", "m"],
        ["rescore", LISTS, "-m", SAMPLES, "-o", "out"],
        ["convert", SAMPLES / "bigram.arpa", "-o", "out"],
        ["convert", LISTS, "-o", SAMPLES / "text.txt" / "out"],
    ],
)
def test_bad_input_gives_one_message(tmp_path, arguments):
    result = asrlm_process(*arguments, cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.startswith("error: ") and result.stderr.count("\n") == 2
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_earlier_output(write, tmp_path):
    output = write("out.jsonl", "earlier")
    result = asrlm_process(
        *("convert", LISTS, "-o", output),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert result.returncode == 1 and "Earlier output is intact" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_earlier_output(write, tmp_path, number):
    lists = write("lists", "".join(f"wav u{at}\ncandidate 0 a\n" for at in range(400_000)))
    output = write("out/lists.jsonl", "earlier")
    with subprocess.Popen(
        [sys.executable, "-m", "asrlm", "convert", lists, "-o", output],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(
            p.stat().st_size for p in output.parent.glob(".*")
        ):
            time.sleep(0.01)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0 and output.read_text() == "earlier"
    assert number == signal.SIGKILL or list(output.parent.iterdir()) == [output]


@pytest.mark.parametrize(("nj", "number"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_a_signal_among_the_kernels(model, write, nj, number):
    texts = text(30_000).splitlines()
    lists = write("lists", "".join(f"wav u{n}\ncandidate 0 {t}\n" for n, t in enumerate(texts)))
    arguments = ["rescore", lists, "-m", model.path, "--nj", str(nj), "-o", "-"]
    with subprocess.Popen(
        [sys.executable, "-m", "asrlm", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.communicate()[1].endswith(b"Aborted!\n")
    assert process.returncode == 128 + number


def test_input_from_a_pipe(tmp_path):
    result = asrlm_process(
        "cer", SAMPLES / "ref.txt", "/dev/stdin", input=(SAMPLES / "ref.txt").read_text("utf-8")
    )
    assert result.stdout.startswith("%WER 0.00 [ 0 / 14,")
