"""`correct` loses no file, and passes over none in silence."""

import resource
from pathlib import Path

import pytest
from toy import asrlm_process

from asrlm import InputError

CUE = "1\n00:00:00,000 --> 00:00:02,000\n{}说今天开会。\n\n"
WRONG, RIGHT = CUE.format("科兰州"), CUE.format("柯岚舟")


@pytest.fixture
def correct(run, write, here):
    write("names.txt", "柯岚舟\n")
    return lambda *arguments: run(
        "correct", "--mlm", "none", "--hotwords", "names.txt", "--nj", 1, *arguments
    )


def subtitles_in(folder):
    files = Path(folder).rglob("*.srt")
    return {file.relative_to(folder).as_posix(): file.read_text("utf-8") for file in files}


def test_a_second_batch_leaves_the_first(correct, write):
    write("monday/mon.srt", WRONG)
    write("tuesday/tue.srt", WRONG)
    for day in ("monday", "tuesday", "monday"):
        correct(day, "-o", "out")
    assert subtitles_in("out") == {"mon.srt": RIGHT, "tue.srt": RIGHT}


def test_a_result_is_replaced_only_by_one_from_the_same_file(correct, write):
    write("monday/talk.srt", WRONG)
    write("tuesday/talk.srt", CUE.format("老师"))
    correct("monday", "-o", "out")
    with pytest.raises(InputError, match=r"out/talk.srt: this is the result for .*monday/talk.srt"):
        correct("tuesday", "-o", "out")
    assert subtitles_in("out") == {"talk.srt": RIGHT}


def test_a_users_file_is_never_replaced(correct, write):
    write("in/a.srt", WRONG)
    correct("in", "-o", "out")
    write("out/a.srt", "edited")
    for output, message in (("out", "not as asrlm wrote it"), ("in", "is an input")):
        with pytest.raises(InputError, match=message):
            correct("in", "-o", output)
    with pytest.raises(InputError, match="is an input"):
        correct("in", "-o", "new", "--changes", "in/a.srt")
    assert (subtitles_in("in"), subtitles_in("out")) == ({"a.srt": WRONG}, {"a.srt": "edited"})


def test_subfolders_are_mirrored_and_the_rest_is_named(correct, write, caplog):
    names = ["intro.srt", "license_plates.srt", "Copyright-law.srt", "week2/intro.srt"]
    others = ["README.md", "a-cover.jpg", "week2/notes.txt", ".git", "intro.wav"]
    for name in (*names, *others[:3], ".git/x.srt", others[4]):
        write(f"talks/{name}", WRONG)
    for _ in range(2):  # the second run does not take the results of the first for input
        correct("talks", "-o", "talks/out", "--changes", "changes.tsv")
    assert subtitles_in("talks/out") == dict.fromkeys(names, RIGHT)
    assert all(name in caplog.text for name in others)
    assert "\nweek2/intro\t" in Path("changes.tsv").read_text("utf-8")


def test_a_folder_with_nothing_but_subfolders(correct, write):
    write("talks/2025/may/a.srt", WRONG)
    correct("talks", "-o", "out")
    assert subtitles_in("out") == {"2025/may/a.srt": RIGHT}


def test_a_full_disk_names_the_file_and_replaces_none(correct, write, here):
    write("talk.txt", "科兰州说今天开会。\n" * 300)
    write("changes.tsv", "old")
    correct("talk.txt", "-o", "-")  # this fills the cache
    outputs = "-o", "out.txt", "--changes", "changes.tsv", "--report", "page.html"
    done = asrlm_process(
        *("correct", "talk.txt", "--mlm", "none", "--hotwords", "names.txt", *outputs),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000)),
    )
    assert done.returncode == 1 and "error: page.html: " in done.stderr
    assert {path.name for path in here.iterdir()} == {"names.txt", "talk.txt", "changes.tsv"}
    assert Path("changes.tsv").read_text() == "old"


def test_a_huge_cue_is_refused_with_its_line(correct, write):
    write("big.srt", CUE.format("好" * 2_000_000))
    with pytest.raises(InputError, match=r"big.srt:3: .* more than 2,000,000 characters"):
        correct("big.srt", "-o", "out.srt")
