import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import CORPORA, needs_corpora

import asrlm
from asrlm.evaluation.error_rates import Metric, compare, edit_counts, errors_of


def errors(reference, hypothesis, **options):
    found = asrlm.error_rate({"u": reference}, {"u": hypothesis}, **options)
    return found.errors, found.length


def test_units():
    assert errors("小猫 睡觉", "小 猫睡觉") == (0, 4)
    assert errors("打开wifi", "打开 wife") == (1, 6)
    assert errors("打开wifi", "打开 wife", unit="mixed") == (1, 3)
    assert errors("a b c", "a c d", unit="word") == (2, 3)


def test_tags_empty_text_and_normalization():
    assert errors("小猫", "<noise> 小 <unk>") == (1, 2)
    assert errors("", "小猫") == (2, 0)
    assert errors("小猫", "") == (2, 2)
    assert errors("三只Cat。", "3只cat") == (3, 6)
    assert errors("三只Cat。", "3只cat", normalize=True) == (0, 5)


@given(
    st.lists(st.tuples(st.text("猫a b", max_size=8), st.text("猫a b", max_size=8)), min_size=1),
    st.sampled_from(["char", "mixed", "word"]),
)
def test_quick_totals_equal_jiwers(pairs, unit):
    metric = Metric(unit)
    assert errors_of(edit_counts(metric, pairs)).tolist() == [
        metric.distances(r, [h])[0] for r, h in pairs
    ]


def test_kaldis_lines_and_modes(run, write):
    ref, hyp = write("ref", "u1 a b c d\nu2 e\nu3 f\n"), write("hyp", "u2 e g\nu1 a x c\n")
    assert run("wer", ref, hyp, "--mode", "present").splitlines() == [
        "%WER 60.00 [ 3 / 5, 1 ins, 1 del, 1 sub ] [PARTIAL]",
        "%SER 100.00 [ 2 / 2 ]",
        "Scored 2 sentences, 1 not present in hyp.",
    ]
    assert "[ 4 / 6," in run("wer", ref, hyp, "--mode", "all")
    assert "reduction 100.00%" in run("wer", ref, ref, "--baseline", hyp, "--mode", "all")
    with pytest.raises(asrlm.InputError, match=r"(?s)'u3'.*--mode"):
        run("wer", ref, hyp)
    with pytest.raises(asrlm.InputError, match="no id is in common"):
        run("wer", ref, write("other", "v1 a\n"))


def test_the_bootstrap_tells_a_gain_from_noise():
    baseline = np.random.default_rng(0).poisson(2, 500)
    better, shuffled = baseline - (baseline > 2), np.roll(baseline, 1)
    gain, noise = compare(baseline, better), compare(baseline, shuffled)
    assert 0 < gain.low < gain.reduction < gain.high and gain.p_value < 0.001
    assert noise.low < 0 < noise.high and noise.p_value > 0.5
    assert gain == compare(baseline, better)


@needs_corpora
@pytest.mark.parametrize(
    ("name", "rates"), [("aishell1", [4.62, 2.30]), ("librispeech-dev-clean", [6.12, 4.04])]
)
def test_known_first_pass_and_oracle(run, tmp_path, name, rates):
    lists = CORPORA / "nbest" / name
    figures = json.loads(run("rescore", lists, "--ref", lists / "text", "-o", tmp_path, "--json"))
    assert [round(figures[system]["rate"], 2) for system in ("before", "oracle")] == rates


@needs_corpora
def test_a_real_kaldi_decode(run):
    folder = CORPORA / "nbest/kaldi-aishell"
    assert "15.28 [ 1114 / 7292" in run("wer", folder / "text", folder / "kaldi_best")
    assert "%WER 8.93" in run("cer", folder / "text", folder / "kaldi_best")
    best, lists = (
        asrlm.read_transcripts(folder / "kaldi_best"),
        asrlm.read_lists(folder / "lat.txt.xz", lmwt=17, wip=1),
    )
    assert sum(nbest.best == best[nbest.id] for nbest in lists) >= 990


@needs_corpora
@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sclite")
def test_totals_agree_with_sclite(write):
    references = asrlm.read_transcripts(CORPORA / "nbest/aishell1/text")
    best = {nbest.id: nbest.best for nbest in asrlm.read_lists(CORPORA / "nbest/aishell1")}
    ref, hyp = (
        write(name, "".join(f"{' '.join(text)} (s_{key})\n" for key, text in texts.items()))
        for name, texts in (("ref", references), ("hyp", best))
    )
    command = [
        "sctk",
        "sclite",
        "-r",
        ref,
        "trn",
        "-h",
        hyp,
        "trn",
        "-i",
        "spu_id",
        "-e",
        "utf-8",
        "-o",
        "rsum",
        "stdout",
    ]
    totals = re.search(r"\| Sum .*", subprocess.check_output(command, text=True))[0]
    _, length, _, _, _, _, wrong, _ = map(int, re.findall(r"\d+", totals))
    ours = asrlm.error_rate(references, best)
    assert (ours.errors, ours.length) == (wrong, length)


def test_one_utterance_is_no_evidence():
    assert compare(np.array([9]), np.array([1])).p_value == 1
