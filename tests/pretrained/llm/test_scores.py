import math

import numpy as np
import pytest
import toy

import asrlm
from asrlm.pretrained.llm.phrasing import as_sentence, questions_of

torch = pytest.importorskip("torch")
TEXTS = ["".join(own.words) for own in toy.treebank(40)]
TEXTS += [
    "the cat sleeps",
    "the cat sleeps in the garden",
    "",
    "鲸",
    TEXTS[0] + TEXTS[1] + TEXTS[2],
]


def plain_logs(model, tokenizer, sentence, prompt="", among=None):
    before, own = (tokenizer(text)["input_ids"] for text in (f"<s>{prompt}", sentence))
    with torch.no_grad():
        logits = model(torch.tensor([before + own])).logits[0, len(before) - 1 : -1]
    totals = (logits if among is None else logits[:, among]).logsumexp(1)
    return (logits[range(len(own)), own] - totals).tolist()


@pytest.mark.parametrize(
    ("kind", "is_packed"),
    [("gpt2", True), ("llama", True), ("gemma3_text", True), ("bloom", False), ("mamba", False)],
)
def test_scores_equal_those_of_one_plain_pass_each(tiny, tokenizer, kind, is_packed):
    model, folder = tiny(kind)
    llm = asrlm.LLM(folder)
    expected = [sum(plain_logs(model, tokenizer, as_sentence(text))) for text in TEXTS]
    assert llm.score(TEXTS, nj=1) == pytest.approx(expected, abs=2e-3)
    assert llm.scorer.is_packed == is_packed


@pytest.mark.parametrize(("kind", "expected"), [("llama", True), ("lfm2", False)])
def test_rounding_does_not_decide_whether_a_model_takes_trees(tiny, kind, expected):
    from asrlm.pretrained.llm.scorer import takes_trees

    with torch.no_grad():
        assert takes_trees(tiny(kind)[0].bfloat16(), range(9, 30)) == expected


def test_a_prompt_is_read_and_not_scored(tiny, tokenizer):
    model, folder = tiny("llama")
    expected = [sum(plain_logs(model, tokenizer, as_sentence(t), "小猫。\n")) for t in TEXTS]
    assert asrlm.LLM(folder, prompt="小猫。").score(TEXTS) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("alphabet", "texts"), [("chinese", [*TEXTS[:9], "鲸"]), ("english", ["the cat", "so i'm in"])]
)
def test_a_list_is_scored_among_the_tokens_of_its_alphabet(tiny, tokenizer, alphabet, texts):
    model, folder = tiny("gemma3_text")
    llm = asrlm.LLM(folder)
    among = llm.scorer.tokens_of(alphabet)
    assert not {*among} & {*tokenizer("1,")["input_ids"]}
    for candidates, own in ((texts, among), ([*texts, "小猫ok"], None)):
        questions = questions_of(candidates, "")
        expected = [sum(plain_logs(model, tokenizer, *q[:2], among=own)) for q in questions]
        assert llm.answers(questions, 1) == pytest.approx(expected, abs=2e-3)


def test_a_masked_model_predicts_each_token_from_the_others(tiny, tokenizer):
    model, folder = tiny("bert")
    expected = []
    for text in TEXTS[-9:]:
        tokens = tokenizer(f"<s>{as_sentence(text)}</s>")["input_ids"]
        expected.append(0.0)
        for at in range(1, len(tokens) - 1):
            hidden = [*tokens[:at], tokenizer.mask_token_id, *tokens[at + 1 :]]
            with torch.no_grad():
                logits = model(torch.tensor([hidden])).logits[0, at]
            expected[-1] += logits.log_softmax(0)[tokens[at]].item()
    assert asrlm.LLM(folder).score(TEXTS[-9:]) == pytest.approx(expected, abs=2e-3)
    assert list(asrlm.perplexity(TEXTS[:2], asrlm.LLM(folder))) == ["llm-pseudo"]


def test_perplexity_is_by_token_over_the_whole_vocabulary(tiny, tokenizer):
    model, folder = tiny("gpt2")
    logs = [value for text in TEXTS[:2] for value in plain_logs(model, tokenizer, f"{text}。")]
    found = asrlm.perplexity(f"{TEXTS[0]}！{TEXTS[1]}", asrlm.LLM(folder))["llm"]
    assert found.words == len(logs)
    assert found.perplexity == pytest.approx(math.exp(-np.mean(logs)), rel=1e-3)


def test_known_scores_need_no_model(tiny, tmp_path):
    folder, other = tiny("gpt2")[1], tiny("gpt2", seed=1)[1]
    first, again = asrlm.LLM(folder).score(TEXTS), asrlm.LLM(folder)
    assert again.score(TEXTS).tolist() == first.tolist() and "scorer" not in vars(again)
    assert asrlm.LLM(other).score(TEXTS[:1]) != first[0]
    assert asrlm.LLM(folder, prompt="猫").score(TEXTS[:1]) != first[0]
    assert not any(b"sleeps" in path.read_bytes() for path in tmp_path.glob("scores/*"))


def test_a_damaged_cache_costs_only_time(tiny, tmp_path, caplog):
    folder = tiny("gpt2")[1]
    first = asrlm.LLM(folder).score(TEXTS)
    (path,) = tmp_path.glob("scores/*")
    for damaged in (path.read_bytes()[:4096] + b"x" * 4096, b"junk" * 99):
        path.write_bytes(damaged)
        assert asrlm.LLM(folder).score(TEXTS) == pytest.approx(first)
    assert caplog.text.count("cannot be used") == 2
