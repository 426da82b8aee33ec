"""Other toolkits' n-best formats that are JSON: ESPnet1, mlm-scoring, HypR, HyPoradise and Vosk."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from asrlm.core.errors import StrPath, quoted
from asrlm.formats.json_records import json_records
from asrlm.formats.lists.records import ASR, Hypothesis, NBestList, ReadOptions, tidy

_MLM_RANK = re.compile(r"hyp_([0-9]{1,9})")


def looks_like_mlm(fields: Mapping[str, Any]) -> bool:
    first = next(iter(fields.values()), None)
    return isinstance(first, dict) and any(k == "ref" or _MLM_RANK.fullmatch(k) for k in first)


def read_espnet1(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    def plain(text: str) -> str:
        return tidy(re.sub("▁|<space>|<eos>", " ", text))

    for document in json_records(path, options):
        for name, value in document.get("utts", dict).items():
            outputs = document.member(value, quoted(name)).each("output")
            hyps = [
                Hypothesis(plain(out.text("rec_text")), {ASR: out.number("score")})
                for out in outputs
            ]
            ref = outputs[0].optional_text("text") if outputs else None
            yield document.nbest(name, hyps, ref and plain(ref))


def read_mlm(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for document in json_records(path, options):
        for name, value in document.fields.items():
            record = document.member(value, quoted(name))
            ranks = {
                key: int(found[1]) for key in record.fields if (found := _MLM_RANK.fullmatch(key))
            }
            ranked = [
                record.inner(record.fields[key], key)
                for key in sorted(ranks, key=ranks.__getitem__)
            ]
            hyps = [Hypothesis(hyp.text("text"), {ASR: hyp.number("score")}) for hyp in ranked]
            yield record.nbest(name, hyps, record.optional_text("ref"))


def read_hypr(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    columns = {"score": ASR, "att_score": "attention", "ctc_score": "ctc", "lm_score": "asr_lm"}
    for record in json_records(path, options):
        hyps = record.parallel("hyps", columns)
        yield record.nbest(record.name("utt_id"), hyps, record.optional_text("ref"))


def read_hyporadise(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for number, record in enumerate(json_records(path, options), 1):
        name = record.name("id") if "id" in record.fields else f"utt{number}"
        hyps = record.parallel("input", {"score": ASR, "am_score": ASR})
        yield record.nbest(name, hyps, record.optional_text("output"))


def read_vosk(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    # A partial result is superseded by the final one that follows it.
    finals = (record for record in json_records(path, options) if "partial" not in record.fields)
    for number, record in enumerate(finals, 1):
        found = record.each("alternatives")
        hyps = [Hypothesis(hyp.text("text"), {ASR: hyp.number("confidence")}) for hyp in found]
        yield record.nbest(f"utt{number}", hyps, None)
