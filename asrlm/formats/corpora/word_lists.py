"""Read word lists, which have names to favour and rules. They may be lines, a table or JSON.

The layout is decided once for the whole file, since one line cannot show whether its two words
are two names, or a mistake and its correction.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from typing import Any

from asrlm.core.errors import StrPath, log, quoted
from asrlm.formats.common.json_files import has_broken_character
from asrlm.formats.common.spreadsheet import split_cells
from asrlm.formats.corpora import word_lines
from asrlm.sound.sounds import LONGEST, dictionary, keys_of, numbered, sound_alike
from asrlm.speech.word_list import Hotword, HotwordList, Rule
from asrlm.text.files import read_lines
from asrlm.text.normalize import checked_texts

# The names of a table's columns, or of an object's keys.
_ROLES = {
    "name": "word words hotword hotwords term name text phrase value keyword"
    " 热词 熱詞 词 词语 词汇 术语 名称 姓名",
    "weight": "weight boost score 权重 權重",
    "count": "count freq frequency df 词频 詞頻 频次 次数",
    "reading": "reading pinyin 拼音 读音",
    "aliases": "alias aliases soundslike 别名 別名",
    "wrong": "wrong from source error find findwhat search old before original incorrect"
    " 错误 錯誤 错词 错字 错别字 错误词 錯誤詞 原词 原文 原字幕 查找 识别结果 修改前 替换前",
    "right": "right to target correct replacement replace replacewith new after correction"
    " 正确 正確 正确词 正確詞 目标词 替换 替换为 改为 改為 应为 更正 修正 修改后 替换后",
    "active": "active enabled 启用 啟用",
    "type": "type searchtype",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_COLLECTIONS = {"hotwords", "words", "terms", "phrases", "keywords", "vocabulary"}
_CATEGORY = re.compile("(?i)names|people|places|products|[人地]名|人物|地点|机构|产品|术语|热词")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*["{\[\]])')
_NO_SPACE = re.compile(r"\S")
_RULED_LINE = re.compile(r"\s*(?:```\w*|\|?(?:\s*:?-+:?\s*\|)+[\s:-]*)\s*")  # of Markdown
_TAGGED = re.compile(r"\s*(\S+)\s+([0-9]+)\s+[a-z]{1,4}\s*")  # jieba's word, count and POS
_PAIR_SEPARATORS = "\t", "[:：]", "[,，;；]", r"\s"
_TITLE_LINES = 30
_SAMPLE_ROWS = 200  # that show whether two columns sound alike
_FEW_ALIKE = 0.2  # the share of such rows that a list of names may have by chance
_HIGHEST_WEIGHT = 1000  # no toolkit's boost goes so high, so a list with more has corpus counts
_SAY_WHICH = (
    "For pairs, write each as wrong -> right, or put the header wrong,right above two columns. "
    "For names, write one on each line."
)
_Record = dict[str | None, Any]  # by role
_Line = tuple[int, str]
_Item = tuple[int, str | _Record]


def read_hotwords(source: StrPath | Iterable[str]) -> HotwordList:
    """Read a word list from a file, or from lines, and say how it was read."""
    if isinstance(source, str | PathLike):
        lines, file = [line for _, line in read_lines(source)], HotwordList((), source)
    else:
        lines, file = checked_texts(source), HotwordList((), None)
    entries, has_counts = list[Hotword | Rule](), False
    for number, item in _items(lines, file):
        try:
            if isinstance(item, str):
                entries += word_lines.entries_in(item, number)
            else:
                entries += _entries_of(item, number)
                has_counts |= "count" in item and "weight" not in item
        except word_lines.StrayMarkError as error:
            file.warn(number, str(error))
        except ValueError as error:
            raise file.error(number, str(error)) from None
    if not entries:
        raise file.error(None, "there is no hotword here.")
    words = [entry for entry in entries if isinstance(entry, Hotword)]
    rules = [entry for entry in entries if isinstance(entry, Rule)]
    kind = " with weights" if any(word.weight != 1 for word in words) else ""
    if has_counts or any(word.weight > _HIGHEST_WEIGHT for word in words):
        # That a word is common in some corpus does not make the recognizer miss it more often.
        words = [word._replace(weight=1.0) for word in words]
        kind = " with corpus counts, which are not taken for weights"
    parts = [f"{_counted(words, 'name')}{kind}"] if words else []
    parts += (
        f"{_counted(rules, 'rule')}, such as {quoted(rule.wrong)} -> {quoted(rule.right)}"
        for rule in rules[:1]
    )
    log.info("%s is read as %s.", file.path or "The word list", " and ".join(parts))
    return HotwordList(tuple(words), file.path, tuple(rules))


def _counted(items: Sequence[object], noun: str) -> str:
    return f"{len(items):,} {noun}{'s' * (len(items) != 1)}"


def _items(lines: list[str], file: HotwordList) -> Iterable[_Item]:
    """Return the lines, or else records whose keys are roles, each with its line number."""
    if _JSON.match(whole := "\n".join(lines)):
        return _json_items(whole, file)
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;")]
    rows = [row for row in filled if not word_lines.is_comment(row[1])]
    ruled = next((number for number, line in rows if "|" in line and _is_ruled(line)), None)
    rows = [row for row in rows if not _is_ruled(row[1])]
    if (records := _table_records(rows, is_table=bool(ruled))) is not None:
        return records
    if ruled:
        remedy = "Name its columns wrong and right, or word and weight."
        raise file.error(ruled - 1, "this table's header does not say what it holds.", remedy)
    if 2 * sum(1 for _, line in rows if _TAGGED.fullmatch(line)) > len(rows):
        tagged = ((number, line, _TAGGED.fullmatch(line)) for number, line in rows)
        return [(n, {"name": m[1], "count": m[2]} if m else line) for n, line, m in tagged]
    is_reversed = any(
        [*map(_role_of, re.findall(r"\w+", line))] == ["right", "wrong"]
        for _, line in filled[:_TITLE_LINES]
    )
    return _pair_records(rows, file, is_reversed) or rows


def _is_ruled(line: str) -> bool:
    return _RULED_LINE.fullmatch(line) is not None


def _role_of(name: str) -> str | None:
    return _ROLE_OF.get(re.sub(r"[\W_]", "", name.lower()))


def _table_records(rows: list[_Line], is_table: bool) -> list[_Item] | None:
    """Return the rows below a header, or None if there is none. Above it may stand a title."""
    for separator in ",\t;，| ":
        for at, (_, line) in enumerate(rows[:_TITLE_LINES]):
            names = _cells(line, separator)
            roles = list(map(_role_of, names))
            is_pair = {"wrong", "right"} <= {*roles}
            if (is_pair or "name" in roles) and (len(roles) > 1 or (is_table and separator == "|")):
                below = [(number, _cells(row, separator)) for number, row in rows[at + 1 :]]
                # With these separators, the line may be a name such as Brand Name, or its aliases.
                is_doubtful = separator in "| " and not is_table and not all(roles)
                if not is_doubtful and (all(roles) or any(len(c) > 1 for _, c in below[:1])):
                    return [(n, dict(zip(roles, cells))) for n, cells in below if cells != names]
            if sum(map(bool, names)) > 1 and not (at == 0 and len(rows) > 2):
                break
    return None


def _cells(line: str, separator: str) -> list[str]:
    return split_cells(line.strip().strip("|") if separator in "| " else line, separator)


def _pair_records(rows: list[_Line], file: HotwordList, is_reversed: bool) -> list[_Item]:
    """Return two columns with no header as pairs, or nothing if the lines are names."""
    if any(word_lines.has_rule_or_alias(line) for _, line in rows):
        return []
    for separator in _PAIR_SEPARATORS:
        sample = [word_lines.text_fields(line, separator) for _, line in rows[:_SAMPLE_ROWS]]
        if 2 * sum(len(fields) > 1 for fields in sample) > len(sample):
            break
    else:
        return []
    is_alike = [sound_alike(*fields[:2]) for fields in sample if len(fields) > 1]
    share, may_be_names = sum(is_alike) / len(is_alike), separator in _PAIR_SEPARATORS[2:]
    if share < _FEW_ALIKE and (may_be_names or (len(rows) == 1 and separator != "\t")):
        return []

    table = [(number, word_lines.text_fields(line, separator)) for number, line in rows]
    table = table[len(table[0][1]) == 1 :]  # a title
    line, doubt = table[0][0], ""
    if share <= 0.5:
        doubt = "few of them sound alike"
    elif uneven := [number for number, fields in table if len(fields) != 2]:
        line, doubt = uneven[0], "this one has not two words"
    elif may_be_names and len(table) == 1:
        doubt = "one line may as well be two names"
    elif not is_alike[0]:
        doubt = "this one may be a header"
    elif not is_reversed and _seems_reversed([fields for _, fields in table]):
        doubt = "the right spellings seem to come first"
    if doubt:
        problem = f"the lines look like pairs of wrong and right, but {doubt}."
        raise file.error(line, problem, _SAY_WHICH)
    roles = ("right", "wrong") if is_reversed else ("wrong", "right")
    return [(number, dict(zip(roles, fields))) for number, fields in table]


def _seems_reversed(pairs: list[list[str]]) -> bool:
    """Tell whether the first column repeats itself more, or has the likelier right spellings."""
    firsts, seconds = zip(*pairs[:_SAMPLE_ROWS])
    if len({*firsts}) != len({*seconds}):
        return len({*firsts}) < len({*seconds})
    ranks = zip(map(_rightness, firsts), map(_rightness, seconds))
    return sum((first > second) - (first < second) for first, second in ranks) > 0


def _rightness(text: str) -> tuple[bool, int]:
    """A recognizer breaks a word of the dictionary, and writes a name in commoner characters."""
    characters = numbered([text])
    is_word = len(text) <= LONGEST and dictionary().count_of(keys_of(characters[None])).any()
    return bool(is_word), -int(dictionary().count_of(keys_of(characters[:, None])).min())


def _json_items(text: str, file: HotwordList) -> Iterator[_Item]:
    decoder, at, line, counted = json.JSONDecoder(), 0, 1, 0
    while opening := _NO_SPACE.search(text, at):
        start = opening.start()
        try:
            value, at = decoder.raw_decode(text, start)
            items = list(_items_within(value))
        except (RecursionError, ValueError) as error:
            number, problem = getattr(error, "lineno", None), getattr(error, "msg", error)
            raise file.error(number, f"this is no JSON list of words: {problem}.") from None
        for item in items:  # a line number is all that an item's place is good for
            name = item if isinstance(item, str) else item.get("name") or item.get("wrong")
            start = max(text.find(f'"{name}"', start, min(start + 1000, at)), start)
            line, counted = line + text.count("\n", counted, start), start
            yield line, item


def _items_within(value: Any) -> Iterator[str | _Record]:
    match value:
        case str():
            yield from _items_within(json.loads(value)) if _JSON.match(value) else [value]
        case [str(name), int(weight) | float(weight)]:
            yield {"name": name, "weight": weight}
        case list():
            yield from (item for inner in value for item in _items_within(inner))
        case dict() if inner := [value[key] for key in value if key.lower() in _COLLECTIONS]:
            yield from _items_within(inner)
        case dict() if any(
            _CATEGORY.fullmatch(k) and isinstance(v, list) for k, v in value.items()
        ):
            yield from _items_within([group for group in value.values() if isinstance(group, list)])
        case dict() if {"name", "wrong"} & {*(roles := list(map(_role_of, value)))}:
            yield dict(zip(roles, value.values()))
        case dict():
            yield from _records_by_key(value)
        case _:
            raise ValueError(f"{quoted(value)} is no word")


def _records_by_key(by_word: dict[str, Any]) -> Iterator[_Record]:
    """Read an object whose keys are words. Its values are weights, corrections or aliases."""
    texts = {key: value for key, value in by_word.items() if isinstance(value, str)}
    # An empty value deletes its key only among rules, or among fillers such as 嗯.
    has_rules = any(
        not word_lines.is_weight(key, text) if text.strip() else len(key) == 1
        for key, text in texts.items()
    )
    lists = [(key, value) for key, value in by_word.items() if isinstance(value, list) and value]
    if lists and not any(sound_alike(key, str(one)) for key, value in lists for one in value):
        raise ValueError(
            f"the words under {quoted(lists[0][0])} may be a group of names, or its misspellings"
        )
    for key, value in by_word.items():
        if has_rules and key in texts:
            yield {"wrong": key, "right": value}
        else:
            yield {"name": key, "aliases" if isinstance(value, list) else "weight": value}


def _entries_of(record: _Record, number: int) -> list[Hotword | Rule]:
    fields = {role: value for role, value in record.items() if role and value is not None}
    if str(fields.pop("active", "")).lower() in ("false", "no", "0", "否"):
        return []
    is_pattern = "reg" in str(fields.pop("type", "")).lower()
    fields.pop("count", None)
    aliases = fields.pop("aliases", [])
    aliases = re.split("[|,，、;；]", aliases) if isinstance(aliases, str) else aliases
    weight = str(fields.pop("weight", "")).strip()
    texts = [*fields.values(), *aliases] if isinstance(aliases, list) else [aliases]
    if not all(isinstance(text, str) and not has_broken_character(text) for text in texts):
        raise ValueError(f"{quoted(record)} has something other than text for a word.")
    if not any(text.strip() for text in texts):
        return []
    if is_pattern and "wrong" in fields:
        replacement = re.sub(r"\$([0-9])", r"\\\1", fields.get("right", ""))  # as .NET writes it
        return [word_lines.pattern_rule(fields["wrong"], replacement, number)]
    if "wrong" in fields and "right" in fields:
        return [word_lines.rule(fields["wrong"], fields["right"], number)]
    name, reading = fields.get("name", ""), fields.get("reading", "")
    return (
        [] if name.startswith("#") else [word_lines.hotword(name, number, weight, reading, aliases)]
    )
