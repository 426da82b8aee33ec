"""N-best lists as JSON: our JSONL, and that of ESPnet1, mlm-scoring, HypR, HyPoradise and Vosk."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from asrlm.core.errors import StrPath, quoted
from asrlm.core.jobs import weighed_batches
from asrlm.core.limits import MAX_SCORE
from asrlm.core.storage import check_version
from asrlm.formats.common.json_files import Record, has_broken_character, json_records
from asrlm.formats.common.scales import score_column
from asrlm.formats.common.values import ReadOptions
from asrlm.speech.lists import ASR, Hypothesis, NBestList, Utterance, tidy
from asrlm.speech.table import Extra, ListTable
from asrlm.text.language import BATCH_CHARACTERS

FORMAT_VERSION = 1


def read_jsonl(path: StrPath, options: ReadOptions) -> Iterator[ListTable]:
    for records in weighed_batches(json_records(path, options), _characters, BATCH_CHARACTERS):
        utterances = list(map(_utterance, records))
        table = None if options.ignore_scores else _plain_table(utterances, records)
        if table is None:
            lists = [
                NBestList(utterance.id, list(map(_hypothesis, record.each("hyps"))), *utterance[1:])
                for utterance, record in zip(utterances, records)
            ]
            table = ListTable.of(lists, options.ignore_scores)
        yield table


def _characters(record: Record) -> int:
    try:
        return 1 + sum([len(hyp["text"]) + 1 for hyp in record.fields["hyps"]])
    except (KeyError, TypeError):
        return BATCH_CHARACTERS  # ends the batch, so that the fault is reported at once


def _utterance(record: Record) -> Utterance:
    version = record.fields.get("version", 1)
    check_version(version, "JSONL", FORMAT_VERSION, record.path, record.line)
    return Utterance(
        record.name("id"),
        record.optional_text("ref"),
        record.optional_text("speaker"),
        record.others("version", "id", "hyps", "ref", "speaker"),
        record.place,
    )


def _plain_table(utterances: list[Utterance], records: list[Record]) -> ListTable | None:
    """Read the usual case quickly, a column at a time. Return None for anything unusual."""
    with suppress(AttributeError, LookupError, OverflowError, TypeError):
        lists = [record.get("hyps", list) for record in records]
        hyps = [hyp for listed in lists for hyp in listed]
        texts, rows = [hyp["text"] for hyp in hyps], [hyp["scores"] for hyp in hyps]
        if tidy(joined := " ".join(texts)) != joined:
            texts = list(map(tidy, texts))
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        if (
            columns
            and set(map(len, hyps)) == {2}
            and set(map(len, rows)) == {len(columns)}
            and set(map(type, rows)) == {dict}
            and all(set(map(type, column)) <= {float, int} for column in columns.values())
            and not has_broken_character(joined)
        ):
            scores = {name: np.array(column, float) for name, column in columns.items()}
            if all(abs(column).max() <= MAX_SCORE for column in scores.values()):
                return ListTable.of_rows(utterances, map(len, lists), texts, scores)
    return None


def _hypothesis(hyp: Record) -> Hypothesis:
    scores = hyp.inner(hyp.fields.get("scores", {}), "'scores'")
    numbers = {name: scores.number(name) for name in scores.fields}
    if "score" in hyp.fields and not numbers:
        numbers = {ASR: hyp.number("score")}
    elif not numbers and (loose := score_column(hyp.fields, hyp.options.score_column)):
        numbers = {loose: hyp.number(loose)}
    return Hypothesis(hyp.text("text"), numbers, hyp.others("text", "scores"))


def format_jsonl(utterance: Utterance, rows: Iterable[tuple[str, object, Extra]]) -> bytes:
    """`rows` are the text, scores and other keys of each hypothesis."""
    known = {"ref": utterance.ref, "speaker": utterance.speaker}
    record = {
        "version": FORMAT_VERSION,
        "id": utterance.id,
        **{key: value for key, value in known.items() if value is not None},
        **(utterance.extra or {}),
        "hyps": [{"text": text, "scores": scores, **(extra or {})} for text, scores, extra in rows],
    }
    try:
        return orjson.dumps(record) + b"\n"
    except TypeError:  # keys that we pass through may hold huge integers or half a surrogate pair
        return json.dumps(record, default=dict).encode() + b"\n"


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
