import json
import random
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import SAMPLES

from asrlm import Hypothesis, InputError, NBestList, Rescorer, read_lists, write_lists
from asrlm.formats.reading import ListFile

LISTS = SAMPLES / "lists"
FILES = {
    **{name: name for name in ("kaldi", "espnet2", "srilm", "slf")},
    **{name: f"{name}.json" for name in ("espnet1", "mlm", "hyporadise", "vosk")},
    **{name: f"{name}.txt" for name in ("wenet", "confusion", "kaldi-lattice")},
    **{"jsonl": "asrlm.jsonl", "hypr": "hypr.jsonl", "nemo": "nemo.tsv", "table": "table.csv"},
}


def read(path, **options):
    return list(read_lists(path, manifest=LISTS / "nemo-manifest.jsonl", max_paths=3, **options))


def essence(lists):
    return [(n.id, [(h.text, round(h.scores["asr"], 4)) for h in n.hyps]) for n in lists]


def files_of(path):
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]


def copy_of(name, folder):
    shutil.copytree(LISTS, folder, dirs_exist_ok=True)
    return folder / FILES[name]


EXPECTED = essence(read(LISTS / "asrlm.jsonl"))


@pytest.mark.parametrize("name", FILES)
def test_every_format_is_recognized_and_rescores_alike(name, model):
    assert ListFile(LISTS / FILES[name]).format == name
    lists = read(LISTS / FILES[name])
    assert essence(lists) == EXPECTED
    best = [nbest.best for nbest in Rescorer(model).rescore(lists)]
    assert best == ["小猫 在 花园 里 睡觉", "老师 喜欢 新 书"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "gb18030", "utf-16"])
def test_saved_by_windows(name, encoding, tmp_path):
    path = copy_of(name, tmp_path)
    for file in files_of(path):
        file.write_bytes(
            ("\n" + file.read_text("utf-8")).replace("\n", " \r\n\r\n").encode(encoding)
        )
    assert essence(read(path)) == EXPECTED


texts = st.text("猫书ab'\"=+-@,;<>[]() ", max_size=8).map(lambda text: " ".join(text.split()))
hypotheses = st.builds(Hypothesis, texts, st.fixed_dictionaries({"asr": st.floats(-1e6, 1e6)}))
ids = st.text("ab-_=1", min_size=1, max_size=5)
some_lists = st.dictionaries(
    ids, st.lists(hypotheses, min_size=1, max_size=4), min_size=1, max_size=4
)


@pytest.mark.parametrize("format", ["jsonl", "kaldi", "tsv"])
@given(some_lists)
def test_round_trip(tmp_path, format, content):
    lists = [NBestList(name, hyps) for name, hyps in content.items()]
    write_lists(lists, tmp_path / "out", format)
    assert essence(read_lists(tmp_path / "out")) == essence(lists)


def test_jsonl_keeps_keys_that_it_does_not_know(write, tmp_path):
    record = {
        "id": "u",
        "audio": "u.wav",
        "hyps": [{"text": "a", "scores": {"x": 1}, "times": [1]}],
    }
    write_lists(read_lists(write("in", json.dumps(record))), tmp_path / "out")
    assert json.loads((tmp_path / "out").read_text()) == record | {"version": 1}


def test_tsv_cells_are_never_formulas(tmp_path):
    write_lists([NBestList("=1", [Hypothesis("@SUM(A1)", {"+x": -1.0})])], tmp_path / "t", "tsv")
    assert (tmp_path / "t").read_text().split() == [
        *("id", "text", "ref", "speaker", "rank", "'+x", "'=1", "'@SUM(A1)", "1", "-1.0")
    ]


def test_a_spreadsheet_with_a_title_and_decimal_commas(write):
    rows = (LISTS / "table.csv").read_text("utf-8").replace(",", ";").replace(".", ",").split("\n")
    path = write(
        "t", "\n".join(["Tuesday's run;;", ";;", rows[0].upper(), *rows[:0:-1], "Total;;-9,5"])
    )
    assert sorted(essence(read(path))) == EXPECTED


def test_kaldi_files_join_by_key(tmp_path):
    path = copy_of("kaldi", tmp_path)
    for seed, file in enumerate(files_of(path)):
        lines = file.read_text("utf-8").splitlines(keepends=True)
        file.write_text("".join(random.Random(seed).sample(lines, len(lines))), "utf-8")
    assert sorted(essence(read(path))) == EXPECTED
    with open(path / "ac_cost", "a") as file:
        file.write("utt7-3 1.0\n")
    with pytest.raises(InputError, match=r"ac_cost:7: key 'utt7-3'"):
        read(path)


def test_kaldi_archives_with_numbered_words(write, tmp_path):
    files = {
        "words": "a-b-1 1 2\na-b-2\n",
        "acwt": "a-b-1 40\na-b-2 10\n",
        "lmwt.withlm": "a-b-1 1\na-b-2 3\n",
    }
    for name, content in files.items():
        write(f"archives.1/{name}", content)
    with pytest.raises(InputError, match="--words"):
        read(tmp_path)
    write("words.txt", "<eps> 0\n猫 1\n书 2\n")
    assert essence(read(tmp_path)) == [("a-b", [("猫 书", -5), ("", -4)])]
    assert essence(read(tmp_path, lmwt=20, wip=1)) == [("a-b", [("", -3.5), ("猫 书", -5)])]


def test_srilm_bytelog(write):
    path = write("u.score", "NBestList1.0\n(-10000.5) <s> a b </s>\n")
    assert essence(read(path)) == [("u", [("a b", -1024)])]


def test_espnet_lists_may_be_ragged(tmp_path):
    path = copy_of("espnet2", tmp_path)
    (path / "output.1/3best_recog/text").write_text("utt2\n")
    (path / "output.1/3best_recog/score").write_text("utt2 tensor(-9.5, device='cuda:0')\n")
    first, second = essence(read(path))
    assert (len(first[1]), second[1][2]) == (2, ("", -9.5))


def test_lists_without_scores_use_their_rank(write):
    [nbest] = read(write("f", '[{"input": ["a", "a", "b"], "output": "b"}]'))
    assert [hyp.scores for hyp in nbest.hyps] == [{"rank": 0}, {"rank": -1}, {"rank": -2}]


def test_nan_can_be_replaced_by_rank(write):
    path = write("f", "a\tnan\nb\tnan\n")
    with pytest.raises(InputError, match=r"(?s)f:1: .*--ignore-scores"):
        list(read_lists(path, beam_size=2))
    [nbest] = read_lists(path, beam_size=2, ignore_scores=True)
    assert nbest.hyps[1] == Hypothesis("b", {"rank": -1})


ONE = '{"id": "u", "hyps": [{"text": "a", "scores": {"asr": 0}}]}\n'
REFUSALS = {
    "f:2: utterance 'u' occurs twice": ONE + ONE,
    "f:2: .* has the scores": ONE + ONE.replace('"u"', '"v"').replace("asr", "am"),
    "f:1: .*not a usable number": ONE.replace("0", "NaN"),
    "f:1: a newer asrlm": ONE.replace('"id"', '"version": 2, "id"'),
    "f:1: the JSON nests": '{"hyps": ' + "[" * 100_000,
    "over 20,000 characters": f"wav u\ncandidate 0 a\ncandidate 0 {'a' * 20_001}\n",
    "over 2,000,000 characters": ONE.replace('"a"', f'"{"a" * 2_000_001}"'),
    "more than 20,000 hypotheses": "wav u\n" + "candidate 0 a\n" * 20_001,
    "lattice-copy": b"u1 \xd6\xfd\xb2\x7e\x06\x00\x00\x00vector",
    "--beam-size": "a b\t-1.5\n",
    "cycle": "u\n0 1 a 1,1,\n1 0 b 1,1,\n1\n",
    "--format": "<!DOCTYPE html>\n",
    "empty": "\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(write, message):
    with pytest.raises(InputError, match=message):
        list(read_lists(write("f", REFUSALS[message])))
