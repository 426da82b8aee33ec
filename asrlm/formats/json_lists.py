"""The n-best formats that are JSON: ours, ESPnet1, mlm-scoring, HypR, HyPoradise and Vosk."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.storage import check_version
from asrlm.formats.json_values import Value, expect, json_values
from asrlm.formats.lists import ASR, Hypothesis, NBestList, ReadOptions, check_list_size, tidy
from asrlm.formats.scales import score_column

JSONL_VERSION = 1
_MLM_RANK = re.compile(r"hyp_([0-9]{1,9})")


@dataclass(frozen=True)
class _Record:
    """A JSON object, with where it came from."""

    fields: Mapping[str, Any]
    path: StrPath
    line: int | None
    options: ReadOptions

    def get(self, key: str, kind: type[Value]) -> Value:
        return expect(self.fields.get(key), kind, quoted(key), self.path, self.line)

    def inner(self, value: object, what: str) -> "_Record":
        fields = expect(value, dict, what, self.path, self.line)
        return _Record(fields, self.path, self.line, self.options)

    def member(self, value: object, name: str) -> "_Record":
        """One utterance of a long document, where a name says more than the opening line does."""
        place = f"{self.path}: {name}"
        return _Record(expect(value, dict, "the record", place, None), place, None, self.options)

    def each(self, key: str) -> list["_Record"]:
        check_list_size(len(self.get(key, list)), "", self.path, self.line)
        return [self.inner(value, f"an item of {quoted(key)}") for value in self.get(key, list)]

    def text(self, key: str) -> str:
        return tidy(self.get(key, str))

    def optional_text(self, key: str) -> str | None:
        return None if self.fields.get(key) is None else self.text(key)

    def name(self, key: str) -> str:
        value = self.fields.get(key)
        return str(value) if type(value) is int else self.get(key, str).strip()

    def number(self, key: str) -> float:
        return self.options.number(self.fields.get(key), self.path, self.line)

    def others(self, *known: str) -> dict[str, Any] | None:
        return {key: value for key, value in self.fields.items() if key not in known} or None

    def nbest(self, name: str, hyps: list[Hypothesis], ref: str | None, **more: Any) -> NBestList:
        name = expect(name, str, "an id", self.path, self.line)
        place = f"{self.path}:{self.line}" if self.line else str(self.path)
        return NBestList(name, hyps, ref, place=place, **more)

    def parallel(self, texts_key: str, columns: Mapping[str, str]) -> list[Hypothesis]:
        """Hypotheses from an array of texts, and those arrays of scores that are present."""
        texts, scores = self.get(texts_key, list), {}
        for key, column in columns.items():
            if self.fields.get(key) not in (None, []) and column not in scores:
                values = self.get(key, list)
                if len(values) != len(texts):
                    problem = f"{len(texts)} hypotheses have {len(values)} values of {key}."
                    raise located(self.path, self.line, problem, "Give each hypothesis one.")
                scores[column] = [self.options.number(v, self.path, self.line) for v in values]
        return [
            Hypothesis(
                tidy(expect(text, str, "a hypothesis", self.path, self.line)),
                {column: values[rank] for column, values in scores.items()},
            )
            for rank, text in enumerate(texts)
        ]


def _records(path: StrPath, options: ReadOptions) -> Iterator[_Record]:
    """The file's objects, whether or not an array holds them."""
    for line, value in json_values(path):
        if isinstance(value, list):
            array = _Record({}, path, line, options)
            yield from (array.member(item, f"record {at}") for at, item in enumerate(value, 1))
        else:
            yield _Record(expect(value, dict, "a record", path, line), path, line, options)


def json_format(path: StrPath) -> str | None:
    """The format that the first record suggests."""
    record = next(_records(path, ReadOptions()), None)
    fields = record.fields if record else {}
    marks = {"utts": "espnet1", "alternatives": "vosk", "utt_id": "hypr", "input": "hyporadise"}
    for key, name in (marks | {"hyps": "jsonl", "partial": "vosk"}).items():
        if key in fields:
            return name
    first = next(iter(fields.values()), None)
    if isinstance(first, dict) and any(key == "ref" or _MLM_RANK.fullmatch(key) for key in first):
        return "mlm"
    return None


def read_jsonl(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for record in _records(path, options):
        check_version(record.fields.get("version", 1), "JSONL", JSONL_VERSION, path, record.line)
        hyps = []
        for hyp in record.each("hyps"):
            scores = hyp.inner(hyp.fields.get("scores", {}), "'scores'")
            numbers = {name: scores.number(name) for name in scores.fields}
            if "score" in hyp.fields and not numbers:
                numbers = {ASR: hyp.number("score")}
            elif not numbers and (loose := score_column(hyp.fields, options.score_column)):
                numbers = {loose: hyp.number(loose)}
            hyps.append(Hypothesis(hyp.text("text"), numbers, hyp.others("text", "scores")))
        yield record.nbest(
            record.name("id"),
            hyps,
            record.optional_text("ref"),
            speaker=record.optional_text("speaker"),
            extra=record.others("version", "id", "hyps", "ref", "speaker"),
        )


def format_jsonl(nbest: NBestList) -> str:
    known = {"ref": nbest.ref, "speaker": nbest.speaker}
    record = {
        "version": JSONL_VERSION,
        "id": nbest.id,
        **{key: value for key, value in known.items() if value is not None},
        **(nbest.extra or {}),
        "hyps": [
            {"text": hyp.text, "scores": hyp.scores, **(hyp.extra or {})} for hyp in nbest.hyps
        ],
    }
    try:
        return orjson.dumps(record).decode() + "\n"
    except TypeError:  # keys that we pass through may hold huge integers or half a surrogate pair
        return json.dumps(record, default=dict) + "\n"


def read_espnet1(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    def plain(text: str) -> str:
        return tidy(re.sub("▁|<space>|<eos>", " ", text))

    for document in _records(path, options):
        for name, value in document.get("utts", dict).items():
            outputs = document.member(value, quoted(name)).each("output")
            hyps = [
                Hypothesis(plain(out.text("rec_text")), {ASR: out.number("score")})
                for out in outputs
            ]
            ref = outputs[0].optional_text("text") if outputs else None
            yield document.nbest(name, hyps, ref and plain(ref))


def read_mlm(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for document in _records(path, options):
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
    for record in _records(path, options):
        hyps = record.parallel("hyps", columns)
        yield record.nbest(record.name("utt_id"), hyps, record.optional_text("ref"))


def read_hyporadise(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for number, record in enumerate(_records(path, options), 1):
        name = record.name("id") if "id" in record.fields else f"utt{number}"
        hyps = record.parallel("input", {"score": ASR, "am_score": ASR})
        yield record.nbest(name, hyps, record.optional_text("output"))


def read_vosk(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    # A partial result is superseded by the final one that follows it.
    finals = (record for record in _records(path, options) if "partial" not in record.fields)
    for number, record in enumerate(finals, 1):
        found = record.each("alternatives")
        hyps = [Hypothesis(hyp.text("text"), {ASR: hyp.number("confidence")}) for hyp in found]
        yield record.nbest(f"utt{number}", hyps, None)
