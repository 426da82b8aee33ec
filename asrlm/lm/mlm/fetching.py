"""Fetch a model's files from the Hugging Face hub, or from the mirror that HF_ENDPOINT names.

The hub's own downloader starts anew after an interruption, and retries for a long time where the
hub is blocked. So it gives only the addresses, the login and the connection.
"""

import logging
import math
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import huggingface_hub as hub

from asrlm.core.checksums import read_checksum
from asrlm.core.errors import InputError, gist, located
from asrlm.core.progress import track
from asrlm.formats.json_values import read_json
from asrlm.lm.mlm.conversion import check_config
from asrlm.lm.mlm.sources import CONFIG, FILES, TOKENIZER_CONFIG, WEIGHTS, HubModel

_ANSWER_SECONDS, _STALL_SECONDS = 8.0, 30.0
_ATTEMPTS = 3  # in a row, that bring nothing
_MEGABYTE = 1_000_000
_SHA256 = re.compile("[0-9a-f]{64}")
_PARTIAL_CONTENT, _NOT_FOUND, _REFUSALS = 206, 404, (401, 403)
log = logging.getLogger(__name__)


def fetch(model: HubModel, name: str, folder: Path) -> Path:
    """A folder with the files, each of one revision and checked. It is `folder` or lies in that,
    unless the hub's own cache has the model. What an earlier call left there is not fetched again.
    """
    if cached := _in_hub_cache(model):
        return cached
    if hub.constants.HF_HUB_OFFLINE:
        problem = "it has not been fetched yet, and HF_HUB_OFFLINE is set."
        raise located(name, None, problem, f"Unset that. {_by_another_machine(name)}")
    url = hub.hf_hub_url(model.repository, WEIGHTS, revision=model.revision)
    with _explained(name, WEIGHTS):
        found = _promptly(partial(hub.get_hf_file_metadata, url, timeout=_ANSWER_SECONDS))
    if not model.checksums:
        checksums = {WEIGHTS: found.etag} if _SHA256.fullmatch(found.etag or "") else {}
        revision = found.commit_hash if (found.commit_hash or "").isalnum() else model.revision
        model = model._replace(revision=revision, checksums=checksums)
    megabytes = math.ceil((found.size or 0) / _MEGABYTE)
    log.info(
        "Fetching %s from %s: %d MB, under %s. This happens once.",
        *(model.repository, hub.constants.ENDPOINT, megabytes),
        f"the {model.licence} licence" if model.licence else "the licence on its page",
    )
    (folder := folder / model.revision).mkdir(parents=True, exist_ok=True)
    for file in FILES:
        with _explained(name, file):
            _fetch_file(model, folder / file, found.size if file == WEIGHTS else None)
        if file == CONFIG:  # before the weights, which take long
            check_config(read_json(folder / file), name)
    return folder


def _in_hub_cache(model: HubModel) -> Path | None:
    config = hub.try_to_load_from_cache(model.repository, CONFIG, revision=model.revision)
    if not isinstance(config, str):
        return None
    files = [Path(config).with_name(file) for file in FILES]
    is_whole = all(
        _is_intact(model, file) if file.is_file() else file.name == TOKENIZER_CONFIG
        for file in files
    )
    return files[0].parent if is_whole else None


def _is_intact(model: HubModel, path: Path) -> bool:
    return path.name not in model.checksums or read_checksum(path) == model.checksums[path.name]


def _fetch_file(model: HubModel, path: Path, size: int | None) -> None:
    """One of known `size` goes on from where it stopped, unless that part proves damaged."""
    url = hub.hf_hub_url(model.repository, path.name, revision=model.revision)
    if size and path.exists():
        _download(url, path, size)
        if _is_intact(model, path):
            return
    path.unlink(missing_ok=True)
    _download(url, path, size)
    if not _is_intact(model, path):
        path.unlink()
        problem = "what came from here does not have the right checksum."
        raise located(url, None, problem, "Try again, or set HF_ENDPOINT to another mirror.")


def _download(url: str, path: Path, size: int | None) -> None:
    fruitless = 0
    while (had := _size_of(path) if size else 0) < (size or 1):
        try:
            return _append(url, path, had, size)
        except Exception as error:
            fruitless = 0 if size and _size_of(path) > had else fruitless + 1
            if fruitless == _ATTEMPTS or _status(error) or _is_local(error):
                raise


def _append(url: str, path: Path, had: int, size: int | None) -> None:
    headers = {"Accept-Encoding": "identity"}
    headers |= {"Authorization": f"Bearer {token}"} if (token := hub.get_token()) else {}
    headers |= {"Range": f"bytes={had}-"} if had else {}
    options = {"headers": headers, "timeout": _STALL_SECONDS, "follow_redirects": True}
    with hub.get_session().stream("GET", url, **options) as response:
        response.raise_for_status()
        had = had if response.status_code == _PARTIAL_CONTENT else 0
        pieces = response.iter_bytes(_MEGABYTE)
        if size:
            pieces = track(pieces, "Fetching, in MB", math.ceil((size - had) / _MEGABYTE))
        try:
            with open(path, "ab" if had else "wb") as file:
                file.writelines(pieces)
        except OSError as error:
            error.filename = error.filename or str(path)
            raise


def _size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _promptly(request: Callable[[], Any]) -> Any:
    """A connection's own timeout covers neither the look-up of a host nor all its addresses."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return answer.result(_ANSWER_SECONDS)


@contextmanager
def _explained(name: str, file: str) -> Iterator[None]:
    """The HTTP library differs from one version of the hub's to the next, and so do its errors."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or _is_local(error):
            raise
        if _status(error) == _NOT_FOUND and file == TOKENIZER_CONFIG:
            return
        problem = f"{hub.constants.ENDPOINT} does not answer ({gist(error)})."
        remedy = "Set HF_ENDPOINT to a mirror of the hub, such as https://hf-mirror.com."
        if _status(error) in (_NOT_FOUND, *_REFUSALS):
            problem = f"{hub.constants.ENDPOINT} has no {file} for it, or does not let you have it."
            remedy = f"Check the name and your access. {remedy}"
        raise located(name, None, problem, f"{remedy} {_by_another_machine(name)}") from error


def _status(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _is_local(error: Exception) -> bool:
    """Such as a full disk."""
    return isinstance(error, OSError) and error.filename is not None


def _by_another_machine(name: str) -> str:
    return (
        f"Or run `asrlm download {name} -o DIR` on another machine, copy DIR here, "
        "and give --mlm DIR."
    )
