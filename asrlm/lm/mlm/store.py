"""From the name of a model to its converted folder. It is fetched and converted only once."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asrlm.core.atomic import folder_output
from asrlm.core.cache import cache_root
from asrlm.core.errors import InputError, StrPath, located
from asrlm.core.outputs import Contents
from asrlm.core.scratch import DRAFT_PATTERN, scratch_folder
from asrlm.lm.mlm.folder import (
    FORMAT_VERSION,
    MANIFEST,
    Converted,
    files_of,
    fingerprint_of,
    open_converted,
    write_manifest,
)
from asrlm.lm.mlm.sources import CONFIG, HUB, REMEDY, REPOSITORY, VOCABULARY, WEIGHTS, hub_model
from asrlm.lm.pretrained.files import refuse_pickles

log = logging.getLogger(__name__)


def converted_model(model: StrPath) -> Converted:
    """A path object is never taken for a name on the hub."""
    name = os.fspath(model)
    if on_hub := isinstance(model, str) and hub_model(name):
        key = f"{on_hub.repository.replace('/', '--')}-{on_hub.revision[:8]}"
    elif name and Path(name, MANIFEST).is_file():
        return open_converted(Path(name))
    else:
        key = "-".join(fingerprint_of(file) for file in _original_files(name))
    home = _models_folder() / key
    target = home / f"int8-{FORMAT_VERSION}"
    with suppress(InputError, OSError):
        return open_converted(target)
    with _alone_in(home):
        if target.exists():
            with suppress(InputError, OSError):  # another run may just have made it
                return open_converted(target)
            log.warning("%s has damaged files. They are made anew.", target)
            shutil.rmtree(target)
        source = Path(name)
        if on_hub:
            from asrlm.lm.mlm.fetching import fetch  # slow to import

            source = fetch(on_hub, name, home / "download")
        _convert(source, target, name)
        shutil.rmtree(home / "download", ignore_errors=True)
    return open_converted(target)


def copy_model(model: StrPath, output: StrPath) -> None:
    """Write a folder that serves as the model on a machine with no network."""
    inputs = [model] if os.path.exists(model) else []
    with folder_output(output, Contents([MANIFEST], files_of), inputs) as draft:
        source = converted_model(model).path
        for name in files_of(source):
            (draft / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source / name, draft / name)


def _original_files(name: str) -> list[Path]:
    if not name or not Path(name).exists():
        hint = f"Check the path. To download a model of that name, write {HUB}{name}"
        remedy = hint if REPOSITORY.fullmatch(name) else REMEDY
        raise located(name, None, "there is no such model.", remedy)
    if not Path(name).is_dir():
        raise located(name, None, "this is a file, and a model is a folder.", REMEDY)
    refuse_pickles(Path(name), name)
    files = [Path(name, file) for file in (CONFIG, VOCABULARY, WEIGHTS)]
    if missing := [file.name for file in files if not file.is_file()]:
        raise located(name, None, f"there is no {missing[0]} here.", REMEDY)
    return files


def _models_folder() -> Path:
    if (root := cache_root()) is None:
        raise InputError(
            "the cache folder is not writable, so the model cannot be kept.\n"
            "Set ASRLM_CACHE to another folder, or give --mlm a folder from `asrlm download`."
        )
    return root / "models"


@contextmanager
def _alone_in(home: Path) -> Iterator[None]:
    """The system releases the lock when a run ends, however it ends."""
    from filelock import FileLock, Timeout

    home.mkdir(parents=True, exist_ok=True)
    lock = FileLock(home / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Another run is getting this model. Waiting for it.")
        lock.acquire()
    try:
        for draft in home.glob(DRAFT_PATTERN):  # of a run that was killed
            shutil.rmtree(draft, ignore_errors=True)
        yield
    finally:
        lock.release()


def _convert(source: Path, target: Path, name: str) -> None:
    from asrlm.lm.mlm.conversion import convert  # slow to import

    log.info("Converting %s to int8, in %s. This happens once.", name, target)
    with scratch_folder(target.parent, target.name) as draft:
        try:
            settings = convert(source, draft, name)
            write_manifest(draft, fingerprint=fingerprint_of(source / WEIGHTS), **settings)
        except OSError as error:
            error.filename = error.filename or str(target)
            raise
        draft.rename(target)
