"""What deployed recognizers write, as lists and as hypotheses."""

import json

import pytest
from toy import SAMPLES

from asrlm import InputError, read_lists
from asrlm.formats.transcripts.segment_references import split_reference

FILES = sorted((SAMPLES / "transcripts").iterdir())
SAID = ["小猫在花园里睡觉", "老师喜欢两本新书"]
SRT = (SAMPLES / "transcripts/talk.srt").read_text("utf-8")


def rows(path, **options):
    return [(n.id, n.speaker, [hyp.text for hyp in n.hyps]) for n in read_lists(path, **options)]


def references(path):
    first, second = (nbest.id for nbest in read_lists(path))
    if first.endswith("-0001"):
        return f"{first.removesuffix('-0001')} {''.join(SAID)}\n"
    return f"{first} {SAID[0]}\n{second} {SAID[1]}\n"


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_each_sample_has_one_error_for_cer_and_for_rescore(run, write, here, path):
    scored = json.loads(run("cer", write("ref", references(path)), path, "--normalize", "--json"))
    assert (scored["errors"], scored["length"]) == (1, 16)
    found = json.loads(run("rescore", path, "--ref", "ref", "--normalize", "-o", "out", "--json"))
    assert (found["scored"], found["before"]["errors"], found["before"]["length"]) == (2, 1, 16)


@pytest.mark.parametrize("reference", ["\n".join(SAID), "".join(SAID), SRT.replace("毛", "猫")])
def test_subtitles_against_references_with_no_ids(run, write, here, reference):
    paths = write("ref", reference), SAMPLES / "transcripts/talk.vtt"
    assert json.loads(run("cer", *paths, "--normalize", "--json"))["errors"] == 1
    found = run("rescore", paths[1], "--ref", "ref", "--normalize", "-o", "out", "--json")
    assert json.loads(found)["before"]["errors"] == 1


def test_a_folder_is_one_input(write, tmp_path, caplog):
    write("b 2.wav.json", '{"text": "猫", "segments": [{"text": "猫"}]}')
    write("b 10.json", '{"text": "", "segments": []}')
    write("a.json", json.dumps({"segments": [{"text": f"{n}"} for n in range(11)]}))
    for name in ("a.srt", "a.wav"):
        write(name, SRT)
    found = rows(tmp_path)
    assert found[:11] == [(f"a-{n + 1:04}", "a", [f"{n}"]) for n in range(11)]
    assert found[11:] == [("b_2", None, ["猫"]), ("b_10", None, [])]
    assert "not 1 others such as a.srt" in caplog.text
    assert [name for name, *_ in rows(tmp_path, format="srt")] == ["a-0001", "a-0002"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('[{"key": "u", "text": "a"}, {"key": "u", "text": "b"}]', {"u": ["a", "b"]}),
        ('{"key": "rand_key_1", "text": "a"}\n' * 2, {"f-0001": ["a"], "f-0002": ["a"]}),
        ('{"text": "a b", "chunks": [{"text": " a b", "timestamp": [0, null]}]}', {"f": ["a b"]}),
        ('{"text": "a"}', {"f": ["a"]}),
        ('{"alternatives": [{"transcript": "a"}, {"transcript": "b"}]}', {"f": ["a", "b"]}),
        (
            '{"response": {"results": [{"alternatives": [{"transcript": "a"}], "channelTag": 1},'
            '{"alternatives": [{"transcript": "b"}], "channelTag": 2}]}}',
            {"f-1": ["a"], "f-2": ["b"]},
        ),
        (
            '{"recognizedPhrases": [{"recognitionStatus": "Success",'
            ' "nBest": [{"lexical": "a"}]}]}',
            {"f": ["a"]},
        ),
        ('{"RecognitionStatus": "Success", "DisplayText": "A."}', {"f": ["A."]}),
        ('{"RecognitionStatus": "NoMatch"}', {"f": []}),
        ('{"results": {"transcripts": [{"transcript": "a"}]}}', {"f": ["a"]}),
        ('{"results": {"channels": [{"alternatives": [{"transcript": "a"}]}]}}', {"f": ["a"]}),
        (
            "".join(
                f'{{"text": "{t}", "tokens": [], "timestamps": [], "segment": {n}}}\n'
                for n, t in ((0, "a"), (0, "a b"), (1, "c"))
            ),
            {"f-0001": ["a b"], "f-0002": ["c"]},
        ),
        (
            "u A 0.50 0.1 b\n;; comment\nu B 0.00 0.1 c\nu A 0.10 0.1 a 0.9\n",
            {"u-A": ["a b"], "u-B": ["c"]},
        ),
        ("u:\tref=a\nu:\thyp=b c\nu:\ttimestamp_hyp=[0.1]\n", {"u": ["b c"]}),
        (
            "00:01,0 --> 00:02,0\n1 < 2\n\n42\n\n2\n00:02,0 --> 00:03,0\n",
            {"f-0001": ["1 < 2 42"], "f-0002": [""]},
        ),
        (
            "WEBVTT\n\nSTYLE\n::cue {}\n\n00:01.000 --> 00:02.000\n"
            "<ruby>猫<rt>mao</rt></ruby>&amp;<00:01.500>书\n\nNOTE x\n",
            {"f": ["猫&书"]},
        ),
    ],
)
def test_dialects(write, content, expected):
    assert {name: texts for name, _, texts in rows(write("f", content))} == expected


def test_half_a_character_in_a_token_of_whisper_cpp(write):
    tokens = b'"tokens": [{"text": "\xe7\x8c"}, {"text": "\xab"}]'
    content = b'{"transcription": [{"text": "' + "猫".encode() * 40 + b'", ' + tokens + b"}]}"
    assert rows(write("f", content)) == [("f", None, ["猫" * 40])]


def test_a_long_ctm_is_cut_at_pauses(write):
    path = write("f", "".join(f"u 1 {n * 0.3 + n // 150:.2f} 0.30 w\n" for n in range(250)))
    assert [len(texts[0].split()) for _, _, texts in rows(path)] == [150, 100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SRT.replace("00:00:04,400", "soon"), "f:6: .* broken times"),
        ("u:\tref=['a']\nv:\tref=['a']\nv:\thyp=['a']\n", "f:1: 'u' has no hypothesis"),
        ('{"RecognitionStatus": "Error"}', "gave no transcript"),
        ("u1 猫\nu1 书\n", "f:2: .* twice"),
        ("u 1 0.10 0.10 a\nu 1 0.20 0.10 b\nu 1 * * <ALT_BEGIN>\n", "f:3: .* Alternations"),
        ('```json\n{"text": "猫"}\n```\n', "known format"),
        ((SAMPLES / "bigram.arpa").read_text("utf-8"), "known format"),
        ((SAMPLES / "treebank.conllu").read_text("utf-8"), "known format"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        rows(write("f", content))


def test_a_reference_is_cut_where_the_segments_are():
    found = split_reference(
        "小猫，2点睡觉。老师 likes new books", ["小毛两点睡", "觉了了", "", "老师likes books"]
    )
    assert found == ["小猫，2点睡", "觉。", "", "老师 likes new books"]


def test_blank_lines_at_the_end_need_no_references(run, write, here):
    files = write("hyp", "小猫\n\n老师\n\n\n"), "--ref", write("ref", "小猫\n书\n老师\n")
    found = json.loads(run("rescore", *files, "-o", "out", "--json"))
    assert (found["scored"], found["before"]["errors"]) == (3, 1)


def test_no_file_of_an_input_folder_is_replaced(run, write, here):
    write("talks/a.srt", SRT)
    for command in ("ngram talks -o", "cer talks talks --details"):
        with pytest.raises(InputError, match="an input"):
            run(*command.split(), "talks/a.srt")
