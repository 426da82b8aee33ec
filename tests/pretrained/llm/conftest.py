"""Tiny pretrained models. Their weights are random, but for one that learns the toy language."""

import pytest
import toy

from asrlm.pretrained.llm import model as score_cache

SHAPE = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2}
WIDER = SHAPE | {"intermediate_size": 64, "initializer_range": 0.3}
SETTINGS = {
    "gpt2": SHAPE | {"n_positions": 64, "initializer_range": 0.3},
    "llama": WIDER,
    "qwen2": WIDER | {"num_key_value_heads": 2},
    "gemma3_text": WIDER
    | {
        "num_key_value_heads": 1,
        "head_dim": 16,
        "sliding_window": 12,
        "final_logit_softcapping": 3.0,
    },
    "bloom": SHAPE | {"initializer_range": 0.3},
    "mamba": {"hidden_size": 32, "num_hidden_layers": 2, "initializer_range": 0.3},
    "lfm2": WIDER | {"num_key_value_heads": 1, "layer_types": ["conv", "full_attention"]},
    "bert": WIDER,
}


@pytest.fixture(scope="session")
def tokenizer():
    transformers = pytest.importorskip("transformers")
    from tokenizers import ByteLevelBPETokenizer

    marks = {"bos_token": "<s>", "eos_token": "</s>", "sep_token": "</s>", "mask_token": "<mask>"}
    made = ByteLevelBPETokenizer()
    lines = [*toy.text(50).splitlines(), *["The cat sleeps in the garden."] * 3]
    made.train_from_iterator(
        lines, 380, show_progress=False, special_tokens=["<s>", "</s>", "<mask>"]
    )
    return transformers.PreTrainedTokenizerFast(tokenizer_object=made._tokenizer, **marks)


@pytest.fixture(scope="session")
def tiny(tokenizer, tmp_path_factory):
    """The model of an architecture, and its folder."""
    import torch
    import transformers

    def make(kind, seed=0, steps=0):
        torch.manual_seed(seed)
        config = transformers.AutoConfig.for_model(
            kind, vocab_size=len(tokenizer), **SETTINGS[kind]
        )
        auto = (
            transformers.AutoModelForMaskedLM
            if kind == "bert"
            else transformers.AutoModelForCausalLM
        )
        model, folder = auto.from_config(config), tmp_path_factory.mktemp(kind)
        optimizer = torch.optim.Adam(model.parameters(), 0.01)
        for step in range(steps):
            texts = ["<s>" + "".join(own.words) + "。" for own in toy.treebank(16, step)]
            rows = [(own + [1] * 30)[:30] for own in tokenizer(texts)["input_ids"]]
            optimizer.zero_grad()
            model(torch.tensor(rows), labels=torch.tensor(rows)).loss.backward()
            optimizer.step()
        model.save_pretrained(folder)
        tokenizer.save_pretrained(folder)
        return model.eval(), folder

    return make


@pytest.fixture(scope="session")
def learnt(tiny):
    return tiny("llama", steps=120)[1]


@pytest.fixture(autouse=True)
def no_known_scores(tmp_path, monkeypatch):
    monkeypatch.setattr(score_cache, "cache_root", lambda: tmp_path)
