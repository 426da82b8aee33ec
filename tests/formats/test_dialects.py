"""Each toolkit's less common forms, with the results that its own source gives them."""

import math

import pytest

from asrlm import InputError, read_lists
from asrlm.formats.reading import ListFile

SLF = "VERSION=1.0\nUTTERANCE=u\n"
WORDS = "<eps> 0\n猫 1\n毛 2\n1 3\n"
MANIFEST = '{"audio_filepath": "a.wav", "text": "x"}\n{"audio_filepath": "b.wav", "text": "y"}\n'
SUBLATTICE = "SUBLAT=pet\nN=2 L=1\nI=0 W=!NULL\nI=1 W=cat\nJ=0 S=0 E=1 a=-5\n.\n"
CASES = {
    "a final state with arcs": (
        "u\n0 1 猫 2,10,3_4\n1 2 睡 9,50,5\n1\n2 0.5,0,\n\nv\n0 1 雨 1,5,3\n1\n",
        {"u": {"猫": -3, "猫 睡": -17.5}, "v": {"雨": -1.5}},
    ),
    "digits as words": (
        "u\n0 1 猫 1,0,\n1\n\nv\n0 1 1 1,0,\n1\n",
        {"u": {"猫": -1}, "v": {"1": -1}},
    ),
    "numbers as keys": (
        "2\n0 1 1 1,0,\n1 2 2\n2\n\n1\n0 1 0 2,0,\n1\n",
        {"2": {"猫 毛": -1}, "1": {"": -2}},
    ),
    "an empty lattice, and one without words": (
        "u\n\nv\n0\n\nw\n0 1 1\n1\n",
        {"u": {}, "v": {"": 0}, "w": {"猫": 0}},
    ),
    "input labels and a dead end": (
        "u\n0 1 7 1 1,10\n0 2 8 2\n1\n2 Infinity,Infinity\n",
        {"u": {"猫": -2}},
    ),
    "lattice-to-nbest": (
        "u-1\n0 1 猫 2,10,3\n1\n\nu-2\n0 1 毛 3,12,3\n1\n",
        {"u": {"猫": -3, "毛": -4.2}},
    ),
    "best paths of numbered segments": (
        "u-0001\n0 1 猫 2,0,\n1\n\nu-0002\n0 1 毛 3,0,\n1\n",
        {"u-0001": {"猫": -2}, "u-0002": {"毛": -3}},
    ),
    "sausages": ("u [ 0 1 ] [ 1 0.8 2 0.2 ] \n", {"u": {"猫": math.log(0.8), "毛": math.log(0.2)}}),
    "a network with a tag": ("u [ [noise] -1 猫 -2 ] 9\n", {"u": {"[noise] 9": -1, "猫 9": -2}}),
    "a mesh": (
        "name u\nnumaligns 2\nposterior 1\nalign 0 <s> 1\n"
        "align 1 *DELETE* 0.7 啊 0.3\nhyps 1 啊 2\n",
        {"u": {"": math.log(0.7), "啊": math.log(0.3)}},
    ),
    "NBestList2.0 with phones": (
        "NBestList2.0\n(-10000.5) hi ( st: 0.1 et: 0.5 g: -2 a: -9 )"
        " h ( st: 0.1 et: 0.2 g: 0 a: -4 ) you ( st: 0.5 et: 0.7 g: -2 a: -9 )\n",
        {"f": {"hi you": -1024}},
    ),
    "pauses and quotes": (
        SLF + "N=5 L=4\nJ=0 S=0 E=1 W=-pau-\nJ=1 S=1 E=2 W='new york' a=-1 # a city\n"
        "J=2 S=2 E=3 W='em\nJ=3 S=3 E=4 W=\\'til\\ \\0347\\0214\\0253\n",
        {"u": {"new york 'em 'til 猫": -1}},
    ),
    "pronunciation and n-gram scores": (
        SLF + "prscale=10\nN=2 L=2\nJ=0 S=0 E=1 W=red a=-100 l=-2 r=-3\n"
        "J=1 S=0 E=1 W=read a=-105 n=-2\n",
        {"u": {"read": -107, "red": -132}},
    ),
    "a penalty and no LM": (
        SLF + "lmscale=10 wdpenalty=-20\nN=3 L=3\nJ=0 S=0 E=2 W=icecream a=-110 l=0\n"
        "J=1 S=0 E=1 W=I a=-50\nJ=2 S=1 E=2 W=scream a=-50\n",
        {"u": {"icecream": -130, "I scream": -140}},
    ),
    "an LM that is switched off": (
        SLF + "lmscale=0\nN=2 L=1\nJ=0 S=0 E=1 W=a a=-1 l=-9\n",
        {"u": {"a": -1}},
    ),
    "probabilities": (
        SLF + "base=0\nN=2 L=2\nJ=0 S=0 E=1 W=a a=0.5\nJ=1 S=0 E=1 W=b a=0\n",
        {"u": {"a": math.log(0.5)}},
    ),
    "backward, with scores on nodes": (
        SLF + "dir=b\nN=2 L=1\nI=0 W=a a=-3\nI=1 W=b\nJ=0 S=0 E=1\n",
        {"u": {"a b": -3}},
    ),
    "a sub-lattice, twice": (
        SLF
        + SUBLATTICE
        + "N=3 L=2\nI=0 L=pet\nI=1 W=and\nI=2 L=pet\nJ=0 S=0 E=1 a=-1\nJ=1 S=1 E=2\n",
        {"u": {"cat and cat": -11}},
    ),
    "an alias": (
        "UTTERANCE=u.plp=/data/show.plp[1,9]\nN=2 L=1\nJ=0 S=0 E=1 W=a\n",
        {"u": {"a": 0}},
    ),
    "a comment above JSON": (
        '// lists\n{"id": "u", "hyps": [{"text": "a", "score": -1}]}\n',
        {"u": {"a": -1}},
    ),
    "thousands": ('id,text,score\nu,a,"-1,234"\nu,b,-999.5\n', {"u": {"b": -999.5, "a": -1234}}),
    "thousands with points": (
        "id;text;score\nu;a;-1.234\nu;b;-999,5\n",
        {"u": {"b": -999.5, "a": -1234}},
    ),
    "a mean": ("id,text,avg_logprob\nu,猫在睡,-1\nu,猫,-1.5\n", {"u": {"猫在睡": -4, "猫": -3}}),
    "a probability": ("id,text,Confidence\nu,a,0\nu,b,1\n", {"u": {"b": 0, "a": -math.log(1000)}}),
    "a confidence that is a log": ("id,text,confidence\nu,a,231.5\n", {"u": {"a": 231.5}}),
    "a cost": ("id,text,n,cost\nu,a,1,30\nu,b,2,10.5\n", {"u": {"b": -10.5, "a": -30}}),
    "a mean in JSON": (
        '{"id": "u", "hyps": [{"text": "a b", "avg_logprob": -1}]}',
        {"u": {"a b": -3}},
    ),
}


def assert_lists(lists, expected):
    found = {n.id: {hyp.text: hyp.scores["asr"] for hyp in n.hyps} for n in lists}
    assert [(name, list(hyps)) for name, hyps in found.items()] == [
        (name, list(hyps)) for name, hyps in expected.items()
    ]
    assert all(found[name] == pytest.approx(hyps) for name, hyps in expected.items())


@pytest.mark.parametrize("name", CASES)
def test_forms(write, name):
    content, expected = CASES[name]
    write("words.txt", WORDS)
    assert_lists(read_lists(write("f", content)), expected)


@pytest.mark.parametrize(
    ("beams", "expected"),
    [
        ("3 2 1 go\t-1\n4 5 1 stop\t-1.5\n", {"a": {"3 2 1 go": -1}, "b": {"4 5 1 stop": -1.5}}),
        (
            "name the text\t-1\nblame a text\t-2\n",
            {"a": {"name the text": -1}, "b": {"blame a text": -2}},
        ),
        (
            "x\t-1\ny\t-2\nz\t-3\nyes\t-0.1\n",
            {"a": {"x": -1, "y": -2, "z": -3}, "b": {"yes": -0.1}},
        ),
    ],
)
def test_nemos_beams_are_no_other_format_and_may_be_uneven(write, beams, expected):
    assert_lists(read_lists(write("f", beams), manifest=write("m", MANIFEST)), expected)


def test_flags_settle_the_score_and_its_scale(write):
    path = write("f", "id,text,score,penalty\nu,a,1,7\nu,b,2,3\n")
    assert_lists(read_lists(path, scale="cost"), {"u": {"a": -1, "b": -2}})
    assert_lists(read_lists(path, score_column="penalty", scale="cost"), {"u": {"b": -3, "a": -7}})
    with pytest.raises(InputError, match="not between 0 and 1"):
        list(read_lists(path, scale="probability"))
    with pytest.raises(InputError, match="They have: score, penalty"):
        list(read_lists(path, score_column="lm"))


def test_a_flag_keeps_ranked_keys_whole(write):
    path = write("f", CASES["lattice-to-nbest"][0])
    assert [nbest.id for nbest in read_lists(path, "kaldi-lattice")] == ["u-1", "u-2"]


def test_a_comma_that_could_be_either_is_reported(write, caplog):
    assert_lists(read_lists(write("f", "id;text;score\nu;a;-1,234\n")), {"u": {"a": -1.234}})
    assert "'-1,234' is read as -1.234" in caplog.text


def test_the_reference_may_stand_in_any_row(write):
    [nbest] = read_lists(write("f", "id,text,score,ref,speaker\nu,猫,-1,猫,\nu,毛,-2,,s\n"))
    assert (nbest.ref, nbest.speaker) == ("猫", "s")


def test_rank_folders_with_tokens_alone(write, tmp_path):
    write("1best_recog/token", "u ▁the ▁c at\n")
    write("2best_recog/token", "u 小 猫\n")
    [nbest] = read_lists(tmp_path)
    assert [(h.text, h.scores) for h in nbest.hyps] == [
        ("the cat", {"rank": 0}),
        ("小 猫", {"rank": -1}),
    ]


REFUSALS = {
    "STM": "u 1 anna 0.10 0.90 猫 睡\n",
    "no main lattice": SLF + SUBLATTICE,
    "no sub-lattice 'dog'": SLF + "N=2 L=1\nI=0\nI=1 L=dog\nJ=0 S=0 E=1\n",
    "promises 3 nodes": SLF + "N=3 L=1\nI=0\nI=1\nJ=0 S=0 E=1\n",
    "promises 2 positions": "numaligns 2\nalign 0 a 1\n",
    "f:3: the ref is 'b' here": "id,text,ref\nu,a,a\nu,a,b\n",
    "--words": "u [ 7 0.9 8 0.1 ]\n",
    "They start 'u1 room -1.2'": "u1 room -1.2\nu2 gate -0.7\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(write, message):
    with pytest.raises(InputError, match=message):
        list(read_lists(write("f", REFUSALS[message])))


@pytest.mark.parametrize(
    ("opening", "line"),
    [("wav u\n", "candidate 0 a\n"), ("id,text\n", "u,a\n"), ("", "-1 -1 1 a\n"), ("", "a\t-1\n")],
)
def test_a_huge_list_is_refused_before_its_end_is_read(write, opening, line):
    path = write("f", (opening + line * 200_000).encode() + b"\x00\n")
    with pytest.raises(InputError, match="more than 20,000 hypotheses"):
        list(read_lists(path, manifest=write("m", MANIFEST)))


def test_a_long_network(write):
    path = write("f", "u" + " [ a -0.1 <eps> -0.9 ]" * 5000)
    [nbest] = read_lists(path, max_paths=3)
    assert ListFile(path).format == "confusion"
    assert [hyp.text.count("a") for hyp in nbest.hyps] == [5000, 4999, 4998]
