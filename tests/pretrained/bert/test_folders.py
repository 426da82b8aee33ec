import json
import shutil

import pytest
import tiny_bert
from safetensors.numpy import load_file, save_file

import asrlm
from asrlm.pretrained.bert import store


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "cache_root", lambda: tmp_path / "cache")


def refusal(model):
    with pytest.raises(asrlm.InputError) as caught:
        store.converted_model(model)
    assert str(caught.value).count("\n") == 1
    return str(caught.value)


def configure(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def behead(folder):
    tensors = load_file(path := folder / "model.safetensors")
    save_file({name: x for name, x in tensors.items() if name.startswith("bert")}, path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: configure(folder, model_type="gpt2"), "--llm"),
        (lambda folder: configure(folder, hidden_act="relu"), "plain BERT"),
        (lambda folder: configure(folder, num_hidden_layers=3), "its weights lack"),
        (lambda folder: (folder / "config.json").write_text("{"), "config.json"),
        (lambda folder: (folder / "vocab.txt").unlink(), "no vocab.txt"),
        (lambda folder: (folder / "vocab.txt").write_text("a\n"), "lacks [UNK]"),
        (lambda folder: (folder / "model.safetensors").write_text("x"), "cannot be read"),
        (lambda f: (f / "model.safetensors").rename(f / "pytorch_model.bin"), "pickled"),
        (behead, "masked-language-model head"),
    ],
)
def test_a_wrong_folder_gets_one_message(tmp_path, damage, message):
    damage(folder := tiny_bert.write_bert(tmp_path / "bert"))
    assert message in refusal(folder)


def test_a_damaged_copy_is_refused_and_left_as_it_is(mlm, tmp_path):
    copy = shutil.copytree(mlm, tmp_path / "copy")
    (copy / "model.bin").write_text("cut short")
    assert "asrlm download" in refusal(copy)
    assert (copy / "model.bin").read_text() == "cut short"


def test_changed_weights_are_converted_again(tmp_path):
    first = store.converted_model(tiny_bert.write_bert(tmp_path / "bert"))
    assert store.converted_model(tmp_path / "bert") == first
    second = store.converted_model(tiny_bert.write_bert(tmp_path / "bert", seed=1))
    assert second.fingerprint != first.fingerprint


def test_a_copy_replaces_no_file_of_the_users(mlm, write):
    notes = write("models/vocab.txt", "mine")
    with pytest.raises(asrlm.InputError):
        store.copy_model(mlm, notes.parent)
    assert list(notes.parent.iterdir()) == [notes]
