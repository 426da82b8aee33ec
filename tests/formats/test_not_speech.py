"""Times, titles and labels are never speech, and what is written back is a valid file."""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import asrlm

SAID = ["我们明天去图书馆。", "好的。"]
ASS = "[Events]\nDialogue: {},0:00:00.00,0:00:02.00,A,,0,0,0,,{}\n"
HEARD = {
    "a title": "4月9日 3:20\n关键词:\n图书馆\n说话人 1 00:02\n{}\n说话人 2 00:11\n{}",
    "names with departments": "产品部-宋小波(00:00:02):\n{}\n\nWendy 王文婕(00:00:11):\n{}",
    "names with clock times": "[宋小波] 15:20:02\n{}\n\n[王文婕] 15:20:11\n{}",
    "turns on one line": "[0.48][S01]{}[4.10][9.48][S02]{}[13.10]",
    **{f"rows between {mark!r}": "0_2100_{}\n5000_7000_{}".replace("_", mark) for mark in "\t,;"},
    "quoted cells": '"0"\t"2100"\t"{}"\n"5000"\t"7000"\t"{}"',
    "a console": "0.326 -- 2.100: {}\n5.000 -- 7.012: {}",
    "long tags": "[comment:图书馆]\n[00:00.00]{}[00:01.00]\n[00:05.00]{}",
    "layers": "[Events]\n"
    + "".join(
        f"Dialogue: {n % 2},0:00:0{n // 2}.00,0:00:09.00,A,,0,0,0,,{{{n // 2}}}\n" for n in range(4)
    ),
    "a stream that repeats itself": "".join(
        '{{"type": "transcript.text.segment", "start": 0, "end": 3, "text": "{N}"}}\n'.replace(
            "N", n
        )
        for n in "01"
    )
    + '{{"type": "transcript.text.done", "text": "{0}{1}"}}',
    "no word in a CTM": "a 1 0.0 0.5 {}\na 1 0.5 0.1 @\nb 1 0.6 0.5 {}",
}


def corrected(path, *rules, output="out"):
    asrlm.correct_file(path, output, hotwords=rules, mlm="none", nj=1)
    return output


@pytest.mark.parametrize("kind", HEARD)
def test_only_what_was_said_is_read(write, kind):
    assert [n.best for n in asrlm.read_lists(write("talk.txt", HEARD[kind].format(*SAID)))] == SAID


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (
            "大家好，现在开会。\n说话人 1 00:02\n我先说。\n说话人 2 00:11\n好的。",
            "大家好，现在开会。",
        ),
        ("1\n00:00:01,000 --> 00:00:02,000\n我们约在下午(10:30):\n", "我们约在下午(10:30):"),
    ],
)
def test_speech_that_looks_like_a_title_or_a_label_is_read(write, content, first):
    assert next(iter(asrlm.read_lists(write("talk.txt", content)))).best == first


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize(
    "cue",
    ["WEBVTT\n\n00:01.000 --> 00:02.000\n{}\n", "1\r\n00:00:01,000 --> 00:00:02,000\r\n{}\r\n"],
)
@pytest.mark.parametrize(
    ("rows", "shown"),
    [
        ("嗯\n天气好", ["天气好"]),
        ("天气\n嗯 嗯\n好", ["天气", "好"]),
        ("天气好\n嗯", ["天气好"]),
        ("用 Pie\nTorch 训练", ["用 PyTorch", "训练"]),
    ],
)
def test_a_player_shows_the_rows_that_are_left(write, here, cue, rows, shown):
    output = "out.vtt" if cue.startswith("WEBVTT") else "out.srt"
    corrected(write("in", cue.format(rows)), "嗯 ->", "pie torch -> PyTorch", output=output)
    played = subprocess.check_output(["ffmpeg", "-v", "error", "-i", output, "-f", "srt", "-"])
    assert [row.strip() for row in played.decode().strip().splitlines()[2:]] == shown


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs SCTK")
def test_sclite_counts_no_word_where_one_was_deleted(write, here):
    corrected(write("in", "a 1 0.00 0.30 那个\na 1 0.30 0.50 今天\n"), "那个 ->")
    command = ["sctk", "sclite", "-r", write("ref", "a 1 s 0 2 今天\n"), "stm", "-h", "out", "ctm"]
    report = subprocess.check_output([*command, "-e", "utf-8", "-o", "pra", "stdout"], text=True)
    assert "Scores: (#C #S #D #I) 1 0 0 0" in report


def test_a_rule_may_not_write_a_line_break(write, here):
    with pytest.raises(asrlm.InputError, match="hotwords:1: this rule writes a line break"):
        corrected(write("in", ASS.format(0, "你好，天气好")), r"， = \n")


def test_an_output_is_not_converted_by_its_name(write, here, caplog):
    corrected(write("in.json", '{"text": "云山谷"}'), "云山谷 -> 云杉谷", output="out.srt")
    assert "out.srt will be in the json format" in caplog.text


def test_a_file_whose_name_is_not_utf_8_is_listed(write, here):
    path = write(os.fsdecode("第一集.txt".encode("gbk")), "[00:01.00]云山谷\n")
    options = {"hotwords": ["云山谷 -> 云杉谷"], "mlm": "none"}
    asrlm.correct_file(path, "out", changes="changes", report="page", **options)
    assert "山\t杉" in Path("changes").read_text("utf-8") and Path("page").exists()


def test_batches_that_run_at_once_are_all_recorded(write, here):
    for batch in "abcd":
        for number in range(20):
            write(f"{batch}/{batch}{number}.txt", "云山谷\n")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda batch: corrected(batch, "云山谷 -> 云杉谷"), "abcd"))
    assert len(json.loads(Path("out/.asrlm-written").read_bytes())) == 80
