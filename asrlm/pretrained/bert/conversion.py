"""From a BERT's safetensors to CTranslate2's int8 encoder, and an output layer for numpy."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from ctranslate2 import specs
from safetensors import SafetensorError, safe_open

from asrlm.core.errors import InputError, located, quoted
from asrlm.core.storage import save_record
from asrlm.estimation.networks import quantized
from asrlm.formats.common.json_files import read_json
from asrlm.pretrained.bert.model import OUTPUT, SPECIAL_TOKENS, OutputLayer, read_vocabulary
from asrlm.pretrained.bert.sources import (
    CONFIG,
    MLM_REMEDY,
    TOKENIZER_CONFIG,
    VOCABULARY,
    Checkpoint,
)

Tensors = Callable[[str], np.ndarray]
_GELUS = ("gelu", "gelu_new", "gelu_pytorch_tanh")
_OLD_NAMES = {"LayerNorm.weight": "LayerNorm.gamma", "LayerNorm.bias": "LayerNorm.beta"}
_EMBEDDINGS = "bert.embeddings.word_embeddings.weight"
_UNTIED = "cls.predictions.decoder.weight"


def convert(source: Checkpoint, target: Path, name: str) -> dict[str, Any]:
    """Fill the folder `target`, and return the settings that its manifest must hold."""
    config, vocabulary = read_json(source.config), _vocabulary(source.vocabulary)
    check_config(config, name)
    if missing := [token for token in SPECIAL_TOKENS if token not in vocabulary]:
        raise located(name, None, f"its vocabulary lacks {missing[0]}.", MLM_REMEDY)
    try:
        with ExitStack() as stack:
            files = [stack.enter_context(safe_open(path, "numpy")) for path in source.weights]
            file_of = {key: file for file in files for key in file.keys()}  # noqa: SIM118
            tensors = _reader(file_of, name)
            output = _output_layer(tensors, _UNTIED if _UNTIED in file_of else _EMBEDDINGS)
            if len(vocabulary) > len(output.biases):
                raise located(name, None, "its vocabulary is not that of its weights.", MLM_REMEDY)
            save_record(target / OUTPUT, output)
            spec = _encoder(tensors, config)
    except (SafetensorError, TypeError) as error:  # numpy has no bfloat16
        remedy = "Give whole weights, in float32 or float16."
        raise located(name, None, f"its weights cannot be read ({error}).", remedy) from error
    spec.register_vocabulary(list(map(str, range(len(output.biases)))))  # it is given numbers
    spec.config.unk_token, spec.config.layer_norm_epsilon = "0", config.get("layer_norm_eps", 1e-12)
    longest = len(spec.encoder.position_encodings.encodings)
    spec.validate()
    spec.optimize()
    spec.save(str(target))
    (target / VOCABULARY).write_bytes("".join(f"{token}\n" for token in vocabulary).encode())
    options_file = source.config.with_name(TOKENIZER_CONFIG)
    options = read_json(options_file) if options_file.exists() else {}
    is_cased = isinstance(options, dict) and options.get("do_lower_case") is False
    return {"lowercase": not is_cased, "longest": longest}


def _vocabulary(path: Path) -> list[str]:
    if path.name == VOCABULARY:
        return read_vocabulary(path)
    try:
        model = msgspec.json.decode(path.read_bytes())["model"]
        ids = msgspec.convert(model["vocab"], dict[str, int])
    except (LookupError, TypeError, msgspec.DecodeError) as error:
        raise located(path, None, "this is not the tokenizer of a BERT.", MLM_REMEDY) from error
    return sorted(ids, key=ids.__getitem__)


def check_config(config: Any, name: str) -> None:
    config = config if isinstance(config, dict) else {}
    if (kind := config.get("model_type", "bert")) != "bert":
        remedy = "Give --mlm a BERT. Other pretrained models go to --llm."
        raise located(name, None, f"its architecture is {quoted(kind)}.", remedy)
    sizes = [config.get(key) for key in ("num_hidden_layers", "num_attention_heads")]
    if (
        not all(isinstance(size, int) and size > 0 for size in sizes)
        or config.get("hidden_act", "gelu") not in _GELUS
        or config.get("position_embedding_type", "absolute") != "absolute"
    ):
        raise located(name, None, f"its {CONFIG} is not that of a plain BERT.", MLM_REMEDY)


def _reader(file_of: Mapping[str, Any], name: str) -> Tensors:

    def tensor(key: str) -> np.ndarray:
        for new, old in _OLD_NAMES.items():
            key = key if key in file_of else key.replace(new, old)
        if key not in file_of:
            raise InputError(
                f"{name}: its weights lack {key}.\n"
                "Give a BERT that was saved with its masked-language-model head."
            )
        return np.asarray(file_of[key].get_tensor(key), np.float32)

    return tensor


def _output_layer(tensors: Tensors, embeddings: str) -> OutputLayer:
    parts = ("dense.weight", "dense.bias", "LayerNorm.weight", "LayerNorm.bias")
    transform = (tensors(f"cls.predictions.transform.{part}") for part in parts)
    arrays = [*transform, tensors(embeddings), tensors("cls.predictions.bias")]
    return OutputLayer(*arrays)


def _encoder(tensors: Tensors, config: dict[str, Any]) -> Any:
    def fill_linear(layer: Any, *names: str) -> None:
        _fill_int8(layer, np.concatenate([tensors(f"{name}.weight") for name in names]))
        layer.bias = np.concatenate([tensors(f"{name}.bias") for name in names])

    def fill_norm(layer: Any, name: str) -> None:
        layer.gamma, layer.beta = (tensors(f"{name}.LayerNorm.{p}") for p in ("weight", "bias"))

    encoder = specs.TransformerEncoderSpec(
        config["num_hidden_layers"],
        config["num_attention_heads"],
        pre_norm=False,
        activation=specs.Activation.GELU,
        layernorm_embedding=True,
    )
    encoder.scale_embeddings = False
    _fill_int8(encoder.embeddings[0], tensors(_EMBEDDINGS))
    # All our text is of the first segment, so that embedding goes with each position's.
    encoder.position_encodings.encodings = (
        tensors("bert.embeddings.position_embeddings.weight")
        + tensors("bert.embeddings.token_type_embeddings.weight")[0]
    )
    fill_norm(encoder.layernorm_embedding, "bert.embeddings")
    for number, layer in enumerate(encoder.layer):
        at, attention = f"bert.encoder.layer.{number}", layer.self_attention
        inputs = (f"{at}.attention.self.{part}" for part in ("query", "key", "value"))
        fill_linear(attention.linear[0], *inputs)
        fill_linear(attention.linear[1], f"{at}.attention.output.dense")
        fill_norm(attention.layer_norm, f"{at}.attention.output")
        fill_linear(layer.ffn.linear_0, f"{at}.intermediate.dense")
        fill_linear(layer.ffn.linear_1, f"{at}.output.dense")
        fill_norm(layer.ffn.layer_norm, f"{at}.output")
    return specs.TransformerEncoderModelSpec(encoder)


def _fill_int8(layer: Any, weight: np.ndarray) -> None:
    """Each row gets its own scale. Layer by layer, the float weights are never all in memory."""
    layer.weight, layer.weight_scale = quantized(weight)
