import gzip

import pytest

from asrlm.core.atomic import files_output, folder_output, text_output, write_text


def test_an_interrupted_file_leaves_the_earlier_one(tmp_path):
    write_text(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt), text_output(tmp_path / "out") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("output", [folder_output, files_output])
def test_an_interrupted_folder_leaves_the_earlier_one(tmp_path, output):
    write_text(tmp_path / "out" / "text", "old")
    with pytest.raises(KeyboardInterrupt), output(tmp_path / "out") as draft:
        write_text(draft / "text", "new")
        raise KeyboardInterrupt
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["out", "text"]
    assert (tmp_path / "out" / "text").read_text() == "old"


def test_a_folder_is_replaced_whole(tmp_path):
    write_text(tmp_path / "out" / "old", "")
    with folder_output(tmp_path / "out") as draft:
        write_text(draft / "new", "")
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["out", "new"]


def test_users_files_stay_and_stale_ones_go(tmp_path):
    for name in ("mine", "report"):
        write_text(tmp_path / name, "")
    with files_output(tmp_path, stale=("report",)) as draft:
        write_text(draft / "text", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine", "text"]


def test_the_suffix_chooses_compression(tmp_path):
    write_text(tmp_path / "out.gz", "小猫\n")
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()).decode() == "小猫\n"
