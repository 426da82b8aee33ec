"""Speech is found by its content in any JSON, and every copy of it is mended."""

import json
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import asrlm
from asrlm import InputError
from asrlm.formats.reading import ListFile

SAVED = Path(__file__).parent / "saved"
RULES = ["科兰州 -> 柯岚舟", "图书管 -> 图书馆", "习贯 -> 习惯"]
MENDING = str.maketrans("科兰州管贯", "柯岚舟馆惯")


def corrected(path, rules=RULES):
    asrlm.correct_file(path, "out", hotwords=rules, mlm="none", nj=1)
    return Path("out").read_bytes().decode()


@pytest.mark.parametrize("path", sorted((SAVED / "mended").iterdir()), ids=lambda path: path.name)
def test_every_copy_is_mended_and_nothing_else(here, path):
    before = path.read_bytes().decode()
    assert corrected(path) == before.translate(MENDING) != before


@pytest.mark.parametrize("path", sorted((SAVED / "apart").iterdir()), ids=lambda path: path.name)
def test_no_change_crosses_a_pause_a_stop_or_a_speaker(here, path):
    assert corrected(path, ["柯兰州 -> 柯岚舟"]) == path.read_bytes().decode()


SENTENCES = ["今天请科兰州老师来讲课", "孩子们养成了阅读的习贯", "我们明天去参观图书管"]
keys = st.text("abcdefg", min_size=5, max_size=6)  # they mean nothing to the reader
noise = st.dictionaries(keys, st.one_of(st.integers(), st.sampled_from(["ok", "zh-CN", None])))


@st.composite
def shapes(draw):
    """Wrap the sentences, and perhaps the whole text and its words, in objects with any keys."""
    lines = draw(st.lists(st.sampled_from(SENTENCES), min_size=1, max_size=4))
    sentence, word, whole, inner, outer, listed = draw(
        st.lists(keys, min_size=6, max_size=6, unique=True)
    )
    if draw(st.booleans()):
        sentence, word, whole = (
            "text",
            draw(st.sampled_from(["text", "word", "token"])),
            "transcript",
        )
    size, is_bare = draw(st.integers(1, 2)), draw(st.booleans())

    def words(text):
        pieces = [text[at : at + size] for at in range(0, len(text), size)]
        return pieces if is_bare else [{word: piece} for piece in pieces]

    has_words = draw(st.booleans())
    items = [{**draw(noise), sentence: t} | ({inner: words(t)} if has_words else {}) for t in lines]
    record = {listed: items}
    if draw(st.booleans()):
        record[whole] = draw(st.sampled_from(["", " ", "。"])).join(lines)
    if draw(st.booleans()):
        record[outer] = words("".join(lines))
    for key in draw(st.lists(keys, max_size=3)):
        record = {**draw(noise), key: draw(st.sampled_from([record, [record]]))}
    return lines, record


@given(shapes(), st.booleans(), st.sampled_from([None, 2]))
def test_a_transcript_in_a_random_shape(here, shape, is_ascii, indent):
    lines, record = shape
    Path("in.json").write_text(json.dumps(record, ensure_ascii=is_ascii, indent=indent), "utf-8")
    assert "".join(nbest.best for nbest in ListFile("in.json")) == "".join(lines)
    mended = json.loads(json.dumps(record, ensure_ascii=False).translate(MENDING))
    assert corrected("in.json") == json.dumps(mended, ensure_ascii=is_ascii, indent=indent)


def test_json_within_strings(here, write):
    def wrapped(text):
        return json.dumps({"data": json.dumps({"inner": json.dumps([{"text": text}])})})

    assert corrected(write("in", wrapped("请科兰州来"))) == wrapped("请柯岚舟来")


def test_a_services_error_is_no_transcript(here, write):
    with pytest.raises(InputError, match="not lists or transcripts"):
        corrected(write("in", '{"code": 40000, "message": "请求参数错误，音频格式不支持"}'))


def test_speakers_may_have_keys_of_their_own(here, write):
    record = {"agent": [{"text": t} for t in SENTENCES[:2]], "customer": [{"text": SENTENCES[2]}]}
    content = json.dumps(record, ensure_ascii=False)
    assert [nbest.best for nbest in ListFile(write("in", content))] == SENTENCES
    assert corrected("in") == content.translate(MENDING)


def test_what_is_not_the_speech_stays(here, write):
    text = "今天请科兰州老师来讲课，大家都很高兴。"
    others = {
        "title": text,
        "topics": ["科兰州"],
        "reference": None,
        "prompt": text,
        "translation": {"text": "Today we have invited a teacher to speak, and everyone is glad."},
    }
    record = {"alternatives": [{"transcript": text}, {"transcript": text}], **others}
    found = json.loads(corrected(write("in", json.dumps({"result": record}))))["result"]
    assert found == record | {
        "alternatives": [{"transcript": text.translate(MENDING)}, {"transcript": text}]
    }


def test_a_manifests_reference_keeps_its_own_copies(here, write):
    record = {"audio_filepath": "a.wav", "text": "请科兰州来上课", "normalized": "请科兰州来上课"}
    heard = {
        "pred_text_conformer": "请科兰州来讲课",
        "word": [{"word": "请科兰州"}, {"word": "来讲课"}],
    }
    mended = json.loads(json.dumps(heard, ensure_ascii=False).translate(MENDING))
    assert json.loads(corrected(write("in", json.dumps(record | heard)))) == record | mended


def test_a_character_in_byte_tokens_changes_whole(here, write):
    def result(text):
        tokens = [text[0], *(f"<0x{byte:02X}>" for byte in text[1].encode()), text[2]]
        return json.dumps({"text": text, "tokens": tokens}, ensure_ascii=False)

    assert corrected(write("in", result("科兰州"))) == result("柯岚舟")


def test_a_copy_that_cannot_be_mended_is_named(here, write, caplog):
    logprobs = [{"token": c, "bytes": list(c.encode())} for c in "科兰州"]
    corrected(write("in", json.dumps({"text": "科兰州", "logprobs": logprobs})))
    assert "logprobs.bytes spells the speech another way" in caplog.text


@pytest.mark.parametrize(
    "times",
    [
        {"start": 1.5, "end": 3},
        {"begin_time": 1500, "end_time": 3000},
        {"offsetInTicks": 15e6, "durationInTicks": 15e6, "offset": "PT1.5S"},
        {"startTime": "1.5s", "endTime": "3s"},
        {"timestamp": [[1500, 2000], [2000, 3000]]},
        {"timestamps": {"from": "00:00:01,500", "to": "00:00:03,000"}},
    ],
)
def test_times_in_any_unit(write, times):
    [segment] = ListFile(write("in", json.dumps({"text": "大家都很高兴", **times}))).segments()
    assert segment.times == (1.5, 3)


def test_the_report_of_a_job_is_passed_over(here, write):
    write("job/a-report.json", '{"successfulTranscriptionsCount": 1, "details": []}')
    write("job/b.json", '{"text": "科兰州"}')
    done = asrlm.correct_file("job", "out", hotwords=RULES, mlm="none")
    assert [path.name for path in done.passed_over] == ["a-report.json"] and done.corrections


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("[{'key': 'u', 'text': '科兰州'}]", "json.dump"),
        ('{"materials": {"texts": [{"content": "科兰州"}]}, "tracks": []}', "Export .* SRT"),
    ],
)
def test_what_must_be_exported_first(here, write, content, remedy):
    with pytest.raises(InputError, match=remedy):
        corrected(write("in", content))


def test_a_word_file_is_named(here):
    with zipfile.ZipFile("talk.docx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("word/document.xml", "<w:document>科兰州</w:document>")
    with pytest.raises(InputError, match="this is a Word file"):
        corrected("talk.docx")
