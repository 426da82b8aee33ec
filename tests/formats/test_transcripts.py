"""References, transcripts and training text in every layout."""

import json

import pytest

import asrlm
from asrlm import InputError, read_transcripts
from asrlm.formats.references import TextFiles

REFS = {"u1": "小猫在花园里睡觉", "u2": "老师喜欢新书"}
HYPS = {"u1": "小猫在花园里水饺", "u2": "老师喜欢新书"}


def records(shape):
    return lambda name, text: json.dumps(shape(name, text))


LAYOUTS = {
    "kaldi": ("", "{} {}".format),
    "lines": ("", "{1}".format),
    "trn": (";; a comment\n", "{1} ({0})".format),
    "nemo": ("", records(lambda name, text: {"audio_filepath": f"wav/{name}.wav", "text": text})),
    "wenet": ("", records(lambda name, text: {"key": name, "wav": "a.wav", "txt": text})),
    "supervisions": (
        "",
        records(lambda name, text: {"id": name, "recording_id": "r", "text": text}),
    ),
    "cuts": (
        "",
        records(lambda name, text: {"id": name, "supervisions": [{"id": "s", "text": text}]}),
    ),
    "tsv": ("ID\tAUDIO\tDURATION\tTEXT\n", "{0}\t{0}.wav\t2.5\t{1}".format),
    "csv without ids": ("duration,sentence\n", "2.5,{1}".format),
    "csv without a header": ("", "{},{}".format),
}


@pytest.fixture
def laid_out(write):
    def write_as(layout, name, texts):
        header, line = LAYOUTS[layout]
        return write(name, header + "".join(line(*pair) + "\n" for pair in texts.items()))

    return write_as


@pytest.fixture
def score(run, write):
    def errors(ref, hyp, *flags):
        figures = json.loads(run("wer", write("ref", ref), write("hyp", hyp), "--json", *flags))
        return figures["errors"], figures["length"]

    return errors


@pytest.mark.parametrize("of_ref", LAYOUTS)
@pytest.mark.parametrize("of_hyp", ["kaldi", "lines", "nemo"])
def test_any_two_layouts_score_alike(run, laid_out, of_ref, of_hyp):
    assert "[ 2 / 14," in run("cer", laid_out(of_ref, "ref", REFS), laid_out(of_hyp, "hyp", HYPS))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_serves_as_the_references_of_lists(run, laid_out, write, tmp_path, layout):
    lists, ref = (
        write("lists", "id,text\n" + "".join(f"{k},{v}\n" for k, v in HYPS.items())),
        laid_out(layout, "ref", REFS),
    )
    before = json.loads(run("rescore", lists, "--ref", ref, "-o", tmp_path / "out", "--json"))[
        "before"
    ]
    assert (before["errors"], before["length"]) == (2, 14)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ids_are_never_learnt_as_words(laid_out, layout):
    assert list(TextFiles([laid_out(layout, "text", REFS)])) == list(REFS.values())


def test_every_command_that_reads_text_leaves_ids_out(run, model, laid_out, tmp_path):
    keyed, plain = (laid_out(layout, layout, REFS) for layout in ("kaldi", "lines"))
    for command in (["ngram", "-o", "-"], ["ppl", "-m", model.path], ["parse"]):
        assert (
            run(*command, keyed)
            == run(*command, plain)
            != run(*command, keyed, "--layout", "lines")
        )
    assert "u1" not in asrlm.train(keyed, tmp_path / "m", min_count=1, use=[]).folder.words


@pytest.mark.parametrize(
    "lines",
    [
        ["12 45 7", "3 45 9"],
        ["ni3 hao3", "wo3 ai4"],
        ["2031 年 到 了", "猫 在 睡觉"],
        ["the name, the text, and the rest", "we like books"],
        ["he said so (twice)", "she did not (once)"],
    ],
)
def test_words_are_not_taken_for_ids(write, lines):
    assert list(TextFiles([write("text", "\n".join(lines))])) == lines


def test_joined_files_lose_no_word_and_report_their_ids(write, caplog):
    keyed, plain = [f"u{at} a b" for at in range(20)], ["the cat"] * 20
    assert list(TextFiles([write("f", "\n".join([*keyed, plain[0]]))]))[-2:] == ["a b", "the cat"]
    assert len(list(TextFiles([write("g", "\n".join(plain + keyed))]))) == 40
    assert "g:25: some lines start with what may be an id" in caplog.text


def test_first_words_or_ids(score, caplog):
    ref = "the cat sleeps here\nwe like new books\n"
    assert score(ref, "a cat sleeps here\nwe like new books\n") == (1, 8)
    assert score(ref, ref.replace("sleeps", "sleep")) == (1, 8) and "--layout" in caplog.text
    assert score(ref, ref.replace("sleeps", "sleep"), "--layout", "kaldi") == (1, 6)
    assert score("first a b\nsecond c\n", "second c\nfirst a x\n") == (1, 3)


def test_a_blank_line_is_an_empty_transcript(score):
    assert score("a b\na c\na d\n\n\n", "\na c\n\n") == (4, 6)
    with pytest.raises(InputError, match="3 lines against 2"):
        score("a b\na c\na d\n", "a b\na c\n", "--mode", "all")


def test_a_manifest_with_both_texts(score):
    manifest = json.dumps({"audio_filepath": "a.wav", "text": "a b", "pred_text": "a c"})
    assert score(manifest, manifest) == (1, 2)
    assert score("id,ref,hyp\nu,a b,a c\n", "id,ref,hyp\nu,a b,a c\n") == (1, 2)


def test_remarks_in_parentheses_are_no_ids(score):
    assert score("u1 a (笑)\nu2 b (咳嗽)\n", "u1 a\nu2 b\n") == (2, 4)


def test_trn_that_asrlm_writes_reads_back(tmp_path):
    texts = {"rec(1)": "小猫", "u2": "", "(x)": "a b"}
    lists = [asrlm.NBestList(name, [asrlm.Hypothesis(text)]) for name, text in texts.items()]
    asrlm.write_lists(lists, tmp_path / "trn", "trn")
    assert read_transcripts(tmp_path / "trn") == texts


@pytest.mark.parametrize(
    ("ref", "hyp", "expected"),
    [
        ("i { um / uh / @ } like { ok / okay } cats", "i like okay cats", (0, 4)),
        ("a {b/{c d/e}} and/or", "a c d and/or", (0, 4)),
        ("a { b c / @ } d", "a b d", (1, 4)),
        ("a { b / @ } d", "a x d", (1, 2)),
        ("a (uh) d (um)", "a d um", (0, 3)),
    ],
)
def test_alternations_and_optional_words(score, ref, hyp, expected):
    assert score(f"{ref} (s_1)\n", f"{hyp} (s_1)\n") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u1 a\nu1 b\n", "ref:2: .*'u1' occurs twice"),
        ("u1\nu2 <noise>\n", "no words"),
        ("\n\n", "empty"),
        ("u1 /data/u1.wav\nu2 /data/u2.wav\n", "more columns"),
        ("u1|a|a\nu2|b|b\n", "more columns"),
        ("u1 A s 0.1 2.5 a b\n", "STM"),
        ('{"id": "u1", "ref": null}\n', "ref:1: this JSON record has no text"),
        ("a { b / c (u1)\n", "ref:1: a brace"),
    ],
)
def test_refusals(score, content, message):
    with pytest.raises(InputError, match=message):
        score(content, "u1 a\nu2 b\n", "--mode", "present")


def test_the_api_takes_an_encoding(write):
    assert read_transcripts(write("f", "u1 déjà\n", "cp1252"), encoding="cp1252") == {"u1": "déjà"}
    lists = asrlm.read_lists(write("g", "id,text\nu,déjà\n", "cp1252"), encoding="cp1252")
    for nbest in lists:
        assert nbest.best == "déjà"
        with pytest.raises(InputError, match="--encoding"):  # it holds for those lists alone
            read_transcripts(lists.path)


def test_pinyin_without_ids(model, write, caplog):
    path = write("pinyin", "xiao3 mao1\n[ lao -0.1 liao -2 ] shi\n")
    assert [(n.id, n.best) for n in asrlm.decode(path, model, 1)] == [
        ("utt1", "小猫"),
        ("utt2", "老师"),
    ]
    assert "not with an id" in caplog.text
