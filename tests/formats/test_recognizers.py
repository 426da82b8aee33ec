"""What deployed recognizers write, as lists and as hypotheses."""

import json

import pytest
from toy import SAMPLES

from asrlm import InputError, read_lists
from asrlm.formats.references import split_reference

FILES = sorted((SAMPLES / "transcripts").iterdir())
SAID = ["小猫在花园里睡觉", "老师喜欢两本新书"]
SRT = (SAMPLES / "transcripts/talk.srt").read_text("utf-8")
SHERPA = '{"text": "a", "tokens": [], "timestamps": [], "segment": 0, "is_final": false}\n'
GOOGLE = '{"alternatives": [{"transcript": "a"}]}'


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
    assert found[11:] == [("b_2", None, ["猫"]), ("b_10", None, [""])]
    assert "not 1 others such as a.srt" in caplog.text
    assert [name for name, *_ in rows(tmp_path, format="srt")] == ["a-0001", "a-0002"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('[{"key": "u", "text": "a"}, {"key": "u", "text": "b"}]', {"u": ["a", "b"]}),
        ('{"key": "rand_key_1", "text": "a"}\n' * 2, {"f-0001": ["a"], "f-0002": ["a"]}),
        ('{"text": "a b", "chunks": [{"text": " a b", "timestamp": [0, null]}]}', {"f": ["a b"]}),
        ('{"text": "a"}', {"f": ["a"]}),
        (
            '[{"key": "u", "text": "会议结束"}, {"key": "u", "text": "大家到了"}]',
            {"u-0001": ["会议结束"], "u-0002": ["大家到了"]},
        ),
        (SHERPA * 2, {"f-0001": ["a"], "f-0002": ["a"]}),  # separate files
        ('{"recognizedPhrases": [{"nBest": [{"lexical": "", "display": "A."}]}]}', {"f": ["A."]}),
        (
            '{"results": {"transcripts": [{"transcript": "a b"}], "audio_segments": ['
            '{"transcript": "a", "channel_label": "0"},'
            '{"transcript": "b", "channel_label": "1"}]}}',
            {"f-0": ["a"], "f-1": ["b"]},
        ),
        (
            '{"results": {"transcripts": [], "channel_labels": {"channels": [{"items": ['
            '{"alternatives": [{"content": "a"}]}, {"alternatives": [{"content": "b"}]}]}]}}}',
            {"f": ["a b"]},
        ),
        ("sep=;\nMy talk\n\nstart;end;text;note\n0;2 000;猫;x\n", {"f": ["猫"]}),
        ('{"metadata": {"totalBilledDuration": "3s"}}', {"f": []}),
        ('{"results": [{"languageCode": "cmn"}, ' + GOOGLE + "]}", {"f": ["a"]}),
        (
            '{"results": {"gs://b/u.wav": {"inlineResult": {"transcript": {"results": ['
            + GOOGLE
            + "]}}}}}",
            {"u": ["a"]},
        ),
        (
            f'{{"results": [{GOOGLE}]}}\n{{"results": [{{"isFinal": true, {GOOGLE[1:]}]}}\n'
            '{"speechEventType": "END_OF_SINGLE_UTTERANCE"}',
            {"f": ["a"]},
        ),
        ('{"is_final": false, "channel": ' + GOOGLE + "}", {"f": ["a"]}),  # the stream was cut
        (
            "WEBVTT\n\n00:00.000 --> 00:02.000\n \n猫\n00:02.000 --> 00:04.000\n书\n",
            {"f-0001": ["猫"], "f-0002": ["书"]},
        ),
        (
            "WEBVTT\n\n00:00.000 --> 00:02.000\n<ruby>科<rt><c.a>ke</c></rt>兰<rt>lan</ruby>\n",
            {"f": ["科兰"]},
        ),
        (
            "We grew by 3.5 percent.\nIt began in 2020.\n",
            {"utt1": ["We grew by 3.5 percent."], "utt2": ["It began in 2020."]},
        ),
        ("宋小波: 同意。\n王文婕: 好。\n", {"f-0001": ["同意。"], "f-0002": ["好。"]}),
        ("他说：同意。\n我问：好吗？\n", {"utt1": ["他说：同意。"], "utt2": ["我问：好吗？"]}),
        (
            "9:05 发车了\n我们走吧\n好的\n",
            {"utt1": ["9:05 发车了"], "utt2": ["我们走吧"], "utt3": ["好的"]},
        ),
        (
            "".join(f"00:0{n},0 --> 00:0{n + 1},0\n{'今天开会'[: n + 1]}\n\n" for n in range(4)),
            {"f": ["今天开会"]},
        ),
        (
            "[Events]\nFormat: Start, End, Text\n"
            + "Dialogue: 0:00:01.0,0:00:02.0,{\\p1}m 0 0 l 9 9{\\p0}猫,\\h书\n" * 2,
            {"f": ["猫, 书"]},
        ),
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


def test_one_plain_file_that_opens_like_an_id_gives_no_ids_to_its_folder(write, tmp_path):
    write("a.txt", "OK 大家好\n")
    write("b.txt", "今天开会。\n")
    assert rows(tmp_path) == [("a", None, ["OK 大家好"]), ("b", None, ["今天开会。"])]


def test_a_models_own_prefix_is_no_speech(run, write, here):
    paths = write("ref", "猫\n书\n"), write("hyp", "language Chinese<asr_text>猫\n" * 2)
    assert json.loads(run("cer", *paths, "--normalize", "--json"))["errors"] == 1


def test_a_long_ctm_is_cut_at_pauses(write):
    path = write("f", "".join(f"u 1 {n * 0.3 + n // 150:.2f} 0.30 w\n" for n in range(250)))
    assert [len(texts[0].split()) for _, _, texts in rows(path)] == [150, 100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SRT.replace("00:00:04,400", "soon"), "f:6: .* broken times"),
        ("u:\tref=['a']\nv:\tref=['a']\nv:\thyp=['a']\n", "f:1: 'u' has no hypothesis"),
        ('{"RecognitionStatus": "Error"}', "gave no transcript"),
        ('{"results": {"gs://b/u.wav": {"uri": "gs://b/u.json"}}}', "gave no transcript"),
        ("[Events]\nDialogue: 0,soon,猫\n", "f:2: .* does not have the fields"),
        ("start,end,text\n0,soon,猫\n", "f:2: .* does not have the cells"),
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
