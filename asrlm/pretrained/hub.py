"""Names of models on the Hugging Face hub, and their download through the hub's own library.

That library decides on tokens, mirrors, proxies, retries and time-outs, and keeps the files in its
own cache. This module adds the checksums, and says what to do when a download fails.
"""

import errno
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from asrlm.core.cache import checksum
from asrlm.core.errors import InputError, StrPath, gist, located
from asrlm.core.outputs import real_path

HUB = "hf://"
REPOSITORY = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_PICKLED = (".bin", ".pt", ".pth", ".ckpt", ".pkl")
_SHA256 = re.compile("[0-9a-f]{64}")


class HubModel(NamedTuple):
    repository: str
    revision: str = "main"
    licence: str = ""
    checksums: Mapping[str, str] = {}  # SHA-256, by file


def download(model: HubModel, patterns: Sequence[str], name: str, other_remedy: str = "") -> Path:
    """Return the folder that has the model's files that match `patterns`.

    `name` is what the user called the model. Nothing in a subfolder is matched by a wildcard.
    """
    import huggingface_hub as hub  # slow to import

    is_one_file = not any("*" in pattern for pattern in patterns)
    try:
        found = hub.snapshot_download(
            model.repository,
            revision=model.revision,
            allow_patterns=list(patterns),
            ignore_patterns=None if is_one_file else "*/*",
            etag_timeout=hub.constants.HF_HUB_ETAG_TIMEOUT,
        )
    except Exception as error:  # those of its HTTP library come through too
        problem, remedy = _diagnosis(error)
        raise located(name, None, problem, f"{remedy} {other_remedy}".strip()) from error
    for file in Path(found).rglob("*"):
        # The hub's cache names a large file after its SHA-256, but checks only the size.
        blob = real_path(file)
        expected = model.checksums.get(file.name, blob.name)
        if _SHA256.fullmatch(expected) and checksum(blob, blob.stat()) != expected:
            for path in (blob, file):
                path.unlink(missing_ok=True)
            problem = (
                f"the {file.name} that came from {hub.constants.ENDPOINT} has a wrong checksum."
            )
            raise located(name, None, problem, "Try again, or set HF_ENDPOINT to another mirror.")
    return Path(found)


def _diagnosis(error: Exception) -> tuple[str, str]:
    """Return the cause of a failed download, and its remedy."""
    from huggingface_hub import constants

    cause = error.__cause__ or error
    status = getattr(getattr(error, "response", None), "status_code", None)
    if constants.HF_HUB_OFFLINE:
        return "it has not been fetched yet, and HF_HUB_OFFLINE is set.", "Unset that."
    if isinstance(cause, ImportError):
        return f"{gist(cause)}.", "Run `pip install socksio`, or unset all_proxy and ALL_PROXY."
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG, errno.EROFS, errno.EACCES):
        problem = f"{constants.HF_HUB_CACHE} cannot take it ({gist(error)})."
        return problem, "Free some space, or set HF_HOME to another folder."
    if status in (401, 403, 404):
        problem = f"{constants.ENDPOINT} does not have it, or does not let you have it."
        return problem, "Check the name and your access."
    remedy = "Set HF_ENDPOINT to a mirror of the hub, such as https://hf-mirror.com."
    return f"{constants.ENDPOINT} does not answer ({gist(cause)}).", remedy


def list_files(repository: str) -> list[str]:
    """Return the names of a repository's files. With no network, there are none."""
    import huggingface_hub as hub

    with suppress(Exception):  # `download` reports the failure, unless its cache has the model
        return list(hub.list_repo_files(repository))
    return []


def refuse_pickles(name: str, files: Iterable[StrPath]) -> None:
    """Refuse a model whose only weights are pickled."""
    suffixes = {Path(file).suffix for file in files}
    if ".safetensors" not in suffixes and not suffixes.isdisjoint(_PICKLED):
        remedy = (
            "Give a copy with .safetensors weights. If you trust the model, `transformers` writes "
            "one: open it with `from_pretrained`, and call `save_pretrained`."
        )
        raise located(name, None, "its weights are pickled, and a pickle can run code.", remedy)


def no_such_model(name: str, remedy: str) -> InputError:
    """Only names with hf:// are downloaded, so that a mistyped path never is."""
    if REPOSITORY.fullmatch(name) and not name.endswith(".gguf"):
        remedy = f"Check the path. To download a model of that name, write {HUB}{name}"
    return located(name, None, "there is no such model.", remedy)
