"""JSON objects whose fields are checked as they are read."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from asrlm.core.errors import StrPath, located
from asrlm.formats.json_values import Value, expect, json_values
from asrlm.formats.lists.records import Hypothesis, NBestList, ReadOptions, check_list_size, tidy


class Record(NamedTuple):
    """A JSON object, with where it came from."""

    fields: Mapping[str, Any]
    path: StrPath
    line: int | None
    options: ReadOptions

    @property
    def place(self) -> str:
        return f"{self.path}:{self.line}" if self.line else str(self.path)

    def get(self, key: str, kind: type[Value]) -> Value:
        value = self.fields.get(key)
        if type(value) is kind and (not isinstance(value, str) or value.isprintable()):
            return value
        return expect(value, kind, repr(key), self.path, self.line)

    def inner(self, value: object, what: str) -> "Record":
        fields = expect(value, dict, what, self.path, self.line)
        return Record(fields, self.path, self.line, self.options)

    def member(self, value: object, name: str) -> "Record":
        """One utterance of a long document, where a name says more than the opening line does."""
        place = f"{self.path}: {name}"
        return Record(expect(value, dict, "the record", place, None), place, None, self.options)

    def each(self, key: str) -> list["Record"]:
        """The hypotheses of one list."""
        check_list_size(len(self.get(key, list)), "", self.path, self.line)
        return self.parts(key)

    def parts(self, key: str) -> list["Record"]:
        return [self.inner(value, f"an item of {key!r}") for value in self.get(key, list)]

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

    def nbest(self, name: str, hyps: list[Hypothesis], ref: str | None) -> NBestList:
        name = expect(name, str, "an id", self.path, self.line)
        return NBestList(name, hyps, ref, place=self.place)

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


def json_records(
    path: StrPath, options: ReadOptions, *, keep_bytes: bool = False
) -> Iterator[Record]:
    """The file's objects, whether or not an array holds them."""
    for line, value in json_values(path, keep_bytes=keep_bytes):
        if isinstance(value, list):
            array = Record({}, path, line, options)
            yield from (array.member(item, f"record {at}") for at, item in enumerate(value, 1))
        else:
            yield Record(expect(value, dict, "a record", path, line), path, line, options)


def transcript_records(path: StrPath) -> Iterator[Record]:
    """Tokens may hold half a character, as in whisper.cpp. Only the texts must be whole."""
    return json_records(path, ReadOptions(), keep_bytes=True)
