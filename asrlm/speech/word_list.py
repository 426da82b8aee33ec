"""A user's word list: names to favour, and rules that replace one text by another."""

import hashlib
from typing import NamedTuple

from asrlm.core.errors import InputError, StrPath, located, log

Syllable = tuple[str, int]  # tone 0 is any


class Hotword(NamedTuple):
    text: str
    weight: float
    reading: tuple[Syllable, ...]  # if it is given
    line: int
    aliases: tuple[str, ...] = ()  # wrong spellings of it
    blockers: tuple[str, ...] = ()  # it is not put in near one of these
    has_case: bool = True  # word pieces are in capitals, whatever the term's own letters


class Rule(NamedTuple):
    wrong: str
    right: str
    blockers: tuple[str, ...]
    is_pattern: bool  # a regular expression, and a replacement that may name its groups
    line: int


_LAYOUT = (
    "Write a name on each line, then if you like its reading and weight: 单雄 /shan4 xiong2/ 2"
)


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
