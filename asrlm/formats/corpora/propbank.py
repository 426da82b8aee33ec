"""PropBank frame files: each lemma's rolesets, and each roleset's numbered roles."""

import re
import tarfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from asrlm.core.errors import StrPath, located

Frames = dict[str, dict[str, str]]  # lemma -> roleset -> its role numbers, such as "012"


def read_frames(path: StrPath) -> Frames:
    """Read a folder of XML files, or a tar archive of one."""
    frames: Frames = {}
    for name, content in _xml_files(Path(path)):
        try:
            root = ElementTree.fromstring(content)
        except ElementTree.ParseError as error:
            raise located(
                name, error.position[0], "this is not well-formed XML.", "Mend it."
            ) from error
        except (LookupError, ValueError) as error:
            raise located(name, 1, "its encoding cannot be read.", "Save it as UTF-8.") from error
        for roleset in root.iter("roleset"):
            roles = "".join(sorted(role.get("n", "") for role in roleset.iter("role")))
            aliases = [alias.text or "" for alias in roleset.iter("alias")]
            for alias in [*aliases, roleset.get("id", "").partition(".")[0]]:
                # A phrasal verb goes by its verb.
                lemma = re.split("[_ ]", alias.strip().lower())[0]
                frames.setdefault(lemma, {})[roleset.get("id", "")] = roles
    if not frames:
        raise located(path, None, "there are no PropBank frames here.", "Name the frames folder.")
    return frames


def frame_files(path: StrPath | None) -> list[Path]:
    if path is None:
        return []
    return sorted(Path(path).rglob("*.xml")) if Path(path).is_dir() else [Path(path)]


def _xml_files(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.is_dir():
        yield from ((str(file), file.read_bytes()) for file in frame_files(path))
        return
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                if member.name.endswith(".xml") and (file := archive.extractfile(member)):
                    yield f"{path}/{member.name}", file.read()
    except (tarfile.TarError, EOFError) as error:
        raise located(
            path, None, "this is no folder or whole tar archive.", "Name the frames."
        ) from error
