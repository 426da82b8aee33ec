"""Damage gives one message, and an open model stays the model that it was."""

import json
import random
import shutil
from dataclasses import replace

import pytest
import toy
from toy import RELEASE, SAMPLES

import asrlm
from asrlm import InputError, Model
from asrlm.core import cache as checksums
from asrlm.lm import folder as files
from asrlm.parsing.kinds import load_parser, train_parser

TEXTS = ["小猫在花园里睡觉", "老师看书"]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RELEASE / "model", tmp_path / "model")


@pytest.fixture(params=["read", "mapped"])
def either_size(request, monkeypatch):
    if request.param == "mapped":
        for module in (checksums, files):
            monkeypatch.setattr(module, "LARGE_BYTES", 1)


def use(path):
    model = Model(path)
    return model.score(TEXTS), list(asrlm.decode(SAMPLES / "pinyin.txt", model, 2, nj=1))


def flipped(content, rng):
    at = rng.randrange(len(content))
    return content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :]


def test_a_flipped_bit_in_any_file_is_found(copy, either_size):
    rng, expected = random.Random(0), use(copy)
    for path in sorted(copy.rglob("*")):
        if path.is_file() and path.name not in ("manifest.json", "trigram.arpa"):
            whole = path.read_bytes()
            path.write_bytes(flipped(whole, rng))
            with pytest.raises(InputError, match=f"{path.name}: the model is damaged"):
                use(copy)
            path.write_bytes(whole)
    assert use(copy) == expected


def test_a_large_file_is_read_only_once(copy, monkeypatch):
    for module in (checksums, files):
        monkeypatch.setattr(module, "LARGE_BYTES", 1)
    expected = use(copy)
    monkeypatch.delattr(checksums, "_content_checksum")
    assert use(copy) == expected


def test_verify_reads_the_files_that_scoring_does_not(run, copy):
    arpa = copy / "trigram.arpa"
    arpa.write_bytes(flipped(arpa.read_bytes(), random.Random(0)))
    with pytest.raises(InputError, match=r"trigram\.arpa: .*checksum"):
        run("info", copy, "--verify")
    arpa.write_bytes(arpa.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"trigram\.arpa: the model is truncated"):
        Model(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "a newer asrlm"),
        ({"beam_width": 0}, "damaged"),
        ({"char_order": "6"}, "damaged"),
        ({"predictors": {"heads": "head9"}}, "damaged"),
        ({"mixtures": {"mixture": {"trigram": 0.7}}}, "damaged"),
        ({"sizes": {"../thesis": 1}, "sha256": {"../thesis": ""}}, "damaged"),
    ],
)
def test_a_damaged_or_newer_manifest(copy, change, message):
    manifest = json.loads((copy / "manifest.json").read_text("utf-8"))
    (copy / "manifest.json").write_text(json.dumps(manifest | change))
    with pytest.raises(InputError, match=message):
        Model(copy)


def test_a_damaged_parser_is_refused_or_unharmed(write):
    rng, whole, refused = random.Random(0), (RELEASE / "pos.parser").read_bytes(), 0
    expected = load_parser(RELEASE / "pos.parser").parse(toy.treebank(3))
    for _ in range(400):
        try:
            assert load_parser(write("p", flipped(whole, rng))).parse(toy.treebank(3)) == expected
        except InputError:
            refused += 1
    assert refused > 200


def test_an_open_model_outlives_retraining(copy, either_size):
    expected, live = Model(copy).score(TEXTS), Model(copy)
    live.score(TEXTS, ["trigram"])
    assert asrlm.train(SAMPLES / "text.txt", copy, nj=1).score(TEXTS)["htm"] != expected["htm"]
    assert live.score(TEXTS) == expected


def test_a_mapped_file_that_is_written_over_is_not_read(copy, monkeypatch):
    monkeypatch.setattr(files, "LARGE_BYTES", 1)
    live = Model(copy)
    live.score(TEXTS)
    (copy / "tables/trigram/slots.npy").write_bytes(b"")
    with pytest.raises(InputError, match="changed while it was in use"):
        live.score(TEXTS)


@pytest.mark.parametrize(
    ("columns", "kind", "count"),
    [("coarse fine", "swt", 1500), ("labels", "graph", 1500), ("labels", "swt", 500)],
)
def test_more_outcomes_than_the_weights_hold(columns, kind, count):
    sentences = [
        replace(sentence, **dict.fromkeys(columns.split(), (f"x{at}",) * len(sentence.words)))
        for at, sentence in enumerate(toy.treebank(count))
    ]
    with pytest.raises(InputError, match=f"the treebank has {count:,} "):
        train_parser(sentences, kind, cilin=SAMPLES / "cilin.txt")
