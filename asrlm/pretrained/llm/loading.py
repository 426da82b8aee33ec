"""Open a model folder with `transformers`: no download, no code of the model's, and no pickle."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import torch
import transformers
from safetensors import safe_open

from asrlm.core.errors import InputError, StrPath, gist, located, quoted
from asrlm.pretrained.llm.files import too_little_memory

_SAFE = {"local_files_only": True, "trust_remote_code": False}
_LARGE = 200_000_000  # parameters; a smaller model keeps full precision
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class LoadedModel(NamedTuple):
    model: Any
    tokenizer: Any
    is_masked: bool

    @property
    def longest(self) -> int:
        """The most tokens that it can take."""
        positions = getattr(self.model.config.get_text_config(), "max_position_embeddings", None)
        limit = positions if positions and positions > 0 else 1 << 20
        return int(min(limit, self.tokenizer.model_max_length))


def chosen_device(name: str | None) -> torch.device:
    """Return the device of this name. The default is a GPU where there is one."""
    found = torch.accelerator.current_accelerator(check_available=True)
    if name in (None, "auto"):
        return found or torch.device("cpu")
    with suppress(RuntimeError):
        device = torch.device(name or "")
        if device.type == "cpu" or (
            found
            and device.type == found.type
            and (device.index or 0) < torch.accelerator.device_count()
        ):
            return device
    raise InputError(
        f"there is no device {quoted(name)} here.\nGive --device cpu, or leave it out."
    )


def load_model(folder: Path, name: StrPath, device: torch.device) -> LoadedModel:
    """Load the model in `folder`. `name` is what the user gave, of which that may be a copy."""
    try:
        with _quiet():
            return _load(folder, name, device)
    except InputError:
        raise
    except Exception as error:  # a damaged folder can raise anything in there
        if is_out_of_memory(error):
            raise too_little_memory(name) from error
        problem = f"the model cannot be opened ({gist(error)})."
        remedy = "Check that its files are whole." if folder == name else f"Delete {folder}."
        raise located(name, None, problem, remedy) from error


def _load(folder: Path, name: StrPath, device: torch.device) -> LoadedModel:
    config, is_masked = _configuration(folder, name)
    tokenizer = _tokenizer(folder, is_copy=folder != name)
    if len(tokenizer) <= len(tokenizer.all_special_ids) + 1:
        raise located(name, None, "there is no tokenizer here.", "Save it beside the weights.")
    parameters = _parameter_count(folder)
    dtype = torch.bfloat16 if parameters > _LARGE and _has_bfloat16(device) else torch.float32
    if (needed := parameters * dtype.itemsize) > (free := _free_memory()):
        raise too_little_memory(name, f": {needed >> 20:,} MB, where {free >> 20:,} are free")
    kind = transformers.AutoModelForMaskedLM if is_masked else transformers.AutoModelForCausalLM
    model, report = kind.from_pretrained(
        folder, config=config, dtype=dtype, use_safetensors=True, output_loading_info=True, **_SAFE
    )
    if missing := sorted(report["missing_keys"]):  # they would be random
        problem = f"the weights lack {missing[0]}, so this is no whole language model."
        raise located(name, None, problem, "Give a causal or a masked language model.")
    if len(tokenizer) > len(model.get_input_embeddings().weight) + len(
        tokenizer.added_tokens_decoder
    ):
        raise located(name, None, "the tokenizer is another model's.", "Save the model's own.")
    return LoadedModel(model.to(device).eval(), tokenizer, is_masked)


def _configuration(folder: Path, name: StrPath) -> tuple[Any, bool]:
    """Return a model's configuration, and whether the model is a masked one."""
    record = transformers.PretrainedConfig.get_config_dict(folder, local_files_only=True)[0]
    if (kind := record.get("model_type")) not in transformers.CONFIG_MAPPING:
        remedy = "Upgrade `transformers`, or give another model. A model's own code is never run."
        raise located(name, None, f"the architecture {quoted(kind)} is unknown.", remedy)
    # A configuration may name an attention kernel on the hub, which is code too.
    config = transformers.AutoConfig.from_pretrained(folder, attn_implementation=None, **_SAFE)
    is_causal = type(config) in transformers.MODEL_FOR_CAUSAL_LM_MAPPING
    is_masked = type(config) in transformers.MODEL_FOR_MASKED_LM_MAPPING
    if config.is_encoder_decoder or not (is_causal or is_masked):
        problem = f"a {kind} model is neither a causal nor a masked language model."
        raise located(name, None, problem, "Give one like GPT, Gemma, Qwen or BERT.")
    return config, is_masked and not getattr(config, "is_decoder", False)


def _tokenizer(folder: Path, *, is_copy: bool) -> Any:
    if not is_copy:
        return transformers.AutoTokenizer.from_pretrained(folder, **_SAFE)
    # That takes seconds to build anew what our own copy already holds.
    settings = json.loads((folder / "tokenizer_config.json").read_bytes())
    marks = {name: settings.get(name) for name in ("bos_token", "eos_token")}
    return transformers.PreTrainedTokenizerFast(
        tokenizer_file=str(folder / "tokenizer.json"), **marks
    )


def _parameter_count(folder: Path) -> int:
    count = 0
    for path in folder.glob("*.safetensors"):
        with safe_open(path, "np") as file:
            count += sum(math.prod(file.get_slice(key).get_shape()) for key in file.keys())  # noqa: SIM118
    return count


def _has_bfloat16(device: torch.device) -> bool:
    """Tell whether the hardware has bfloat16. Where it does not, float32 is far quicker."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return device.type == "cpu" and bool(torch.cpu._is_avx512_bf16_supported())


def _free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        return min(free, int(_CONTAINER_LIMIT.read_text()))
    return free


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError | torch.OutOfMemoryError) or "allocate memory" in str(
        error
    )


@contextmanager
def _quiet() -> Iterator[None]:
    logs = transformers.utils.logging
    verbosity, had_bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity(logs.CRITICAL)
    logs.disable_progress_bar()
    try:
        yield
    finally:
        logs.set_verbosity(verbosity)
        if had_bars:
            logs.enable_progress_bar()


@contextmanager
def running(threads: int) -> Iterator[None]:
    """Set torch up for scoring, and give a program its own settings back afterwards."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.no_grad(), _quiet():
            yield
    finally:
        torch.set_num_threads(before)
