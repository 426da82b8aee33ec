"""No run destroys a user's file."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest
from toy import RELEASE, SAMPLES

from asrlm import InputError
from asrlm.pipeline.rescorer import Rescorer


@pytest.fixture(autouse=True)
def samples(here):
    shutil.copytree(SAMPLES, here, dirs_exist_ok=True)
    shutil.copytree(RELEASE, here, dirs_exist_ok=True)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def refused(run, here):
    def check(command, message):
        before = snapshot(here)
        with pytest.raises(InputError, match=message):
            run(*shlex.split(command))
        assert snapshot(here) == before

    return check


@pytest.mark.parametrize(
    "command",
    [
        "convert lists/table.csv -o lists/../lists/table.csv",
        "convert lists/kaldi -o lists/kaldi/ac_cost",
        "convert lists/espnet2 --to text -o lists/espnet2/output.1/1best_recog/text",
        "convert lists/slf -o lists/slf/utt1.lat",
        "convert lists/nemo.tsv --manifest lists/nemo-manifest.jsonl -o lists/nemo-manifest.jsonl",
        "convert kaldi --to kaldi -o kaldi",
        "tune lists/kaldi --ref ref.txt -o ref.txt",
        "tune lists/kaldi --ref ref.txt --lm bigram.arpa -o bigram.arpa",
        "tune lists/kaldi --ref ref.txt --score bert=bert.scores -o bert.scores",
        "tune lists.jsonl -m model -o model/manifest.json",
        "rescore plain/nbest.jsonl -o plain",
        "rescore lists.jsonl --ref plain/text -o plain",
        "report plain -o plain/nbest.jsonl",
        "decode pinyin.txt -m model -o pinyin.txt",
        "decode pinyin.txt -m model -o model/trigram.arpa",
        "ngram text.txt -o text.txt",
        "simulate simulated/text -o simulated",
        "train model/words/words.txt -o model",
        "train text.txt --teacher model/analyzer -o model",
        "parser train treebank.conllu -o treebank.conllu",
        "parser train treebank.conllu --kind graph --guide swt.parser -o swt.parser",
    ],
)
def test_no_input_is_replaced(refused, command):
    refused(command, "this is (an|the) input")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_nor_is_it_through_a_link(refused, link):
    link("ref.txt", "alias")
    refused("tune lists/kaldi --ref ref.txt -o alias", "the input ref.txt")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("rescore lists.jsonl", name) for name in ("text", "nbest.jsonl", "report.json")),
        *(("simulate text.txt", name) for name in ("text", "utt2spk")),
        ("convert lists.jsonl --to kaldi", "words_text"),
    ],
)
def test_a_users_file_in_the_folder_is_not_replaced(refused, write, monkeypatch, command, name):
    write(f"dev/{name}", "u1 小猫\n")
    monkeypatch.delattr(Rescorer, "rescore")  # the refusal comes before any work
    refused(f"{command} -o dev", f"dev/{name}: .* not replaced")


def test_nor_is_output_that_the_user_edited(refused, write):
    write("plain/text", "u0 我改过的\n")
    refused("rescore lists.jsonl -o plain", "plain/text: ")


def test_nor_are_kaldis_own_lists(refused, write):
    for name, value in {"words_text": "小猫 ", "ac_cost": "7.5 ", "lm_cost": "1 "}.items():
        write(f"nbest/{name}", f"u1-1 {value}\n")
    refused("convert lists.jsonl --to kaldi -o nbest", "not replaced")


def test_a_users_page_stays(run, refused, write):
    page = write("plain/report.html", "mine")
    run("rescore", "lists.jsonl", "-o", "plain")
    refused("report plain", "report.html: ")
    assert page.read_text() == "mine"


@pytest.mark.parametrize(
    ("command", "folder"),
    [
        ("rescore lists/kaldi --ref ref.txt", "plain"),
        ("convert lists/table.csv --to kaldi", "kaldi"),
        ("simulate text.txt", "simulated"),
        ("train model/mine/corpus.txt --use char", "model"),
    ],
)
def test_a_rerun_works_over_the_releases_output_and_its_own(run, write, here, command, folder):
    mine = write(f"{folder}/mine/corpus.txt", "小猫在花园里睡觉。\n")
    (here / folder).chmod(0o750)
    before = snapshot(here / folder)
    for _ in range(2):
        run(*command.split(), "-o", folder)
    assert snapshot(here / folder) != before and mine.read_bytes() == before[mine]
    assert (here / folder).stat().st_mode & 0o777 == 0o750
    assert not list(here.rglob(".*"))


def test_what_the_new_run_lacks_goes(run, here):
    run("report", "plain")
    run("rescore", "lists/kaldi", "-o", "plain")
    assert sorted(os.listdir("plain")) == ["nbest.jsonl", "text"]
    run("train", "text.txt", "--use", "low", "-o", "model")
    assert os.listdir("model/tables") == ["trigram"] and not (here / "model/neural").exists()


def test_a_users_file_is_not_taken_for_a_checkpoint(refused, write):
    pytest.importorskip("torch")
    write("new.checkpoint.npz", "mine")
    refused("train text.txt --neural -o new", "checkpoint.npz: ")


def test_a_file_that_is_named_is_replaced_and_keeps_its_mode(run, write):
    output = write("out.jsonl", "earlier")
    output.chmod(0o600)
    run("convert", "lists/kaldi", "-o", output)
    assert output.read_text("utf-8").startswith("{") and output.stat().st_mode & 0o777 == 0o600


def test_a_dash_is_standard_output(run, refused, here):
    assert run("rescore", "lists/kaldi", "-o", "-").splitlines()[1] == "utt2 老师 喜欢 新 书"
    assert "weights" in json.loads(run("tune", "lists/kaldi", "--ref", "ref.txt", "-o", "-"))
    assert run("ngram", "text.txt", "-o", "-").endswith("\\end\\\n")
    assert run("report", "plain", "-o", "-").endswith("</html>\n")
    refused("train text.txt -o -", "several files")
    assert not (here / "-").exists()


def test_dev_stdout_adds_to_what_the_shell_opened(write):
    log = write("log", "earlier\n")
    convert = f"{shlex.quote(sys.executable)} -m asrlm convert lists/kaldi --to text -o /dev/stdout"
    subprocess.run(f"({convert}; {convert}) >> log", shell=True, check=True)
    assert [line[:4] for line in log.read_text("utf-8").splitlines()] == [
        "earl",
        *["utt1", "utt2"] * 2,
    ]
