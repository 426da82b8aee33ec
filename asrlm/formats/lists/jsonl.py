"""Our own format: a JSON object for each list, one on each line."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import orjson

from asrlm.core.errors import StrPath
from asrlm.core.jobs import weighed_batches
from asrlm.core.limits import MAX_SCORE
from asrlm.core.storage import check_version
from asrlm.formats.json_records import Record, json_records
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.lists.list_table import Extra, ListTable
from asrlm.formats.lists.records import ASR, Hypothesis, NBestList, ReadOptions, Utterance, tidy
from asrlm.formats.lists.scales import score_column
from asrlm.text.texts import BATCH_CHARACTERS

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
    """The usual case, a column at a time: texts and named numbers, with nothing to mend or name."""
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
