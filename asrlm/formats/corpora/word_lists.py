"""Read word lists, which have names to favour and rules. They may be lines, a table or JSON.

A line is in our own layout, or in that of FunASR, WeNet, sherpa or CapsWriter. The functions for
one line raise a ValueError that says what is wrong with it.
"""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

from asrlm.core.errors import StrPath, quoted
from asrlm.formats.common.json_files import has_broken_character
from asrlm.formats.common.spreadsheet import split_cells
from asrlm.formats.common.values import as_number
from asrlm.speech.lists import tidy
from asrlm.speech.word_list import Hotword, HotwordList, Rule
from asrlm.text.files import read_lines
from asrlm.text.normalize import checked_texts, normalize
from asrlm.text.pinyin import parse_syllable
from asrlm.text.scripts import HAN, compiled, has_han, is_simplified

_MAX_CHARACTERS, _MAX_WEIGHT = 100, 1e6
_COMMENT = re.compile(rf"(?:^|\s|(?<=[{HAN}]))(?:#|//).*")
_BULLET = re.compile(
    r"(?:[-*+>]\s|[-*](?![\x00-\x7f])|[•·●▪◦‣①-⑳]|[(（]?[0-9]+[)）、]|[0-9]+[.．](?![0-9]))\s*"
)
_ARROW = re.compile(r"\s*(?:=>|-+>|→|＝>|⇒)\s*")
_EQUALS = re.compile(r"\s+=(?:\s+|$)")  # CapsWriter's rules, whose left side is a pattern
_SEPARATOR = re.compile(
    rf"\s*(?:[，、;；]|,(?![0-9]{{3}}\b)|(?<=[{HAN}]),|(?<=[{HAN}])/(?=[{HAN}]))\s*"
)
_BAR = re.compile(r"\s*[|｜]\s*")
_BOOST = re.compile(r"\s[:：]\s*(\S*)$|[:：=]\s*([0-9.]+)$|\s*[(（]([0-9.]+)[)）]$")
_READING = re.compile(r"\s/([^/]*)/")
_REMARK = re.compile(r"(?<=\S)\s*[(（][^()（）]*[)）]$")
_WRAPPERS = "《》 〈〉 “” ‘’ 「」 『』 【】 [] () （） \"\" '' `` **".split()  # noqa: SIM905
_TITLE = re.compile(r"《[^》]*》|“[^”]*”|「[^」]*」|\"[^\"]*\"")  # a comma in one parts nothing
_STRAY_MARK = re.compile(r'[=|｜<>{}\[\]()（）【】《》“”"\\~]')  # no term has one within it


class StrayMarkError(ValueError):
    """The rest of the list can be used without this line."""


def entries_in(line: str, number: int) -> list[Hotword | Rule]:
    if 0 < len(line) <= _MAX_CHARACTERS and is_simplified(line):  # most lines, quickly
        return [Hotword(line, 1.0, (), number)]
    if line.lstrip().startswith(("#", "//")):
        return []
    if len(sides := _EQUALS.split(line.strip(), 1)) == 2 and not _ARROW.search(line):
        return [_pattern_rule(sides[0], sides[1], number)]
    line = _COMMENT.sub("", line).strip()
    line = line[bullet.end() :] if (bullet := _BULLET.match(line)) else line
    line, _, blocking = line.partition("~~~")
    blockers = tuple(word for part in _BAR.split(blocking) for word in _parts(part))
    if len(sides := _ARROW.split(line.strip())) == 2:
        wrongs = [word for part in _BAR.split(sides[0]) for word in _parts(part)] or [""]
        return [rule(wrong, sides[1], number)._replace(blockers=blockers) for wrong in wrongs]
    if len(sides) > 2:
        raise ValueError("a rule has one arrow, as in: wrong -> right")
    name, *others = _BAR.split(line.strip().strip("|"))
    weights = [other for other in others if as_number(other) is not None]
    aliases = [alias for other in others if other not in weights for alias in _parts(other)]
    words = list(_hotwords_in(" ".join([name, *weights[:1]]), number))
    if not words and (others or blockers):
        raise ValueError(f"{quoted(line)} has no name.")
    if aliases and len(words) > 1:
        raise ValueError("aliases belong to one name, as in: right | wrong | wrong")
    spellings = tuple(map(_term, aliases))
    return [word._replace(aliases=spellings, blockers=blockers) for word in words]


def _parts(text: str) -> list[str]:
    text = text.strip()
    masked = _TITLE.sub(lambda title: "_" * len(title[0]), text)
    ends = [0, *(end for found in _SEPARATOR.finditer(masked) for end in found.span()), len(text)]
    return [text[start:stop] for start, stop in zip(ends[::2], ends[1::2]) if start < stop]


def _hotwords_in(text: str, number: int) -> Iterator[Hotword]:
    """Yield the names of a line. A number after a comma is the weight of the name before it."""
    parts: list[str] = []
    for part in _parts(_REMARK.sub("", text) if not _BOOST.search(text) else text):
        if parts and as_number(_bare(part)) is not None:
            parts[-1] += f" {_bare(part)}"
        else:
            parts.append(part)
    for part in parts:
        reading = _READING.search(part)
        name, weight = _without_weight(_READING.sub(" ", part, 1).strip())
        if "\t" in name:
            raise ValueError(
                f"{quoted(name.split(chr(9))[-1])} is neither a weight nor a /reading/."
            )
        if "▁" in name:
            name = " ".join(name.replace(" ", "").split("▁"))
            yield hotword(name, number, weight, reading[1] if reading else "")._replace(
                has_case=False
            )
        elif reading:
            yield hotword(name, number, weight, reading[1] or " ")
        else:
            yield from (hotword(one, number, own or weight) for one, own in _spaced_names(name))


def _spaced_names(text: str) -> list[tuple[str, str]]:
    """Split FunASR's names at spaces, but not the spaced characters of one in WeNet or sherpa."""
    is_name, words = compiled(f"[{HAN}]{{2,}}").fullmatch, text.split()
    if sum(1 for word in words if is_name(word)) <= 1:
        return [(text, "")]
    names: list[tuple[str, str]] = []
    for word in words:
        if names and as_number(word) is not None and has_han(names[-1][0]):
            names[-1] = names[-1][0], word
        elif names and not has_han(names[-1][0] + word):
            names[-1] = f"{names[-1][0]} {word}", ""
        else:
            names.append((word, ""))
    return names


def _without_weight(line: str) -> tuple[str, str]:
    """Split off a last number as the weight, as FunASR does. So `iPhone 15` needs one more."""
    if boost := _BOOST.search(line):
        return line[: boost.start()].strip(), boost[boost.lastindex or 1] or "?"
    if len(fields := line.rsplit(maxsplit=1)) > 1 and as_number(fields[1]) is not None:
        return fields[0], fields[1]
    return line, ""


def hotword(
    name: str, number: int, weight: str = "", reading: str = "", aliases: Iterable[str] = ()
) -> Hotword:
    if (value := as_number(weight or "1")) is None or not 0 < value <= _MAX_WEIGHT:
        raise ValueError(f"the weight {quoted(weight)} is no number above 0.")
    syllables = [parse_syllable(syllable) for syllable in reading.split()]
    if None in syllables or (reading and not syllables):
        raise ValueError(f"the reading {quoted(reading)} is not pinyin, with spaces between.")
    spellings = tuple(_term(alias) for alias in aliases if alias.strip())
    return Hotword(_term(name), value, tuple(filter(None, syllables)), number, spellings)


def _bare(text: str) -> str:
    """Strip the quotes or the brackets around a text."""
    text = text.strip()
    while len(text) > 1 and text[0] + text[-1] in _WRAPPERS:
        text = text[1:-1].strip()
    return text


def _term(written: str) -> str:
    text = compiled(f"(?<=[{HAN}]) (?=[{HAN}])").sub("", tidy(_bare(written.rstrip("。 "))))
    if len(text) > _MAX_CHARACTERS:
        raise ValueError(f"a hotword has at most {_MAX_CHARACTERS} characters.")
    if not normalize(text) or as_number(text) is not None:
        raise ValueError(f"{quoted(written)} has no name.")
    if has_han(text) and re.search(r"( [a-zü]+[1-5]){2}$", text):
        raise ValueError(f"the reading in {quoted(text)} needs a slash on each side.")
    if mark := _STRAY_MARK.search(text):
        raise StrayMarkError(f"{quoted(text)} is left out, since no name has {quoted(mark[0])}.")
    return text


def rule(wrong: str, right: str, number: int) -> Rule:
    if not normalize(wrong := tidy(_bare(wrong))):
        raise ValueError("this rule has no word to look for, as in: wrong -> right")
    return Rule(wrong, tidy(right), (), False, number)


def _pattern_rule(pattern: str, replacement: str, number: int) -> Rule:
    replacement = replacement.replace(r"\s", " ")  # as CapsWriter has it
    try:
        with warnings.catch_warnings(action="ignore"):  # of sets that may change their meaning
            re.compile(pattern).sub(replacement, "")
    except (IndexError, OverflowError, RecursionError, re.error) as error:
        raise ValueError(f"{quoted(pattern)} = ... is no rule by a pattern: {error}.") from None
    return Rule(pattern, replacement, (), True, number)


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
_Entry = Hotword | Rule


def read_hotwords(source: StrPath | Iterable[str]) -> HotwordList:
    """Read a word list from a file, or from lines."""
    if isinstance(source, str | PathLike):
        return _parse_word_list([line for _, line in read_lines(source)], source)
    return _parse_word_list(checked_texts(source), None)


def _parse_word_list(lines: list[str], path: StrPath | None) -> HotwordList:
    found, entries = HotwordList((), path), list[_Entry]()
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
    """Yield the lines, or else records whose keys are roles, each with its line number."""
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


def _entries_of(record: dict[str | None, Any], number: int) -> list[_Entry]:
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
