"""Time what users do without asrlm: `transformers` in float32, on one thread, once it is loaded.

Usage: peers.py correct TRANSCRIPTS    one pass over the text, as a BERT spelling corrector makes
       peers.py rescore LISTS          the pseudo-log-likelihood of every hypothesis
"""

import json
import sys
import time

import torch
import transformers

import asrlm
from asrlm.pretrained.bert.sources import DEFAULT_MODEL, READY

WINDOW, WINDOWS_AT_ONCE = 126, 4
SAMPLE = 10  # lists. The time for all of them is reckoned by their tokens
ready = READY[DEFAULT_MODEL]
tokenizer = transformers.AutoTokenizer.from_pretrained(ready.repository)
model = transformers.AutoModelForMaskedLM.from_pretrained(ready.repository, dtype=torch.float32)
torch.set_num_threads(1)


def correcting_seconds(lists: list[asrlm.NBestList]) -> float:
    text, start = "".join(nbest.best for nbest in lists), time.perf_counter()
    windows = [text[at : at + WINDOW] for at in range(0, len(text), WINDOW)]
    for at in range(0, len(windows), WINDOWS_AT_ONCE):
        inputs = tokenizer(windows[at : at + WINDOWS_AT_ONCE], padding=True, return_tensors="pt")
        model(**inputs).logits.argmax(-1)
    return time.perf_counter() - start


def rescoring_seconds(lists: list[asrlm.NBestList]) -> float:
    by_list = [tokenizer([hyp.text for hyp in nbest.hyps])["input_ids"] for nbest in lists]
    sample, start = by_list[:: max(len(lists) // SAMPLE, 1)], time.perf_counter()
    for tokens in (torch.tensor(ids) for hypotheses in sample for ids in hypotheses):
        places = torch.arange(1, len(tokens) - 1)
        copies = tokens.repeat(len(places), 1)
        copies[places - 1, places] = tokenizer.mask_token_id
        hidden = model.bert(copies).last_hidden_state[places - 1, places]
        model.cls(hidden).log_softmax(-1)[places - 1, tokens[places]].sum()
    seconds = time.perf_counter() - start
    whole, timed = (
        sum(len(ids) * (len(ids) - 2) for hypotheses in part for ids in hypotheses)
        for part in (by_list, sample)
    )
    return seconds * whole / timed


with torch.inference_mode():
    measure = {"correct": correcting_seconds, "rescore": rescoring_seconds}[sys.argv[1]]
    print(json.dumps({"seconds": measure(list(asrlm.read_lists(sys.argv[2])))}))
