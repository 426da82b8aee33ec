import gzip
import math
import pickle
import shutil
import subprocess

import pytest
from toy import SAMPLES

from asrlm import InputError
from asrlm.lm import kenlm_model as kenlm_files
from asrlm.lm.kenlm_model import KenLM
from asrlm.text.language import Texts

ARPA = (SAMPLES / "bigram.arpa").read_text("utf-8")
SENTENCE = "小猫在花园里睡觉"
EXPECTED = (4 * -0.25 - 0.2 - 0.3 - 0.7) * math.log(10)


def score(path, *texts):
    return KenLM(path).score(Texts(list(texts))).tolist()


@pytest.mark.parametrize(
    "content",
    [
        ARPA.encode(),
        ARPA.replace("\n", "\r\n").encode("utf-8-sig"),
        ARPA.replace("\t", " ").encode("gbk"),
        f"Made on Tuesday\n\n{ARPA}".encode("utf-16"),
        gzip.compress(ARPA.encode()),
    ],
    ids=["clean", "windows", "spaces", "title", "gzip"],
)
def test_saved_forms_score_alike(write, content):
    assert score(write("lm", content), SENTENCE, " ".join(SENTENCE)) == pytest.approx(
        [EXPECTED] * 2
    )


def test_a_missing_unk_is_not_charged_a_hundred(write, caplog):
    path = write("lm", ARPA.replace("-3.0\t<unk>\t0\n", "").replace("1=9", "1=8"))
    short, long = score(path, "ab", "abcdefgh")
    assert -25 < long + 10 < short < 0
    assert "no <unk>" in caplog.text


def test_a_unigram_model_and_letter_case(write):
    path = write(
        "lm", "\\data\\\nngram 1=4\n\\1-grams:\n-3 <unk>\n-99 <s>\n-1 </s>\n-0.5 U.S.\n\\end\\\n"
    )
    assert score(path, "U.S.") == pytest.approx([-1.5 * math.log(10)])
    assert score(write("lm", path.read_text().replace("U.S.", "CAT")), "cat") == score(path, "CAT")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</s>", "end", "no unigram </s>"),
        ("-0.2\t", "x\t", "lm:21: "),
        ("\\end\\", "", "ends before"),
        ("2=5", "2=6", "lm:23: "),
        ("2=5", "2=5\n" + "\n".join(f"ngram {n}=1" for n in range(3, 8)), "7-gram"),
        ("ngram", "x", "no ARPA file"),
        ("2=5", "2=5\nngram 3=4", "3-grams: section has 0 .* promises 4"),
        ("2=5", "2=99999999999", "has 5 entries"),
        ("\\data", "iARPA\n\n\\data", "compile-lm"),
    ],
)
def test_refusals(write, old, new, message):
    with pytest.raises(InputError, match=message):
        KenLM(write("lm", ARPA.replace(old, new)))


def with_word(word):
    """The sample with one more unigram, and no back-off weight after it."""
    more = ARPA.replace("1=9", "1=10").encode()
    return more.replace(b"\\1-grams:\n", b"\\1-grams:\n-4\t" + word + b"\n")


@pytest.mark.parametrize(
    "word", [b"\xe5\x8d", "甲\u3000乙".encode(), "\u3000".encode(), b"\xc2\xa0"]
)
@pytest.mark.parametrize("separator", [b"\t", b" "])
def test_a_word_is_any_bytes_but_tab_and_space(write, word, separator):
    path = write("lm", with_word(word).replace(b"\t", separator))
    assert score(path, SENTENCE) == pytest.approx([EXPECTED])


@pytest.mark.parametrize("section", ["", "\\3-grams:\n"])
def test_an_empty_highest_order(write, section):
    content = ARPA.replace("2=5", "2=5\nngram 3=0").replace("\\end", section + "\\end")
    assert score(write("lm", content), SENTENCE) == pytest.approx([EXPECTED])


def test_a_worker_gets_the_encoding(write):
    unigrams = "-3 <unk>\n0 <s>\n-1 </s>\n-1 café"
    path = write("lm", f"\\data\\\nngram 1=4\n\\1-grams:\n{unigrams}\n\\end\\\n", "cp1252")
    sent = pickle.loads(pickle.dumps(KenLM(path, "cp1252")))
    assert sent.unknown_share(Texts(["café"])) == 0


SUFFIXED = with_word("的<unk>".encode())


@pytest.mark.skipif(not shutil.which("build_binary"), reason="needs KenLM's build_binary")
@pytest.mark.parametrize("structure", ["probing", "trie"])
@pytest.mark.parametrize(
    "content",
    [ARPA, SUFFIXED, SUFFIXED.replace(b"\t<unk>", b"\tx")],
    ids=["plain", "suffix", "no-unk"],
)
def test_a_binary_scores_as_its_arpa_file(write, tmp_path, structure, content):
    arpa, binary, texts = write("arpa", content), tmp_path / "lm", [SENTENCE, "小猫鲸鱼"]
    subprocess.run(["build_binary", structure, arpa, binary], check=True, capture_output=True)
    assert score(binary, *texts) == pytest.approx(score(arpa, *texts))
    packed = write("packed", gzip.compress(binary.read_bytes()))
    assert score(packed, SENTENCE) == pytest.approx([EXPECTED])
    with pytest.raises(InputError, match=r"short|cannot load"):
        KenLM(write("cut", binary.read_bytes()[:-20]))


def test_a_binary_with_no_sentence_markers_is_reported(write, monkeypatch, caplog):
    model, words = kenlm_files.load_kenlm(write("arpa", ARPA))
    unmarked = [word for word in words if word not in ("<s>", "</s>")]
    monkeypatch.setattr(kenlm_files, "_load_binary", lambda path: (model, unmarked))
    KenLM(write("binary", b"mmap lm "))
    assert "has no <s> and no </s>" in caplog.text


@pytest.mark.parametrize("word", ["<SPOKEN_NOISE>", "<oov>", "[SPN]"])
@pytest.mark.parametrize("text", ["小猫在 {} 里睡觉", "the {} sat"])
def test_a_recognizers_word_for_the_unknown_costs_what_unk_does(text, word):
    own, unk, nothing = score(SAMPLES / "bigram.arpa", *map(text.format, (word, "<unk>", "")))
    assert own == unk < nothing
