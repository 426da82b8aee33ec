"""From a name that --mlm takes to the folder of the converted model, which is made only once."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asrlm.core.cache import cache_root, can_write_cache
from asrlm.core.cleanup import DRAFT_PATTERN, scratch_folder
from asrlm.core.errors import InputError, StrPath, located, log
from asrlm.core.outputs import Contents, folder_output
from asrlm.formats.common.json_files import read_json
from asrlm.pretrained import hub
from asrlm.pretrained.bert.sources import (
    CONFIG,
    FILES,
    FORMAT_VERSION,
    MANIFEST,
    MLM_REMEDY,
    Checkpoint,
    Converted,
    files_of,
    fingerprint_of,
    hub_model,
    open_converted,
    write_manifest,
)


def converted_model(model: StrPath) -> Converted:
    """Open a model by its name or folder. A path object is never taken for a name on the hub."""
    name = os.fspath(model)
    on_hub = hub_model(name) if isinstance(model, str) else None
    if on_hub:
        key = f"{on_hub.repository.replace('/', '--')}-{on_hub.revision[:8]}"
    elif name and Path(name, MANIFEST).is_file():
        return open_converted(Path(name))
    else:
        config, vocabulary, weights = _local_checkpoint(name)
        key = f"{fingerprint_of(config)}-{fingerprint_of(vocabulary)}-{fingerprint_of(*weights)}"
    target = cache_root() / "models" / key / f"int8-{FORMAT_VERSION}"
    with suppress(InputError, OSError):
        return open_converted(target)
    with _locked(target.parent):
        if target.exists():
            with suppress(InputError, OSError):  # another run may just have made it
                return open_converted(target)
            log.warning("%s has damaged files. They are made anew.", target)
            shutil.rmtree(target)
        _convert(_fetch(on_hub, name) if on_hub else _local_checkpoint(name), target, name)
    return open_converted(target)


def copy_model(model: StrPath, output: StrPath) -> None:
    """Write a folder that serves as the model on a machine with no network."""
    inputs = [model] if os.path.exists(model) else []
    with folder_output(output, Contents([MANIFEST], files_of), inputs) as draft:
        source = converted_model(model).path
        for name in files_of(source):
            (draft / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source / name, draft / name)


def _local_checkpoint(name: str) -> Checkpoint:
    if not name or not Path(name).exists():
        raise hub.no_such_model(name, MLM_REMEDY)
    if not Path(name).is_dir():
        raise located(name, None, "this is a file, and a model is a folder.", MLM_REMEDY)
    return Checkpoint.in_folder(Path(name), name)


def _fetch(model: hub.HubModel, name: str) -> Checkpoint:
    from asrlm.pretrained.bert.conversion import check_config

    licence = f"the {model.licence} licence" if model.licence else "the licence on its page"
    log.info("Fetching %s, under %s. This happens once.", model.repository, licence)
    elsewhere = (
        f"Or run `asrlm download {name} -o DIR` on another machine, copy DIR here, "
        "and give --mlm DIR. Word lists, --with and --script also work alone, with --mlm none."
    )
    if not model.checksums:  # an unknown model is judged before its weights, which take long
        hub.refuse_pickles(name, hub.list_files(model.repository))
        if (config := hub.download(model, [CONFIG], name, elsewhere) / CONFIG).exists():
            check_config(read_json(config), name)
    return Checkpoint.in_folder(
        hub.download(model, [*model.checksums] or FILES, name, elsewhere), name
    )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a model's folder. The system releases the lock if this one dies."""
    from filelock import FileLock  # slow to import

    if not can_write_cache():
        remedy = "Set ASRLM_CACHE to another folder, or give --mlm a folder from `asrlm download`."
        raise located(cache_root(), None, "this is not writable, and lacks the model.", remedy)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        for draft in folder.glob(DRAFT_PATTERN):  # of a run that was killed
            shutil.rmtree(draft, ignore_errors=True)
        yield


def _convert(source: Checkpoint, target: Path, name: str) -> None:
    from asrlm.pretrained.bert.conversion import convert  # slow to import

    log.info("Converting %s to int8, in %s. This happens once.", name, target)
    with scratch_folder(target.parent, target.name) as draft:
        try:
            settings = convert(source, draft, name)
            write_manifest(draft, fingerprint=fingerprint_of(*source.weights), **settings)
        except OSError as error:
            error.filename = error.filename or str(target)
            raise
        draft.rename(target)
