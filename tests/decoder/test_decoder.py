import itertools

import kenlm
import numpy as np
import pytest
from toy import SAMPLES

import asrlm
from asrlm.decoder.decoder import Decoder
from asrlm.decoder.search import SearchSettings
from asrlm.formats.confusion import EPSILON, Network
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
    found = decoder.decode(Network("u", slots), SearchSettings(25, 0.8, np.inf, 10_000)).hyps
    assert [hyp.scores["asr"] for hyp in found] == pytest.approx(
        sorted(best.values())[::-1][:25], abs=1e-3
    )
    assert len({hyp.text for hyp in found}) == len(found)
    assert all(hyp.scores["asr"] == pytest.approx(best[hyp.text], abs=1e-3) for hyp in found)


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
