"""Read one line of a word list, in our own layout or that of FunASR, WeNet, sherpa or CapsWriter.

Each function raises a ValueError that says what is wrong with the line.
"""

import math
import re
import warnings
from collections.abc import Iterable, Iterator

from asrlm.core.errors import quoted
from asrlm.formats.common.values import as_number
from asrlm.speech.lists import tidy
from asrlm.speech.word_list import Hotword, Rule
from asrlm.text.normalize import normalize
from asrlm.text.numbers import NUMERALS
from asrlm.text.pinyin import parse_syllable
from asrlm.text.scripts import HAN, compiled, has_han, is_simplified

_MAX_CHARACTERS = 100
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
_RULE_OR_ALIAS = re.compile(rf"{_ARROW.pattern}|{_EQUALS.pattern}|[|｜]|~~~")
_PATTERN_MARK = re.compile(r"[\\^$.|?*+()\[\]{}]")
_TRAILING_COMMENT = re.compile(r"(?<=\S)\s+(?:#|//).*")
_LINE_BREAK = re.compile(r"\\(?:[abfnrtv]|0(?![0-7])|0[0-3][0-7]?)|\t")
_NUMERALS = re.compile(rf"[{''.join(NUMERALS)}〇幺分之负\s]+")


class StrayMarkError(ValueError):
    """The rest of the list can be used without this line."""


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "//"))


def has_rule_or_alias(line: str) -> bool:
    return bool(_RULE_OR_ALIAS.search(line))


def is_weight(word: str, text: str) -> bool:
    """Tell the weight in 柯岚舟 = 20 from the figures in the rule 二十 = 20."""
    return as_number(text) is not None and not _NUMERALS.fullmatch(word)


def text_fields(line: str, separator: str) -> list[str]:
    """Return the words of a line, without its numbers, readings and remarks."""
    line = _READING.sub("", _REMARK.sub("", _without_bullet(_COMMENT.sub("", line).strip())))
    fields = [_bare(part) for part in _parts(line, compiled(separator))]
    fields = [field for field in fields if field and as_number(field) is None]
    # Spaces also part the words of an English term, and the characters of a name in WeNet.
    is_one_term = separator == r"\s" and not all(len(f) > 1 and has_han(f) for f in fields)
    return [line] if is_one_term else fields


def _without_bullet(line: str) -> str:
    return line[bullet.end() :] if (bullet := _BULLET.match(line)) else line


def entries_in(line: str, number: int) -> list[Hotword | Rule]:
    if 0 < len(line) <= _MAX_CHARACTERS and is_simplified(line):  # most lines, quickly
        return [Hotword(line, 1.0, (), number)]
    if is_comment(line):
        return []
    if len(sides := _EQUALS.split(line.strip(), 1)) == 2 and not _ARROW.search(line):
        left, right = sides[0], _TRAILING_COMMENT.sub("", sides[1])
        if _PATTERN_MARK.search(left) or "\\" in right:
            return [pattern_rule(left, right, number)]
        if is_weight(left, right):
            return [hotword(left, number, right)]
        return [rule(left, right, number) if normalize(left) else pattern_rule(left, right, number)]
    line, _, blocking = _without_bullet(_COMMENT.sub("", line).strip()).partition("~~~")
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


def _parts(text: str, separator: re.Pattern[str] = _SEPARATOR) -> list[str]:
    text = text.strip()
    masked = _TITLE.sub(lambda title: "_" * len(title[0]), text)
    ends = [0, *(end for found in separator.finditer(masked) for end in found.span()), len(text)]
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
    if (value := as_number(weight or "1")) is None or not 0 < value < math.inf:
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
    # Quotes and a remark are left out as they are of a name, unless they are all that it adds.
    plain = tidy(_bare(_REMARK.sub("", right.strip())))
    keeps_marks = plain == wrong or _REMARK.search(wrong)
    return Rule(wrong, tidy(right) if keeps_marks else plain, (), False, number)


def pattern_rule(pattern: str, replacement: str, number: int) -> Rule:
    replacement = replacement.replace(r"\s", " ")  # as CapsWriter has it
    try:
        with warnings.catch_warnings(action="ignore"):  # of sets that may change their meaning
            re.compile(pattern).sub(replacement, "")
    except (IndexError, OverflowError, RecursionError, re.error) as error:
        raise ValueError(f"{quoted(pattern)} = ... is no rule by a pattern: {error}.") from None
    if _LINE_BREAK.search(replacement.replace("\\\\", "")):
        raise ValueError("this rule writes a line break or a tab, which would break most formats.")
    return Rule(pattern, replacement, (), True, number)
