"""Whatever happens to an input, the outcome is a result or an InputError."""

import gzip
import io
import json
import re
import shutil
import tarfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import RELEASE, SAMPLES

import asrlm
from asrlm.formats.corpora.treebank import read_cilin, read_frames
from asrlm.formats.reading import ListFile, Mirror
from asrlm.formats.registry import FORMATS
from asrlm.formats.transcripts.document import Splicer
from asrlm.speech.edits import Edit

JUNK = [
    *("", " ", "\n", "\t", "\r", "\0", "\ufeff", "\u2028", "²", "猫", "x", "_", "<eps>", "<s>"),
    *("0", "1", "-1", "7", "0.5", "1e308", "-1e29", "1e-320", "9" * 5000, "nan", "inf", "null"),
    *"-+.,;:=|/\\\"'#()[]{}<>",
    *("true", "[]", "{}", '""', "\\ud800", "\\3-grams:"),
]
VALUES = [
    None,
    True,
    0,
    -1,
    3,
    0.5,
    1e308,
    10**30,
    "",
    "x",
    "猫 1",
    [],
    [1],
    [[]],
    ["x"],
    {},
    {"x": 1},
]
FRAMES = """<?xml version="1.0" encoding="utf-8"?>
<frameset><roleset id="see.01"><alias>see</alias><role n="0"/></roleset></frameset>"""
MADE = {
    "ref.trn": ";; a comment\n小猫 { 在 / @ } (啊) 花园 (utt1)\n老师 喜欢 (utt2)\n",
    "ref.lines": "小猫在花园里睡觉\n老师喜欢新书\n",
    "ref.csv": 'id,text,duration\nutt1,"小猫 睡觉",1.5\nutt2,老师,2.5\n',
    "ref.wenet": '{"key": "utt1", "txt": "小猫"}\n{"key": "utt2", "txt": "老师"}\n',
    "ref.lhotse": '{"id": "utt1", "supervisions": [{"id": "a", "text": "小猫"}]}\n'
    '{"id": "utt2", "supervisions": [{"id": "b", "text": "老师"}]}\n',
    "hotwords": "# names\n小猫 2\n老师 /lao3 shi1/ :3\n▁WI FI\n"
    "1. 花园 | 花元 ~~~ 书\n毛 -> 猫\n(书) = \\1本\n",
    "hotwords.json": '{"words": [{"word": "猫", "weight": 2, "aliases": ["毛"]}, {"a": "b"}]}',
    "hotwords.csv": "word,weight,pinyin\n小猫,2,xiao3 mao1\n",
    "utt2spk": "utt1 s1\nutt2 s2\n",
    "words.txt": "<eps> 0\n猫 1\n毛 2\n",
    "sausages": "u [ 0 1 ] [ 1 0.8 2 0.2 ]\n",
    "numbered.lat": "u\n0 1 5 1 0.5,2\n0 1 6 2 1,3\n1 0,0\n",
    "bytelog": "NBestList1.0\n(-1024) 小猫\n(-2048) 小毛\n",
    "backtrace": "NBestList2.0\n(-10000.5) hi ( st: 0.1 et: 0.5 g: -2 a: -9 )\n",
    "frames/see.xml": FRAMES,
}
LISTS = sorted(path.name for path in (SAMPLES / "lists").iterdir() if "nemo" not in path.name)
TRANSCRIPTS = sorted(f"transcripts/{path.name}" for path in (SAMPLES / "transcripts").iterdir())
REFS = ["ref.txt", "lists/nemo-manifest.jsonl", *(name for name in MADE if name[:4] == "ref.")]
BEAMS = "rescore lists/nemo.tsv --manifest lists/nemo-manifest.jsonl -o -"


def corrected(name):
    lists = ListFile(name)
    texts = {nbest.id: nbest.best for nbest in lists}
    if FORMATS[lists.format].transcripts:
        for document, segments in Mirror(lists, "corrected", []).read():
            edits = {s.number: [Edit(0, min(len(s.text), 2), "书猫书")] for s in segments}
            Splicer(document, [segment.text for segment in segments]).rewritten(edits)
    return texts


# What is damaged, and the command or function that reads it.
READERS = [
    *((f"lists/{name}", "rescore {} --ref ref.txt --mbr -o -") for name in LISTS),
    *((name, "convert {} --to tsv -o -") for name in ("sausages", "numbered.lat", "bytelog")),
    *((name, "cer {} ref.txt") for name in REFS),
    *((name, corrected) for name in TRANSCRIPTS),
    *((name, "cer --normalize --details details {0} {0}") for name in TRANSCRIPTS[::4]),
    ("ref.trn", "wer ref.txt {}"),
    ("lists.gz", "convert {} -o -"),
    ("backtrace", "convert {} -o -"),
    ("lists/nemo.tsv", BEAMS),
    ("lists/nemo-manifest.jsonl", BEAMS),
    ("words.txt", "convert numbered.lat -o -"),
    ("utt2spk", "rescore lists/kaldi --utt2spk {} --use cache -o -"),
    ("bert.scores", "rescore lists/kaldi --score bert={} -o -"),
    ("bigram.arpa", "rescore lists/kaldi --lm {} -o -"),
    ("weights.json", "rescore lists/kaldi --weights {} --ref ref.txt -o -"),
    ("out/report.json", "report out -m model -o page.html"),
    ("out/nbest.jsonl", "report out -m model -o page.html"),
    ("model/manifest.json", "rescore lists/kaldi -m model -o -"),
    *(
        (n, "correct transcripts/kaldi.txt --mlm none --hotwords {} -o -")
        for n in MADE
        if "hotwords" in n
    ),
    ("learnt.json", "correct transcripts/kaldi.txt --weights {} -o -"),
    ("ref.lines", "correct transcripts/kaldi.txt -m model --domain {} -o -"),
    ("pinyin.txt", "decode {} -m model -n 3 -o -"),
    ("text.txt", "ppl {} -m model"),
    ("treebank.conllu", "parser eval swt.parser {}"),
    ("treebank.conllu", "parse {} --parser swt.parser --to conll2009"),
    ("treebank.2009", "parser eval swt.parser {}"),
    ("swt.parser", "parse text.txt --parser {}"),
    ("cilin.txt", read_cilin),
    ("frames", read_frames),
    ("frames.tar.xz", read_frames),
]


def with_junk(draw, content, pattern):
    spans = [found.span() for found in re.finditer(pattern, content)] or [(0, 0)]
    start, end = draw(st.sampled_from(spans))
    junk = st.sampled_from([b"\xff", *(text.encode() for text in JUNK)])
    return content[:start] + draw(junk) + content[draw(st.sampled_from([end, start])) :]


def with_lines_moved(draw, content):
    lines = content.splitlines(keepends=True) or [b""]
    places = st.integers(0, len(lines) - 1)
    line = lines.pop(draw(places))
    for place in draw(st.lists(places, max_size=2)):
        lines.insert(place, line)
    return b"".join(lines)


def with_other_value(draw, value):
    if not isinstance(value, list | dict) or not value or not draw(st.integers(0, 9)):
        return draw(st.sampled_from(VALUES))
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    value[key] = with_other_value(draw, value[key])
    if not draw(st.integers(0, 9)):
        del value[key]
    return value


def with_other_json(draw, content):
    for text in (content, content.partition(b"\n")[0]):
        try:
            changed = json.dumps(with_other_value(draw, json.loads(text)))
        except ValueError:
            continue
        return changed.encode() + content[len(text) :]
    return with_junk(draw, content, rb"[-0-9.]+")


DAMAGES = [
    with_other_json,
    with_lines_moved,
    lambda draw, content: with_junk(draw, content, rb'[^\s,=:"]+'),
    lambda draw, content: with_junk(draw, content, rb"(?s)."),
    lambda draw, content: content[: draw(st.integers(0, len(content)))],
]


@pytest.fixture
def inputs(run, write, here):
    shutil.copytree(SAMPLES, here, dirs_exist_ok=True)
    shutil.copytree(RELEASE / "model", "model")
    shutil.copy(RELEASE / "swt.parser", here)
    for name, content in MADE.items():
        write(name, content)
    write("lists.gz", gzip.compress((SAMPLES / "lists/wenet.txt").read_bytes(), mtime=0))
    with tarfile.open("frames.tar.xz", "w:xz") as archive:
        member = tarfile.TarInfo("see.xml")
        member.size = len(FRAMES)
        archive.addfile(member, io.BytesIO(FRAMES.encode()))
    write("treebank.2009", run("parse", "text.txt", "--parser", "swt.parser", "--to", "conll2009"))
    scoring = ["lists/kaldi", "--ref", "ref.txt", "--lm", "bigram.arpa"]
    run("tune", *scoring, "-o", "weights.json")
    run("tune", "transcripts/kaldi.txt", *scoring[1:], "--homophones", "-o", "learnt.json")
    run("rescore", *scoring, "-o", "out")


def test_every_list_format_has_a_sample():
    samples = [*(f"lists/{name}" for name in LISTS), *TRANSCRIPTS]
    assert {"nemo", *(ListFile(SAMPLES / name).format for name in samples)} == set(FORMATS)


@pytest.mark.parametrize(("name", "reader"), READERS, ids=[name for name, _ in READERS])
def test_damage_gives_a_result_or_one_message(run, inputs, name, reader):
    files = sorted(path for path in (Path(name), *Path(name).rglob("*")) if path.is_file())

    def read():
        return reader(name) if callable(reader) else run(*reader.format(name).split())

    @given(st.data())
    def check(data):
        file = data.draw(st.sampled_from(files))
        content = whole = file.read_bytes()
        for damage in data.draw(st.lists(st.sampled_from(DAMAGES), min_size=1, max_size=3)):
            content = damage(data.draw, content)
        file.write_bytes(content)
        try:
            read()
        except asrlm.InputError as error:
            assert "\n" in str(error), "the message has no remedy"
        finally:
            file.write_bytes(whole)

    assert read()
    check()
