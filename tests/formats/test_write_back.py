"""A file that is written back keeps every byte but those of the text that changed."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Postfix, Prefix
from saved_transcripts import FILES
from toy import SAMPLES

from asrlm import InputError
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.reading import ListFile, Mirror
from asrlm.formats.registry import FORMATS
from asrlm.formats.transcripts.document import Splicer
from asrlm.speech.edits import Edit
from asrlm.text.files import fallback_encoding

PIECES = ["小猫", "花園", "書", " wifi ", "a", "25%", "，", "。", "  ", '"', "\\", "&"]
MARK = "鯨"  # in no piece, and in every encoding below
texts = st.lists(
    st.lists(st.sampled_from(PIECES), max_size=5).map(lambda pieces: "猫" + "".join(pieces)),
    min_size=1,
    max_size=4,
).map(lambda lines: [f"{text}{last}" for text, last in zip(lines, "甲乙丙丁")])  # no two are alike
savings = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gb18030"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),  # whether the last line has its end
)


def saved(kind, lines, saving):
    (format, _, make), (encoding, line_end, is_ended) = FILES[kind], saving
    content = make(lines) if is_ended else make(lines).rstrip("\n")
    Path("in").write_bytes(
        ("\ufeff" * (encoding == "utf-16-be") + content.replace("\n", line_end)).encode(encoding)
    )
    return ListFile("in", ReadOptions(format), "gb18030" if encoding == "gb18030" else None)


def edit_between(old, new):
    start = Prefix.similarity(old, new)
    kept = Postfix.similarity(old[start:], new[start:])
    return Edit(start, len(old) - kept, new[start : len(new) - kept])


def written_back(lists, changes):
    with fallback_encoding(lists.encoding):
        [(document, segments)] = Mirror(lists, "out", []).read()
        edits = {
            s.number: [edit_between(s.text, changes[s.id])] for s in segments if s.id in changes
        }
        Path("out").write_bytes(Splicer(document, [s.text for s in segments]).rewritten(edits))
    return [nbest.best for nbest in ListFile("out", lists.options, lists.encoding)]


def test_every_writer_is_tested():
    assert {format for format, _, _ in FILES.values()} == {
        name for name, found in FORMATS.items() if found.transcripts
    }


@pytest.mark.parametrize("kind", FILES)
def test_unchanged_text_gives_the_same_bytes(here, kind):
    @given(texts, savings)
    def check(lines, saving):
        lists = saved(kind, lines, saving)
        assert len(written_back(lists, {nbest.id: nbest.best for nbest in lists})) == len(lines)
        assert Path("out").read_bytes() == Path("in").read_bytes()

    check()


@pytest.mark.parametrize("kind", FILES)
def test_one_character_changes_alone_with_its_copies(here, kind):
    @given(texts, savings, st.randoms())
    def check(lines, saving, rng):
        lists = saved(kind, lines, saving)
        nbest = rng.choice(list(lists))
        at = rng.choice([at for at, character in enumerate(nbest.best) if character in "猫書园"])
        new = nbest.best[:at] + MARK + nbest.best[at + 1 :]
        assert written_back(lists, {nbest.id: new}) == [
            new if n == nbest else n.best for n in lists
        ]
        before, after = (Path(name).read_bytes().decode(saving[0]) for name in ("in", "out"))
        spelt = (
            (lambda c: json.dumps(c)[1:-1])
            if "\\u" in before and before.lstrip("\ufeff").isascii()
            else str
        )
        assert after.count(spelt(MARK)) in FILES[kind][1]
        assert after.replace(spelt(MARK), spelt(nbest.best[at])) == before

    check()


@pytest.mark.parametrize("kind", FILES)
def test_an_edit_of_any_length_reads_back(here, kind):
    @given(texts, st.randoms(), st.text('鯨a&"', max_size=4))
    def check(lines, rng, new):
        lists = saved(kind, lines, ("utf-8", "\n", True))
        changes = {}
        for nbest in lists:
            old, ends = nbest.best, [at + 1 for at, c in enumerate(nbest.best) if c.isalpha()]
            start, stop = sorted(rng.choices(ends, k=2))
            start += old[start:stop].startswith(" ")  # an edit starts and stops at a character
            changes[nbest.id] = old[:start] + MARK + new + old[stop:]
        found = written_back(lists, changes)
        spaces = " " if kind in ("ctm", "icefall") else ""  # there they part fields, and stay
        assert [t.replace(spaces, "") for t in found] == [
            t.replace(spaces, "") for t in changes.values()
        ]
        if kind == "escaped":
            result = json.loads(Path("out").read_text())
            assert result["text"].replace(" ", "") == "".join(
                s["text"] for s in result["segments"]
            ).replace(" ", "")

    check()


def test_correct_mends_subtitles_and_leaves_the_rest(run, model, write, here):
    penalties = {"homophone-sound": 1, "homophone-edits": -4, "homophone-gaps": -12}
    weights = write("weights", json.dumps({"rank": 1, "trigram": 1} | penalties))
    for name in ("talk.srt", "talk.vtt", "whisper.json", "funasr.json", "kaldi.txt", "lines.txt"):
        path = SAMPLES / "transcripts" / name
        printed = run("correct", path, "-m", model.path, "--weights", weights, "-o", name)
        assert printed == "Changed 1 of 2 utterances, and 1 of 18 characters.\n"
        assert Path(name).read_text("utf-8") == path.read_text("utf-8").replace("小毛", "小猫")


def test_correct_mends_each_sample_and_leaves_the_rest(run, write, here):
    for path in (SAMPLES / "transcripts").iterdir():
        printed = run(
            "correct",
            path,
            "--mlm",
            "none",
            "--hotwords",
            write("rules", "小毛 -> 小猫"),
            "-o",
            path.name,
        )
        assert printed.startswith("Changed 1 of 2 utterances, and 1 of ")
        before, after = (file.read_text("utf-8") for file in (path, Path(path.name)))
        assert after.replace("猫", "毛") == before.replace("猫", "毛")
        assert next(iter(ListFile(path.name))).best.replace(" ", "").startswith("小猫")


@pytest.mark.parametrize("kind", FILES)
def test_a_perfect_transcript_has_no_errors(run, write, here, kind):
    """Nor does it need its format named."""
    lines = ["小猫在花园里睡觉", "好", "好", "老师喜欢 wifi 和新书"]
    content = FILES[kind][2](lines)
    assert ListFile(write("talk", content)).format == FILES[kind][0]
    found = json.loads(run("cer", write("ref", "\n".join(lines)), "talk", "--normalize", "--json"))
    assert (found["errors"], found["length"]) == (0, 21)


def test_a_character_that_tokens_cut_apart_changes_whole(write, here):
    def full_json(text):
        raw = text.encode()
        tokens = b", ".join(b'{"text": "%s"}' % raw[at : at + 2] for at in range(0, len(raw), 2))
        return b'{"transcription": [{"text": "%s", "tokens": [%s]}]}' % (raw, tokens)

    lists = ListFile(write("in", full_json("科兰州说今天开会")))
    assert written_back(lists, {"in": "柯岚舟说今天开会"}) == ["柯岚舟说今天开会"]
    assert Path("out").read_bytes() == full_json("柯岚舟说今天开会")


def test_a_word_of_a_ctm_stays_one_field(write, here):
    lists = ListFile(write("in", "u 1 0.00 0.50 啊 0.9\nu 1 0.50 0.50 书 0.9\n"))
    [(document, _)] = Mirror(lists, "out", []).read()
    edits = {0: [Edit(0, 1, ""), Edit(2, 3, "Deep Fern")]}
    expected = b"u 1 0.00 0.50 @ 0.9\nu 1 0.50 0.50 Deep_Fern 0.9\n"
    assert Splicer(document, ["啊 书"]).rewritten(edits) == expected


def test_what_cannot_be_written_back(run, model, write, here):
    with pytest.raises(InputError, match="n-best lists in the wenet format"):
        run("correct", SAMPLES / "lists/wenet.txt", "-m", model.path, "-o", "out")
    lists = ListFile(write("in", "u1 這個問題很難解決\n", "big5"))
    with pytest.raises(InputError, match="has no place for '这'"):
        written_back(lists, {"u1": "这個問題很難解決"})
