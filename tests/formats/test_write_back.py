"""A file that is written back keeps every byte but those of the text that changed."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Postfix, Prefix
from toy import SAMPLES

from asrlm import InputError
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.mirror import WRITABLE, Mirror
from asrlm.formats.reading import ListFile
from asrlm.text.edits import Edit
from asrlm.text.files import fallback_encoding

PIECES = ["小猫", "花園", "書", " wifi ", "a", "25%", "，", "。", "  ", '"', "\\", "&"]
MARK = "鯨"  # in no piece, and in every encoding below
texts = st.lists(
    st.lists(st.sampled_from(PIECES), max_size=5).map(lambda pieces: "猫" + "".join(pieces)),
    min_size=1,
    max_size=4,
)
savings = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gb18030"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),  # whether the last line has its end
)


def cues(lines, comma, markup):
    return [
        f"{n}\n00:00:0{n}{comma}000 --> 00:00:0{n}{comma}900\n{markup(text)}\n"
        for n, text in enumerate(lines, 1)
    ]


def whisper(lines, **options):
    segments = [
        {
            "id": n,
            "text": f" {text}",
            "avg_logprob": -0.50,
            "words": [{"word": text[:2]}, {"word": text[2:]}],
        }
        for n, text in enumerate(lines)
    ]
    return json.dumps(
        {"text": "".join(f" {text}" for text in lines), "segments": segments}, **options
    )


def funasr(lines):
    sentences = [{"text": text, "start": 10} for text in lines]
    return json.dumps(
        [{"key": "talk", "text": "".join(lines), "sentence_info": sentences}], ensure_ascii=False
    )


# Each with its format, and how often it has each text.
FILES = {
    "text": (
        "text",
        1,
        lambda lines: "".join(f"u{n}\t {text} \n\n" for n, text in enumerate(lines)),
    ),
    "lines": ("lines", 1, lambda lines: "".join(f" {text}\n" for text in lines)),
    "srt": (
        "srt",
        1,
        lambda lines: "\n".join(cues(lines, ",", lambda t: f"{{\\an8}}<i>{t[0]}</i>\n{t[1:]}。")),
    ),
    "vtt": (
        "vtt",
        1,
        lambda lines: (
            "WEBVTT\n\n" + "\n".join(cues(lines, ".", lambda t: f"<v a>{t.replace('&', '&amp;')}"))
        ),
    ),
    "whisper": ("whisper", 3, lambda lines: whisper(lines, ensure_ascii=False, indent=2) + "\n"),
    "escaped": ("whisper", 3, whisper),
    "whisper.cpp": (
        "whisper",
        1,
        lambda lines: json.dumps({"transcription": [{"text": t} for t in lines]}),
    ),
    "faster-whisper": (
        "whisper",
        1,
        lambda lines: "".join(json.dumps({"start": 0, "text": t}) + "\n" for t in lines),
    ),
    "funasr": ("funasr", 2, funasr),
    "funasr-keys": (
        "funasr",
        1,
        lambda lines: json.dumps([{"key": f"u{n}", "text": t} for n, t in enumerate(lines)]),
    ),
}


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
        Path("out").write_bytes(document.rewritten([s.text for s in segments], edits))
    return [nbest.best for nbest in ListFile("out", lists.options, lists.encoding)]


def test_every_writer_is_tested():
    assert {format for format, _, _ in FILES.values()} == set(WRITABLE)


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
        assert after.count(spelt(MARK)) == FILES[kind][1]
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
        assert found == list(changes.values())
        if FILES[kind][2] is whisper:
            result = json.loads(Path("out").read_text())
            assert result["text"].replace(" ", "") == "".join(
                s["text"] for s in result["segments"]
            ).replace(" ", "")

    check()


def test_correct_mends_subtitles_and_leaves_the_rest(run, model, write, here):
    weights = write("weights", '{"rank": 1, "trigram": 1, "edits": -1}')
    for name in ("talk.srt", "talk.vtt", "whisper.json", "funasr.json", "kaldi.txt", "lines.txt"):
        path = SAMPLES / "transcripts" / name
        printed = run("correct", path, "-m", model.path, "--weights", weights, "-o", name)
        assert printed == "Changed 1 of 2 utterances, and 1 of 18 characters.\n"
        assert Path(name).read_text("utf-8") == path.read_text("utf-8").replace("小毛", "小猫")


def test_what_cannot_be_written_back(run, model, write, here):
    with pytest.raises(InputError, match="google files cannot be written back"):
        run("correct", SAMPLES / "transcripts/google.json", "-m", model.path, "-o", "out")
    lists = ListFile(write("in", "u1 這個問題很難解決\n", "big5"))
    with pytest.raises(InputError, match="has no place for '这'"):
        written_back(lists, {"u1": "这個問題很難解決"})
