"""Write transcripts in the format that they came in, with some of their texts changed."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from asrlm.core.atomic import binary_output, folder_output, write_text
from asrlm.core.checksums import read_checksum
from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import Contents, Inputs, check_file
from asrlm.formats.deployed.document import Document
from asrlm.formats.deployed.recordings import recording_files
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import FORMATS
from asrlm.text.files import fallback_encoding

WRITABLE = [
    name for name, found in FORMATS.items() if found.transcripts and found.transcripts.copies
]
_RECORD = ".asrlm-written"  # checksums, by which a later run knows the files that it may replace
Write = Callable[[Mapping[str, str]], None]


@contextmanager
def writing_back(lists: ListFile, output: StrPath, inputs: Inputs = ()) -> Iterator[Write]:
    """Check the output, and give a function that takes the new texts by id and writes it."""
    transcripts, inputs = FORMATS[lists.format].transcripts, [*inputs, *lists.files]
    if not transcripts or not (copies := transcripts.copies):
        problem = f"{lists.format} files cannot be written back, but only {', '.join(WRITABLE)}."
        raise located(lists.path, None, problem, "Use `asrlm rescore`, which writes Kaldi text.")

    def write_file(file: Path, texts: Mapping[str, str], target: StrPath) -> None:
        with fallback_encoding(lists.encoding):
            own, document = list(transcripts.lists_in(file, lists.path)), Document(file)
            old, new = [n.best for n in own], [texts.get(n.id, n.best) for n in own]
            content = document.rewritten(copies(document), old, new)
        with binary_output(target) as written:
            written.write(content)

    if not Path(lists.path).is_dir():
        check_file(output, inputs)
        yield lambda texts: write_file(Path(lists.path), texts, output)
        return
    files = recording_files(lists.path, transcripts.suffixes)
    contents = Contents([_RECORD, *(file.name for file in files)], _earlier_files)
    with folder_output(output, contents, inputs) as draft:

        def write_folder(texts: Mapping[str, str]) -> None:
            for file in files:
                write_file(file, texts, draft / file.name)
            record = {file.name: read_checksum(draft / file.name) for file in files}
            write_text(draft / _RECORD, json.dumps(record, indent=1) + "\n")

        yield write_folder


def _earlier_files(folder: Path) -> list[str]:
    with suppress(AttributeError, OSError, ValueError):
        record = json.loads((folder / _RECORD).read_bytes())
        there = [file for file in folder.iterdir() if file.is_file() and record.get(file.name)]
        return [_RECORD, *(file.name for file in there if read_checksum(file) == record[file.name])]
    return []
