import json
import sys

import pytest
from huggingface_hub.utils import filter_repo_objects

import asrlm
from asrlm.pretrained.llm import files as conversion

torch = pytest.importorskip("torch")


def edit_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def refusal(path, text="小猫", **options):
    with pytest.raises(asrlm.InputError) as caught:
        asrlm.LLM(path, **options).score([text])
    assert str(caught.value).count("\n") == 1
    return str(caught.value)


def test_a_wrong_path_is_never_downloaded(here, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    assert "hf://models/gemma" in refusal("models/gemma")
    assert "no GGUF file" in refusal(write("model.gguf", "text"))
    assert "no config.json" in refusal(here)


@pytest.fixture
def on_hub(monkeypatch):
    """Serves a repository of these files, as this path, and gives the files that are fetched."""
    fetched = []

    def serve(files, path):
        def snapshot(repository, revision, etag_timeout, **patterns):
            fetched.extend(filter_repo_objects(files, **patterns))
            return path if path.is_dir() else path.parent

        monkeypatch.setattr("huggingface_hub.list_repo_files", lambda repository: files)
        monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot)
        return fetched

    return serve


def test_a_hub_model_comes_with_only_what_is_read(tiny, on_hub):
    read, folder = ["config.json", "model.safetensors"], tiny("gpt2")[1]
    fetched = on_hub([*read, "old/model.safetensors", "model.bin", "code.py", "q4.gguf"], folder)
    assert asrlm.LLM("hf://owner/name").path == folder
    assert fetched == read


def test_a_hub_model_may_be_a_gguf_file(on_hub, write):
    fetched = on_hub(["README.md", "q4.gguf"], path := write("q4.gguf", "GGUF"))
    assert asrlm.LLM("hf://owner/name").path == path
    on_hub(["q4.gguf", "q8.gguf"], path)
    assert "Name one, as in hf://owner/name/q4.gguf" in refusal("hf://owner/name")
    write("q8.gguf", "GGUF")
    asrlm.LLM("hf://owner/name/q8.gguf")
    assert fetched == ["q4.gguf", "q8.gguf"]


def test_weights_keep_a_hub_models_name(tiny, on_hub, tmp_path):
    on_hub(["model.safetensors"], folder := tiny("gpt2")[1])
    lists = [asrlm.NBestList("u", [asrlm.Hypothesis("a b"), asrlm.Hypothesis("a")], "a")]
    weights = asrlm.Rescorer(llm="hf://owner/name").tune(lists).weights
    asrlm.save_weights(weights, path := tmp_path / "weights.json")
    assert folder.name not in path.read_text()
    assert "llm" in next(asrlm.Rescorer().rescore(lists, path)).hyps[0].scores


def test_pickled_weights_are_refused(tiny):
    model, folder = tiny("gpt2")
    torch.save(model.state_dict(), folder / "pytorch_model.bin")
    (folder / "model.safetensors").rename(folder / "other.safetensors")
    assert "cannot be opened" in refusal(folder)
    index = {"metadata": {}, "weight_map": dict.fromkeys(model.state_dict(), "pytorch_model.bin")}
    (folder / "model.safetensors.index.json").write_text(json.dumps(index))
    assert "safetensors" in refusal(folder)
    (folder / "other.safetensors").unlink()
    assert "pickled" in refusal(folder)


def test_a_models_own_code_never_runs(tiny):
    folder = tiny("gpt2")[1]
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    edit_config(folder, auto_map={"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"})
    assert asrlm.LLM(folder).score(["小猫"]) < 0
    edit_config(folder, model_type="own")
    assert "architecture 'own' is unknown" in refusal(folder)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: edit_config(folder, model_type="t5"), "neither a causal nor a masked"),
        (lambda folder: edit_config(folder, n_layer=3), "the weights lack"),
        (lambda folder: (folder / "model.safetensors").write_text("x"), "cannot be opened"),
        (lambda folder: (folder / "config.json").write_text("{"), "config.json"),
        (lambda folder: [path.unlink() for path in folder.glob("tokenizer*")], "tokenizer"),
    ],
)
def test_a_damaged_folder_gets_one_message(tiny, damage, message):
    folder = tiny("gpt2")[1]
    damage(folder)
    assert message in refusal(folder)


def test_limits(tiny, monkeypatch):
    folder = tiny("gpt2")[1]
    assert "takes 64 tokens" in refusal(folder, "鲸" * 99)
    assert "no device 'abacus'" in refusal(folder, device="abacus")
    monkeypatch.setattr("asrlm.pretrained.llm.loading._free_memory", lambda: 1000)
    assert "too little memory" in refusal(folder)
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert "pip install '.[llm]'" in refusal(folder)


def write_gguf(path, model, tokenizer):
    gguf, config = pytest.importorskip("gguf"), model.config
    writer = gguf.GGUFWriter(path, "qwen2")
    writer.add_name("tiny")
    writer.add_context_length(256)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_embedding_length(config.hidden_size)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count(config.num_attention_heads)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_freq_base(10000)
    pieces = json.loads(tokenizer.backend_tokenizer.to_str())["model"]
    writer.add_tokenizer_model("gpt2")
    writer.add_token_list(sorted(pieces["vocab"], key=pieces["vocab"].get))
    writer.add_token_types([3] * 3 + [1] * (len(tokenizer) - 3))
    writer.add_token_merges([" ".join(pair) for pair in pieces["merges"]])
    writer.add_bos_token_id(tokenizer.bos_token_id)
    writer.add_eos_token_id(tokenizer.eos_token_id)
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.QWEN2, config.num_hidden_layers)
    for name, values in model.state_dict().items():
        writer.add_tensor(names.get_name(name, (".weight", ".bias")), values.numpy())
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def test_a_gguf_file_is_unpacked_once(tiny, tokenizer, tmp_path, monkeypatch):
    monkeypatch.setattr(conversion, "cache_root", lambda: tmp_path)
    model, folder = tiny("qwen2")
    write_gguf(path := tmp_path / "tiny.gguf", model, tokenizer)
    (tmp_path / "cut.gguf").write_bytes(path.read_bytes()[:5000])
    assert "cannot be unpacked" in refusal(tmp_path / "cut.gguf")
    texts = ["小猫在花园里睡觉", "the cat sleeps"]
    assert asrlm.LLM(path).score(texts) == pytest.approx(asrlm.LLM(folder).score(texts), rel=0.02)
    assert len(list((tmp_path / "models").iterdir())) == 1
    monkeypatch.setattr(conversion, "_convert_apart", None)
    assert asrlm.LLM(path).score(["小狗"]) < 0
