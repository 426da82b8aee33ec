"""A BERT with random weights, written without torch. Its biases favour the toy language."""

import json
import math
import string
from collections import Counter

import numpy as np
import toy
from safetensors.numpy import save_file

WIDTH, INNER, LAYERS, POSITIONS = 32, 64, 2, 160
SPECIAL = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]
ENGLISH = [*string.ascii_lowercase, *".,'", "the", "cat", "sat", "sleep", "##s", "##ing", "##t"]


def write_bert(folder, seed=0, spread=0.2, chinese=True):
    counts = Counter(toy.text(50).replace("\n", "") if chinese else "")
    strays = sorted(set("".join(toy.SLIPS.values()) + "他她李明柯岚舟科兰州") - {*counts})
    vocabulary = [*SPECIAL, *ENGLISH, *sorted(counts), *(strays if chinese else ())]
    rng, tensors = np.random.default_rng(seed), {}

    def add(name, outputs, inputs=None):
        shape, mean = ((outputs, inputs), 0) if inputs else (outputs, 1)
        tensors[f"{name}.weight"] = rng.normal(mean, spread, shape)
        if not name.endswith("embeddings"):
            tensors[f"{name}.bias"] = rng.normal(0, spread, outputs)

    for kind, size in ("word", len(vocabulary)), ("position", POSITIONS), ("token_type", 2):
        add(f"bert.embeddings.{kind}_embeddings", size, WIDTH)
    for at in (f"bert.encoder.layer.{number}" for number in range(LAYERS)):
        for part in "self.query", "self.key", "self.value", "output.dense":
            add(f"{at}.attention.{part}", WIDTH, WIDTH)
        add(f"{at}.intermediate.dense", INNER, WIDTH)
        add(f"{at}.output.dense", WIDTH, INNER)
        add(f"{at}.attention.output.LayerNorm", WIDTH)
        add(f"{at}.output.LayerNorm", WIDTH)
    add("bert.embeddings.LayerNorm", WIDTH)
    add("cls.predictions.transform.dense", WIDTH, WIDTH)
    add("cls.predictions.transform.LayerNorm", WIDTH)
    biases = [math.log(counts[token] + 1e-5) if chinese else 0 for token in vocabulary]
    tensors["cls.predictions.bias"] = np.array(biases)
    config = {
        "model_type": "bert",
        "vocab_size": len(vocabulary),
        "hidden_size": WIDTH,
        "intermediate_size": INNER,
        "num_hidden_layers": LAYERS,
        "num_attention_heads": 2,
        "max_position_embeddings": POSITIONS,
    }
    folder.mkdir(parents=True, exist_ok=True)
    tensors = {name: tensor.astype(np.float32) for name, tensor in tensors.items()}
    save_file(tensors, folder / "model.safetensors", {"format": "pt"})
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "vocab.txt").write_text("\n".join(vocabulary) + "\n", "utf-8")
    return folder
