"""The usual script: each list is a padded batch. It writes a file for `--score`.

Usage: plain_loop.py LLM LISTS THREADS OUTPUT
It gets asrlm's unpacked copy of the model, its precision and its sentences. It reads no
previous utterance, which would only make it slower.
"""

import sys

import torch

import asrlm
from asrlm.pretrained.llm.phrasing import as_sentence
from asrlm.text.normalize import normalize

model, tokenizer, _ = asrlm.LLM(sys.argv[1]).scorer.network
torch.set_num_threads(int(sys.argv[3]))
with open(sys.argv[4], "w", encoding="utf-8") as output, torch.no_grad():
    for nbest in asrlm.read_lists(sys.argv[2]):
        texts = [tokenizer.bos_token + as_sentence(normalize(hyp.text)) for hyp in nbest.hyps]
        rows = list(map(torch.tensor, tokenizer(texts, add_special_tokens=False)["input_ids"]))
        tokens = torch.nn.utils.rnn.pad_sequence(rows, batch_first=True)
        logits = model(tokens[:, :-1], use_cache=False).logits
        for rank, (row, row_logits) in enumerate(zip(rows, logits), 1):
            loss = torch.nn.functional.cross_entropy(
                row_logits[: len(row) - 1].float(), row[1:], reduction="sum"
            )
            print(f"{nbest.id}-{rank} {-loss.item():.4f}", file=output)
