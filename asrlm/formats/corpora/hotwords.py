"""Word lists: names to favour, and rules. They may be lines, a table or JSON."""

import hashlib
import json
import logging
import re
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, NamedTuple

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.formats.corpora.hotword_lines import (
    Hotword,
    Rule,
    StrayMarkError,
    entries_in,
    hotword,
    rule,
)
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.spreadsheet import split_cells
from asrlm.text.files import read_lines
from asrlm.text.normalize import checked_texts

_LAYOUT = (
    "Write a name on each line, then if you like its reading and weight: 单雄 /shan4 xiong2/ 2"
)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*["{\[\]])')
# The names of a table's columns, or of an object's keys.
_ROLES = {
    "name": "word words hotword hotwords term name text phrase value keyword"
    " 热词 熱詞 词 词语 词汇 术语 名称 姓名",
    "weight": "weight boost score 权重 權重",
    "reading": "reading pinyin 拼音 读音",
    "aliases": "alias aliases sounds_like 别名 別名",
    "wrong": "wrong from source error 错误 錯誤 错词 错误词 原词",
    "right": "right to target correct replacement 正确 正確 正确词 目标词 替换",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_ROLE_OF_VALUE: dict[type, str] = {str: "right", list: "aliases"}  # where the word is the key
_COLLECTIONS = {"hotwords", "words", "terms", "phrases", "keywords", "vocabulary"}
Entry = Hotword | Rule
log = logging.getLogger(__name__)


class HotwordList(NamedTuple):
    words: tuple[Hotword, ...]
    path: StrPath | None
    rules: tuple[Rule, ...] = ()

    @property
    def fingerprint(self) -> str:
        parts: list[object] = [word[:3] + word.aliases + word.blockers for word in self.words]
        parts += [rule[:-1] for rule in self.rules]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]

    def error(self, line: int | None, problem: str, remedy: str = _LAYOUT) -> InputError:
        return located(self.path or "hotwords", line, problem, remedy)

    def warn(self, line: int, problem: str) -> None:
        log.warning("%s:%d: %s", self.path or "hotwords", line, problem)


def read_hotwords(source: StrPath | Iterable[str]) -> HotwordList:
    """From a file, or from lines."""
    if isinstance(source, str | PathLike):
        return _parsed([line for _, line in read_lines(source)], source)
    return _parsed(checked_texts(source), None)


def _parsed(lines: list[str], path: StrPath | None) -> HotwordList:
    found, entries = HotwordList((), path), list[Entry]()
    for number, item in _items(lines, found):
        try:
            is_line = isinstance(item, str)
            entries += entries_in(item, number) if is_line else _entries_of(item, number)
        except StrayMarkError as error:
            found.warn(number, str(error))
        except ValueError as error:
            raise found.error(number, str(error)) from None
    if not entries:
        raise found.error(None, "there is no hotword here.")
    words = tuple(entry for entry in entries if isinstance(entry, Hotword))
    return HotwordList(words, path, tuple(entry for entry in entries if isinstance(entry, Rule)))


def _items(lines: list[str], found: HotwordList) -> Iterator[tuple[int, Any]]:
    """With their line numbers: lines, or else records by the roles of their fields."""
    if _JSON.match(whole := "\n".join(lines)):
        return _json_items(whole, found)
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    for separator in ",\t;" if numbered else "":
        roles = [
            _ROLE_OF.get(name.strip().lower()) for name in split_cells(numbered[0][1], separator)
        ]
        is_header = "name" in roles or {"wrong", "right"} <= {*roles}
        if is_header and len(roles) > 1 and len(numbered) > 1 and separator in numbered[1][1]:
            return ((n, dict(zip(roles, split_cells(line, separator)))) for n, line in numbered[1:])
    return iter(numbered)


def _json_items(text: str, found: HotwordList) -> Iterator[tuple[int, Any]]:
    decoder, at = json.JSONDecoder(), 0
    while text[at:].strip():
        start = len(text) - len(text[at:].lstrip())
        try:
            value, at = decoder.raw_decode(text, start)
            items = list(_items_within(value))
        except (RecursionError, ValueError) as error:
            line, problem = getattr(error, "lineno", None), getattr(error, "msg", error)
            raise found.error(line, f"this is no JSON list of words: {problem}.") from None
        line = text.count("\n", 0, start) + 1
        for item in items:  # a line number is all that an item's place is good for
            name = item if isinstance(item, str) else item.get("name") or item.get("wrong")
            if (place := text.find(f'"{name}"', start, min(start + 1000, at))) >= 0:
                line, start = line + text.count("\n", start, place), place
            yield line, item


def _items_within(value: Any) -> Iterator[Any]:
    match value:
        case str():
            yield from _items_within(json.loads(value)) if _JSON.match(value) else [value]
        case [str(name), int(weight) | float(weight)]:
            yield {"name": name, "weight": weight}
        case list():
            yield from (item for inner in value for item in _items_within(inner))
        case dict() if inner := [value[key] for key in value if key.lower() in _COLLECTIONS]:
            yield from _items_within(inner)
        case dict() if {"name", "wrong"} & {*(roles := [_ROLE_OF.get(k.lower()) for k in value])}:
            yield dict(zip(roles, value.values()))
        case dict():
            for key, inner in value.items():
                role = _ROLE_OF_VALUE.get(type(inner), "weight")
                yield {"wrong" if role == "right" else "name": key, role: inner}
        case _:
            raise ValueError(f"{quoted(value)} is no word")


def _entries_of(record: dict[str | None, Any], number: int) -> list[Entry]:
    fields = {role: value for role, value in record.items() if role and value is not None}
    aliases = fields.pop("aliases", [])
    aliases = re.split("[|,，、;；]", aliases) if isinstance(aliases, str) else aliases
    weight = str(fields.pop("weight", "")).strip()
    texts = [*fields.values(), *aliases] if isinstance(aliases, list) else [aliases]
    if not all(isinstance(text, str) and not has_broken_character(text) for text in texts):
        raise ValueError(f"{quoted(record)} has something other than text for a word.")
    if "wrong" in fields and "right" in fields:
        return [rule(fields["wrong"], fields["right"], number)]
    if not any(text.strip() for text in texts) or fields.get("name", "").startswith("#"):
        return []
    return [hotword(fields.get("name", ""), number, weight, fields.get("reading", ""), aliases)]
