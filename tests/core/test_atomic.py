import gzip
import os

import pytest

from asrlm import InputError
from asrlm.core.outputs import Contents, folder_output, text_output, write_text


def tree(folder):
    return {
        str(path.relative_to(folder)): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


CONTENTS = Contents(
    ["text"], lambda at: [name for name, text in tree(at).items() if text == "ours"]
)


def test_an_interrupted_file_leaves_the_earlier_one(tmp_path):
    write_text(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt), text_output(tmp_path / "out") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_interrupted_folder_leaves_the_earlier_one(tmp_path):
    write_text(tmp_path / "out" / "text", "ours")
    with pytest.raises(KeyboardInterrupt), folder_output(tmp_path / "out", CONTENTS) as draft:
        write_text(draft / "text", "new")
        raise KeyboardInterrupt
    assert tree(tmp_path) == {"out": None, "out/text": "ours"}


def test_a_failed_run_leaves_no_new_folders(tmp_path):
    with pytest.raises(KeyboardInterrupt), folder_output(tmp_path / "a/b/out", CONTENTS):
        raise KeyboardInterrupt
    assert tree(tmp_path) == {}


def test_users_files_stay_and_stale_ones_go(tmp_path):
    for name, content in {"notes": "mine", "old/report": "ours", "text": "ours"}.items():
        write_text(tmp_path / name, content)
    (tmp_path / "text").chmod(0o640)
    with folder_output(tmp_path, CONTENTS) as draft:
        write_text(draft / "text", "new")
    assert tree(tmp_path) == {"notes": "mine", "text": "new"}
    assert (tmp_path / "text").stat().st_mode & 0o777 == 0o640


def test_a_file_that_the_user_writes_meanwhile_stays(tmp_path):
    write_text(tmp_path / "text", "ours")
    with (
        pytest.raises(InputError, match="not replaced"),
        folder_output(tmp_path, CONTENTS) as draft,
    ):
        write_text(draft / "text", "new")
        write_text(tmp_path / "text", "mine")
        os.utime(tmp_path / "text", (1, 1))  # the clock may not have ticked
    assert tree(tmp_path) == {"text": "mine"}


def test_a_move_that_fails_undoes_the_others(tmp_path):
    for name, content in {"text": "ours", "tables": "mine"}.items():
        write_text(tmp_path / name, content)
    with pytest.raises(OSError), folder_output(tmp_path, CONTENTS) as draft:
        write_text(draft / "text", "new")
        write_text(draft / "tables/slots", "new")
    assert tree(tmp_path) == {"text": "ours", "tables": "mine"}


def test_the_suffix_chooses_compression(tmp_path):
    write_text(tmp_path / "out.gz", "小猫\n")
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()).decode() == "小猫\n"
