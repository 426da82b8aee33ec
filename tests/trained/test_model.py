import subprocess
import sys

import kenlm
import numpy as np
import pytest
import toy

import asrlm
from asrlm import InputError, Model
from asrlm.formats.corpora.treebank import format_sentence
from asrlm.parsing.analyzer.beam import WEIGHTINGS
from asrlm.text.corpus import BOS, Encoded, join_sentences
from asrlm.text.normalize import normalize

TEXTS = ["小猫在花园里睡觉", "老师今天看新的书学生种树", "树的在看", "鲸鱼 wifi", ""]


def next_word_probabilities(model, prefix, predictor):
    ids = model.folder.words.encode([prefix]).words[:-1].tolist()
    words = [word for word in range(len(model.folder.words)) if word != BOS]
    batch = model.batch([])
    batch.words = Encoded(join_sentences([*ids, word] for word in words), np.zeros(0))
    return batch.probabilities(predictor)[batch.prefixes.token_nodes[len(ids) :: len(ids) + 2]]


@pytest.fixture(scope="module")
def neural(text_file, tmp_path_factory):
    pytest.importorskip("torch")
    return asrlm.train(text_file, tmp_path_factory.mktemp("neural") / "m", neural=True, epochs=8)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("predictor", ["trigram", "headword", "htm"])
@pytest.mark.parametrize("prefix", ["", "老师在花园里看", "的鲸鱼"])
def test_predictors_sum_to_one(model, weighting, predictor, prefix):
    found = next_word_probabilities(Model(model.path, weighting=weighting), prefix, predictor)
    assert found.sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("predictor", ["neural", "mixture"])
def test_the_exact_neural_model_sums_to_one(neural, predictor):
    assert next_word_probabilities(neural, "老师在", predictor).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("which", "predictor"), [("model", "htm"), ("neural", "neural")])
def test_a_word_does_not_depend_on_later_words(request, which, predictor):
    model, opening = request.getfixturevalue(which), "老师昨天在教室"
    first, second = (
        model.predict_batch([opening + ending], [predictor]).columns[predictor]
        for ending in ("睡觉", "的小狗看新书")
    )
    shared = len(model.segment(opening))
    np.testing.assert_allclose(first[:shared], second[:shared], atol=1e-6)
    assert first[shared] != pytest.approx(second[shared])


def test_the_trigrams_arrays_equal_kenlm(model):
    reference = kenlm.Model(str(model.path / "trigram.arpa"))
    for text in TEXTS:
        expected = [
            log10 * np.log(10) for log10, *_ in reference.full_scores(" ".join(model.segment(text)))
        ]
        found = model.predict_batch([normalize(text)], ["trigram"]).columns["trigram"]
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_scores_ignore_spacing_and_company(model):
    together = model.score(TEXTS)
    for at, text in enumerate(TEXTS[:3]):
        assert model.score([" ".join(text)]) == {
            name: [column[at]] for name, column in together.items()
        }


def test_every_column_prefers_a_sentence_to_its_shuffle(neural):
    names = ["trigram", "htm", "bsdm", "fsdm", "bsdm-eq18", "char", "neural"]
    scores = neural.score(["小狗在厨房里看新的书", "书新在看小狗的里厨房"], names)
    assert all(good > bad for good, bad in scores.values())
    assert scores["fsdm"][0] >= scores["bsdm"][0]


def test_the_neural_model_is_nearly_self_normalised(neural):
    exact = neural.predict_batch(TEXTS[:1], ["neural"]).columns["neural"]
    assert neural.score(TEXTS[:1], ["neural"])["neural"][0] == pytest.approx(
        exact.sum(), abs=0.5 * len(exact)
    )


def test_a_neural_model_scores_without_torch(neural):
    program = "import sys, asrlm; sys.modules['torch'] = None"
    program += "; print(asrlm.Model(sys.argv[1]).score(['小猫']))"
    assert b"'neural': [-" in subprocess.check_output([sys.executable, "-c", program, neural.path])


def test_interrupted_neural_training_resumes_exactly(
    neural, text_file, tmp_path, monkeypatch, caplog
):
    from asrlm.lm import neural_training

    learn = neural_training._Trainer.learn

    def learn_until_interrupted(trainer, *arguments):
        if trainer.step == 3:
            raise KeyboardInterrupt
        learn(trainer, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(neural_training, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(neural_training._Trainer, "learn", learn_until_interrupted)
        asrlm.train(text_file, tmp_path / "m", neural=True, epochs=8)
    with caplog.at_level("INFO", "asrlm"):
        resumed = asrlm.train(text_file, tmp_path / "m", neural=True, epochs=8)
    assert "at step 3" in caplog.text
    assert resumed.folder.manifest.sha256 == neural.folder.manifest.sha256
    assert [path.name for path in tmp_path.iterdir()] == ["m"]


def test_a_time_budget_still_gives_a_model(neural, text_file, tmp_path, caplog):
    hurried = asrlm.train(text_file, tmp_path / "m", neural=True, minutes=1e-9, structure=False)
    assert "time budget" in caplog.text
    assert np.isfinite(hurried.score(TEXTS)["neural"]).all()


def test_training_with_a_treebank_and_a_teacher(analyzer, text_file, write, tmp_path):
    treebank = write("treebank", "".join(map(format_sentence, toy.treebank(40))))
    analyzer.save(tmp_path / "teacher")
    options = {"treebank": treebank, "teacher": tmp_path / "teacher", "predictors": "paper"}
    model = asrlm.train(text_file, tmp_path / "m", analyzer="wst", use=["htm", "bsdm"], **options)
    assert model.columns == ["trigram", "htm", "bsdm"]
    assert asrlm.parse("小猫睡觉。", model)[0].labels == ("agent", "root")
    assert next_word_probabilities(model, "小猫", "htm").sum() == pytest.approx(1, abs=1e-4)
    assert all(
        good > bad for good, bad in model.score(["小猫睡觉", "睡觉的在"], ["bsdm", "fsdm"]).values()
    )


def test_perplexity_with_and_without_unknown_words(model):
    found = asrlm.perplexity(["小猫睡觉。小狗鲸。"], model)
    logs = model.predict_batch(["小猫睡觉", "小狗鲸"], ["htm"]).columns["htm"]
    assert list(found) == ["trigram", "headword", "htm", "mixture"]
    assert (found["htm"].words, found["htm"].unknown_words) == (6, 1)
    assert found["htm"].with_unknown == pytest.approx(np.exp(-logs.mean()))
    assert found["htm"].perplexity == pytest.approx(np.exp(-np.delete(logs, 4).mean()))


def test_a_folder_that_is_no_model_is_not_replaced(text_file, write, tmp_path):
    write("thesis.txt", "")
    with pytest.raises(InputError, match="is no model"):
        asrlm.train(text_file, tmp_path)
    with pytest.raises(InputError, match="no model folder"):
        Model(tmp_path)
