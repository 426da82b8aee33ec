import gzip
import math
import shutil
import subprocess

import pytest
from toy import SAMPLES

from asrlm import InputError
from asrlm.lm.kenlm_model import KenLM

ARPA = (SAMPLES / "bigram.arpa").read_text("utf-8")
SENTENCE = "小猫在花园里睡觉"
EXPECTED = (4 * -0.25 - 0.2 - 0.3 - 0.7) * math.log(10)


def score(path, *texts):
    return KenLM(path).score_batch(texts, ["lm"]).columns["lm"].tolist()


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
        ("2=5", "2=5\n" + "\n".join(f"ngram {n}=0" for n in range(3, 8)), "7-gram"),
        ("ngram", "x", "no ARPA file"),
    ],
)
def test_refusals(write, old, new, message):
    with pytest.raises(InputError, match=message):
        KenLM(write("lm", ARPA.replace(old, new)))


@pytest.mark.skipif(not shutil.which("build_binary"), reason="needs KenLM's build_binary")
@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_a_binary(tmp_path, structure):
    subprocess.run(
        ["build_binary", structure, SAMPLES / "bigram.arpa", tmp_path / "lm"], check=True
    )
    assert score(tmp_path / "lm", SENTENCE) == pytest.approx([EXPECTED])
