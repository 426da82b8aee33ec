import itertools

import kenlm
import numpy as np
import pytest
from toy import SAMPLES

import asrlm
from asrlm.decoding.decoder import Decoder
from asrlm.decoding.edges import word_edges
from asrlm.decoding.search import SearchSettings
from asrlm.formats.lists.confusion import EPSILON, ConfusionNetwork
from asrlm.text.pinyin import syllable_code

CHOICES = ["xiao", "mao", "hua", "yuan", "li", "shu", "shui", "jiao", "lao", "shi", EPSILON]


def spellings(readings, syllables):
    """Every word sequence that toneless syllables spell, with its readings' score."""
    if not syllables:
        yield [], 0.0
    for reading, (start, stop) in enumerate(itertools.pairwise(readings.starts)):
        codes = (readings.syllables[start:stop] // 8).tolist()
        if codes == [syllable_code(letters, 0) // 8 for letters in syllables[: len(codes)]]:
            for rest, score in spellings(readings, syllables[len(codes) :]):
                yield [readings.word[reading], *rest], score + readings.score[reading]


@pytest.mark.parametrize("seed", range(8))
def test_the_unpruned_decoder_agrees_with_brute_force(model, seed):
    rng, decoder = np.random.default_rng(seed), Decoder(model.folder)
    trigram = kenlm.Model(str(model.path / "trigram.arpa"))
    slots = [
        [(choice, -rng.exponential(2)) for choice in {usual, *rng.choice(CHOICES, 2)}]
        for usual in (["hua", "yuan", "li", EPSILON] if seed % 2 else [EPSILON, "xiao", "mao"])
    ]
    best = {}
    for path in itertools.product(*slots):
        syllables = [choice for choice, _ in path if choice != EPSILON]
        for ids, reading_score in spellings(decoder.trie.readings, syllables):
            words = [decoder.words[word] for word in ids]
            total = (
                sum(s for _, s in path)
                + reading_score
                + 0.8 * np.log(10) * trigram.score(" ".join(words))
            )
            best["".join(words)] = max(total, best.get("".join(words), total))
    found = decoder.decode(
        ConfusionNetwork("u", slots), SearchSettings(25, 0.8, np.inf, 10_000)
    ).hyps
    assert [hyp.scores["asr"] for hyp in found] == pytest.approx(
        sorted(best.values())[::-1][:25], abs=1e-3
    )
    assert len({hyp.text for hyp in found}) == len(found)
    assert all(hyp.scores["asr"] == pytest.approx(best[hyp.text], abs=1e-3) for hyp in found)


@pytest.mark.parametrize("length", [15, 16, 17, 50])
def test_a_long_silence_changes_only_the_acoustic_score(model, length):
    decoder, settings = Decoder(model.folder), SearchSettings(5, 1.0, np.inf, 10_000)
    first, second = ([[(s, 0.0)] for s in said.split()] for said in ("xiao mao", "shui jiao"))
    silence = [[(EPSILON, -0.125)]] * length
    plain = decoder.decode(ConfusionNetwork("u", first + second), settings).hyps
    found = decoder.decode(
        ConfusionNetwork("u", silence + first + silence + second + silence), settings
    ).hyps
    assert [hyp.text for hyp in found] == [hyp.text for hyp in plain]
    assert [hyp.scores["asr"] + 3 * length / 8 for hyp in found] == pytest.approx(
        [hyp.scores["asr"] for hyp in plain]
    )


def test_edges_are_linear_in_the_length(model):
    decoder = Decoder(model.folder)
    short, long = (
        word_edges(
            decoder.trie,
            decoder.slots(ConfusionNetwork("u", [[("shu", -1.0), (EPSILON, -1.0)]] * n)),
        )
        for n in (100, 1000)
    )
    assert len(long) < 12 * len(short)


def test_edges_are_the_same_when_their_lists_must_grow(model, monkeypatch):
    decoder = Decoder(model.folder)
    slot = [("shu", -1.0), ("hua", -0.5), ("yuan", -0.7), (EPSILON, -1.0)]
    slots = decoder.slots(ConfusionNetwork("u", [slot] * 20))
    roomy = word_edges(decoder.trie, slots)
    monkeypatch.setattr("asrlm.decoding.edges._USUAL_EDGES", 0)
    assert len(roomy) > 20 and word_edges(decoder.trie, slots).tolist() == roomy.tolist()


def test_a_long_network_full_of_ties(model):
    slots = [[("shu", -0.1), ("hua", -0.3)], [("mao", -0.7)], [("li", -0.2)]] * 1000
    found = Decoder(model.folder).decode(ConfusionNetwork("u", slots), SearchSettings(20)).hyps
    assert len({hyp.text for hyp in found}) == 20


def test_the_sample(model):
    lists = asrlm.decode(SAMPLES / "pinyin.txt", model, 5)
    assert [nbest.best for nbest in lists] == ["小猫在花园里睡觉", "老师喜欢新书"]


def test_tones_polyphones_and_gaps(model, write, caplog):
    path = write("f", "a shu1\nb shù\nc zai yin hang li\nd xiao mao niang\ne\n")
    found = [nbest.best for nbest in asrlm.decode(path, model)]
    assert found == ["书", "树", "在银行里", "小猫<unk>", ""]
    assert "f:4" in caplog.text


def test_characters_are_not_pinyin(model, write):
    with pytest.raises(asrlm.InputError, match=r"f:2: '猫' is not pinyin"):
        list(asrlm.decode(write("f", "a mao\nb 猫\n"), model))


def test_simulation_is_seeded_and_decodes(run, model, text_file, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("simulate", text_file, "-o", tmp_path / name, "--count", 20, "--seed", seed)
    a, b, c = ((tmp_path / name / "lattices").read_text() for name in "abc")
    assert a == b != c
    decoded = {nbest.id: nbest.best for nbest in asrlm.decode(tmp_path / "a/lattices", model, 1)}
    assert asrlm.error_rate(asrlm.read_transcripts(tmp_path / "a/text"), decoded).rate < 5


def test_erhua_silence_and_foreign_words(write, tmp_path):
    model = asrlm.train(
        write("text", "等一下儿。买一点儿书。而且二点。\n" * 3), tmp_path / "m", use=[]
    )
    lines = "u1 sil deng3 yi1 xia4 r5 sp\nu2 mai3 yi1 dianr3 shu1\n"
    lines += "u3 mai3 free bluetooth shu1\nu4 sil\n"
    found = [nbest.best for nbest in asrlm.decode(write("pinyin", lines), model, 1)]
    assert found == ["等一下儿", "买一点儿书", "买<unk><unk>书", ""]


def test_a_users_ngram_decodes_as_the_model_folder_does(run, model, text_file, here):
    run("simulate", text_file, "--count", 10, "-o", "sim")
    arpa = model.path / "trigram.arpa"
    found = asrlm.decode("sim/lattices", model, 1), asrlm.decode("sim/lattices", n=1, lm=arpa)
    for ours, theirs in zip(*found, strict=True):
        assert ours.best == theirs.best
        assert ours.hyps[0].scores == pytest.approx(theirs.hyps[0].scores, abs=1e-3)
    run("ngram", text_file, "--characters", "--order", 5, "-o", "char.arpa")
    assert "小猫在花园里睡觉" in run(
        "decode", SAMPLES / "pinyin.txt", "--lm", "char.arpa", "-o", "-"
    )
