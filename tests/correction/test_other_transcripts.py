"""--with: pairing, voting, failing sources, and weights."""

import json
import logging
import random
from pathlib import Path

import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st
from saved_transcripts import FILES

import asrlm
from asrlm import Corrector, InputError

SAID = [
    "今年要加快经济体制改革的步伐",
    "我们明天上午去云杉谷参观",
    "这家工厂每年生产两万台机器",
    "晚上的航班因为大雾推迟起飞",
    "图书馆周末也向所有读者开放",
    "请大家把行李放在门口的架子上",
]
pytestmark = pytest.mark.usefixtures("here")


def kaldi(texts):
    return "".join(f"u{number} {text}\n" for number, text in enumerate(texts) if text is not None)


def but(texts, **changed):
    return [changed.get(f"u{number}", text) for number, text in enumerate(texts)]


def srt(texts, seconds=4):
    times = [f"00:{at * seconds // 60:02}:{at * seconds % 60:02},000" for at in range(99)]
    return "".join(f"{n + 1}\n{times[n]} --> {times[n + 1]}\n{t}\n\n" for n, t in enumerate(texts))


def voted(first, *others):
    return Corrector(mlm="none", others=[[text] for text in others], nj=1).correct(first).text


@pytest.fixture
def combine(write):
    def combined(first, *others, **options):
        paths = [write(f"other{at}", text) for at, text in enumerate(others)]
        options = {"mlm": "none", "nj": 1} | options
        asrlm.correct_file(write("first", first), "out", others=paths, **options)
        return Path("out").read_text("utf-8")

    return combined


def test_two_outvote_the_first_and_one_does_not(combine):
    first = but(SAID, u0="今年要加快经济体制改格的步伐", u1="我们明天去云杉谷参观啊")
    second = but(SAID, u3="晚上的航班因为大雨推迟起飞")
    third = but(SAID, u4="图书馆周末也像所有读者开放")
    assert combine(kaldi(first), kaldi(second), kaldi(third)) == kaldi(SAID)
    assert combine(kaldi(first), kaldi(second)) == kaldi(first)


@pytest.mark.parametrize(
    "first, other, result",
    [
        ("会议室里来了25个人", "会议室里来了二十五个人", None),
        ("会议室里来了二十五个人", "会议室里来了25个人", None),
        ("他住在一零零号房间", "他住在100号房间", None),
        ("他住在100号房间", "他住在一零零号房间", None),
        ("今年的經濟發展很快", "今年的经济发展很快", None),
        ("我买了一部iPhone，很好用。", "我买了一部 I PHONE 很好用", None),
        ("小镇改名为 Kalumida 以后", "小镇改名为卡鲁米达以后", None),
        ("会议室里来了25个人", "会议室里来了二十六个人", "会议室里来了26个人"),
        ("会议室里来了5个人", "会议室里来了十五个人", "会议室里来了15个人"),
        ("会议室里来了二十五个人", "会议室里来了26个人", "会议室里来了二十六个人"),
        ("今年的产量增长了7左右", "今年的产量增长了百分之七左右", "今年的产量增长了7%左右"),
        ("今年的經濟法展很快", "今年的经济发展很快", "今年的經濟發展很快"),
        ("今年的经济法展很快", "今年的經濟發展很快", "今年的经济发展很快"),
        ("我买了一部爱疯手机", "我买了一部iPhone手机", "我买了一部iPhone手机"),
        ("我买了一部iPhone手机", "我买了一部iPhone Pro手机", "我买了一部iPhone Pro手机"),
        ("天气很好，们出去走走。", "天气很好。我们出去走走", "天气很好，我们出去走走。"),
        (
            "今天天气很，我们出去走走。",
            "今天天气很好。我们出去走走",
            "今天天气很好，我们出去走走。",
        ),
        (
            "今天天气很号，窝们出去走走。",
            "今天天气很好我们出去走走",
            "今天天气很好，我们出去走走。",
        ),
    ],
)
def test_the_first_keeps_its_digits_script_and_punctuation(first, other, result):
    assert voted(first, other, other) == (result or first)


@given(st.integers(0, 10_000))
def test_how_the_sources_are_cut_does_not_matter(seed):
    rng, said = random.Random(seed), "".join(SAID)

    def heard(place):
        text, cuts = said[:place] + "猫" + said[place + 1 :], sorted(rng.sample(range(80), 6))
        return [text[a:b] for a, b in zip([0, *cuts], [*cuts, None])]

    first, *others = map(heard, rng.sample(range(0, len(said), 4), 3))
    assert Corrector(mlm="none", others=others, nj=1).correct("".join(first)).text == said


@pytest.mark.parametrize("name", FILES)
def test_any_format_can_be_a_source(name, write):
    format, _, make = FILES[name]
    other, said = asrlm.read_lists(write("other", make(SAID)), format), "".join(SAID)
    corrector = Corrector(mlm="none", others=[other, SAID], nj=1)
    assert corrector.correct(said.replace("雾", "雨")).text == said


def test_subtitles_keep_their_cues_and_changes_name_their_sources(write, run):
    write("a.srt", srt(but(SAID, u1="我们明天上午去云山谷参观")))
    write("b.srt", srt(["".join(SAID[:3]), "".join(SAID[3:])], seconds=12))
    write("=c.txt", "，".join(SAID))
    options = "--with", "b.srt", "--with", "=c.txt", "--mlm", "none"
    run("correct", "a.srt", *options, "-o", "out.srt", "--changes", "c.tsv", "--report", "r.html")
    header, row = (line.split("\t") for line in Path("c.tsv").read_text("utf-8").splitlines())
    assert Path("out.srt").read_text("utf-8") == srt(SAID)
    assert (header[-1], row[2:4], row[-1]) == ("source", ["山", "杉"], "b.srt, =c.txt")
    assert "=c.txt" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("suffix", [".srt", ".other.srt"])
def test_folders_are_paired_by_name_or_else_by_their_words(write, suffix):
    for folder, texts in (("one", SAID[:3]), ("two", SAID[3:])):
        write(f"a/{folder}/talk.txt", "\n".join(texts).replace("的", "得"))
        write(f"b/{folder}/talk{suffix}", srt(texts))
        write(f"c/{folder}/talk.txt", "".join(texts))
    asrlm.correct_file("a", "out", others=["b", "c"], mlm="none", nj=1)
    assert Path("out/two/talk.txt").read_text("utf-8") == "\n".join(SAID[3:])
    assert Path("out/one/talk.txt").read_text("utf-8") == "\n".join(SAID[:3])


@pytest.mark.parametrize(
    "failure",
    [
        None,
        "",
        "这家工厂" + "工厂" * 30,
        "the audio says that this factory makes machines",
        "请不吝点赞 订阅 转发 打赏支持明镜与点点栏目",
    ],
)
def test_a_source_that_fails_abstains_and_the_user_is_told(combine, caplog, failure):
    first, failed = but(SAID, u0="今年要加快经济体制改格的步伐"), kaldi(but(SAID, u2=failure))
    other = kaldi(but(SAID, u2=failure, u5="请大家把行李放在门口的夹子上"))
    with caplog.at_level(logging.INFO):
        assert combine(kaldi(first), failed, other) == kaldi(SAID)
    assert "other0 abstains in 1 place" in caplog.text and "first:3" in caplog.text


@pytest.mark.parametrize(
    "failure",
    [
        "",
        "这家",
        SAID[2] + "机器" * 20,
        SAID[2] + "which translates to this factory makes machines",
        "".join(f"Let me think about what I hear, take {n}: {SAID[2][n:]}" for n in range(8)),
    ],
)
@pytest.mark.parametrize("number", [0, 2, 5])
def test_another_stands_in_where_the_first_has_failed(combine, failure, number):
    said = [*SAID[:2], *SAID[3:]]
    said.insert(number, SAID[2])
    assert combine(kaldi(but(said, **{f"u{number}": failure})), kaldi(said)) == kaldi(said)


def test_an_empty_text_of_a_manifest_is_filled(combine):
    def manifest(texts):
        records = ({"id": f"u{number}", "pred_text": text} for number, text in enumerate(texts))
        return "".join(json.dumps(record) + "\n" for record in records)

    assert combine(manifest(but(SAID, u1="")), kaldi(SAID)) == manifest(SAID)


def test_subtitles_get_no_speech_that_has_no_cue_and_keep_their_translations(combine):
    first = srt([f"{text}\nThis line is its translation." for text in (*SAID[:2], *SAID[4:])])
    assert combine(first, "\n".join(SAID), "，".join(SAID).replace("今年", "去年")) == first


@pytest.mark.parametrize("other", ["", toy.text(20), kaldi(toy.text(6).splitlines())])
def test_other_speech_changes_nothing_and_gets_a_warning(
    combine, caplog, model, other, trusted_models
):
    first = kaldi([*SAID, "小猫在花元里睡觉"])
    alone = combine(first, model=model, mlm=None)
    assert combine(first, other, model=model, mlm=None) == alone != first
    assert "does not have the speech" in caplog.text


def test_ids_that_stand_for_other_speech_are_not_believed(combine, caplog):
    first, shifted = but(SAID, u1="我们明天上午去云山谷参观"), kaldi([None, *SAID])
    assert combine(kaldi(first), shifted, "\n".join(SAID)) == kaldi(SAID)
    assert "other speech under the same ids" in caplog.text


def test_copies_share_one_vote(combine, caplog):
    said = toy.text(200).splitlines()
    wrong = [line.replace("花园", "花元") for line in said]
    nearly = but(wrong, u0=wrong[0] + "啊")
    assert combine(kaldi(said), kaldi(wrong), kaldi(wrong), kaldi(nearly)) == kaldi(said)
    assert "share one vote" in caplog.text
    fewer = [line.replace("教室", "教是") for line in said]
    other = [line.replace("厨房", "除房") for line in said]
    assert combine(*map(kaldi, (fewer, fewer, wrong, other))) == kaldi(said)


@pytest.mark.parametrize("judge", ["model", "mlm"])
def test_a_language_model_decides_between_two(combine, request, judge):
    said = toy.text(60, seed=3).splitlines()
    first = [line.replace("花园", "花远") for line in said]
    other = [line.replace("教室", "教是") for line in said]
    options = {"mlm": None, judge: request.getfixturevalue(judge)}
    assert first != said != other
    combined = combine(kaldi(first), kaldi(other), **options)
    assert [combined.count(word) for word in ("花园", "教室")] == [
        "".join(said).count(word) for word in ("花园", "教室")
    ]


def test_a_listed_word_stands_whatever_the_others_heard():
    others = [["我们请来了科兰州老师"], ["我们请来了科兰州老师啊"]]
    corrector = Corrector(hotwords=["柯岚舟"], mlm="none", others=others, nj=1)
    assert not corrector.correct("我们请来了柯岚舟老师").changes


@pytest.mark.parametrize(
    "rule, result", [("市场$ = 市场风险", "市场风险"), ("市场 -> 市场", "市场")]
)
def test_nothing_is_added_to_what_a_rule_has_settled(rule, result):
    corrector = Corrector(hotwords=[rule], mlm="none", others=[["我们要防范市场风险"]] * 2, nj=1)
    assert corrector.correct("我们要防范市场").text == f"我们要防范{result}"


def test_jobs_change_nothing(combine, model):
    said = toy.text(1500, seed=6).splitlines()
    texts = [kaldi(line.replace(*slip) for line in said) for slip in list(toy.SLIPS.items())[:2]]
    assert combine(*texts, model=model, nj=2) == combine(*texts, model=model) != texts[0]


@pytest.fixture
def tuned(write, run):
    """Only the second of the two others is any good, which no vote can tell."""
    said, rng = toy.text(300, seed=4).splitlines(), random.Random(0)
    wrong = [line.replace("花园", "花元") for line in said]
    for name, texts in {"ref": said, "first": wrong, "good": said}.items():
        write(f"dev/{name}", kaldi(texts))
    write("dev/bad", kaldi(line.replace("小", rng.choice("小笑")) for line in wrong))
    options = "--with", "dev/bad", "--with", "dev/good", "--mlm", "none"
    run("tune", "dev/first", *options, "--ref", "dev/ref", "-o", "w.json")
    return said


def test_tuning_learns_whom_to_trust(tuned):
    options = {"others": ["dev/bad", "dev/good"], "mlm": "none", "nj": 1}
    asrlm.correct_file("dev/first", "voted", **options)
    asrlm.correct_file("dev/first", "out", weights="w.json", **options)
    assert Path("out").read_text("utf-8") == kaldi(tuned) != Path("voted").read_text("utf-8")


@pytest.mark.parametrize(
    "others, message",
    [
        ([], "for bad, good"),
        (["dev/good"], "this run has 1"),
        (["dev/good", "dev/bad"], "order"),
    ],
)
def test_weights_want_their_sources(tuned, others, message):
    with pytest.raises(InputError, match=message):
        Corrector(weights="w.json", others=others)


@given(st.lists(st.text("小猫毛在再花园元，。a B5零%\n發", max_size=30), min_size=4, max_size=4))
def test_any_texts_give_changes_that_are_in_order_and_change_something(texts):
    first, script, *others = texts
    options = {"others": [[text] for text in others], "script": [script], "nj": 1}
    done = 0
    for change in Corrector(mlm="none", **options).correct(first).changes:
        assert done <= change.start and first[change.start : change.stop] != change.after
        done = change.stop
    assert (
        not Corrector(mlm="none", others=[[first]] * 2, script=[first], nj=1).correct(first).changes
    )


def test_wrong_files_are_refused(write):
    write("a", kaldi(SAID))
    write("b", kaldi(SAID))
    asrlm.write_lists(toy.pairs(3, 1), "lists.jsonl", "jsonl")
    for other, output, message in [
        ("a", "out", "compared with itself"),
        ("b", "b", "input"),
        ("lists.jsonl", "out", "n-best lists"),
        (5, "out", "no transcript"),
    ]:
        with pytest.raises(InputError, match=message):
            asrlm.correct_file("a", output, others=[other], mlm="none")
    with pytest.raises(InputError, match="single transcripts"):
        list(asrlm.Rescorer(others=["b"], mlm="none").rescore(toy.pairs(3, 1)))
