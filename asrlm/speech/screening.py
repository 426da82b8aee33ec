"""Find what a transcript has besides Mandarin speech: other languages, loops and stock credits."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asrlm.text.corpus import code_points
from asrlm.text.numbers import NUMERALS
from asrlm.text.scripts import HAN, compiled, has_han

ENGLISH, JAPANESE, KOREAN, CANTONESE = "English", "Japanese", "Korean", "Cantonese"
_WORD = r"[A-Za-zÀ-ɏ][A-Za-zÀ-ɏ'’]*+"
_BETWEEN = r"[ -@\[-`{-~‘-”…—]++"
# Mandarin borrows a few Latin words at a time. More in a row, or a cue of nothing else, is English.
_ENGLISH_RUN = re.compile(rf"{_WORD}(?:{_BETWEEN}{_WORD}){{4,}}+[!-/:-@”…]*|{_WORD}")
_TWO_WORDS = re.compile(rf"{_WORD}{_BETWEEN}{_WORD}")
_SIGNS = {
    JAPANESE: re.compile("[\u3041-\u306d\u306f-\u3096\u30a1-\u30fa]"),  # Chinese borrows の
    KOREAN: re.compile("[\uac00-\ud7a3]"),
    CANTONESE: re.compile(
        "[嘅咗喺嚟冇啲佢哋嘢咁噉睇嗰嚿攞嘥㗎]|(?<![关關联聯干维維])係(?![数數])|(?<!咿)唔(?![唔，,…])(?=\\w)"
        "|[乜咩](?=[野事都人])|(?:^|(?<=[系係，,]))呢[个個度]|點解(?![決釋放])"
    ),
}
_SENTENCE = re.compile(r"[^\s。！？!?；;]+[。！？!?；;]*")
_OF_MANDARIN = re.compile("[的了是们們这這在吗嗎没沒说]")
_REACH = 30  # characters on each side of a sign, where there is no punctuation
_MOSTLY = 0.6  # of the Chinese characters


class Foreign(NamedTuple):
    start: int
    stop: int
    language: str


def foreign_spans(text: str, cue_starts: Sequence[int]) -> list[Foreign]:
    """Return the spans in other languages, from left to right, each within a cue or line."""
    has_signs = any(sign.search(text) for sign in _SIGNS.values())
    if not has_signs and not _TWO_WORDS.search(text):
        return []
    breaks = (found.end() for found in re.finditer("[\r\n]", text))
    lines = list(pairwise(sorted({*cue_starts, *breaks, len(text)})))
    found = [stretch for line in lines for stretch in _english(text, *line)]
    if has_signs:
        sentences = [s.span() for line in lines for s in _SENTENCE.finditer(text, *line)]
        found += _by_signs(text, sentences)
    merged: list[Foreign] = []
    for stretch in sorted(found):
        if merged and stretch.start < merged[-1].stop:
            merged[-1] = merged[-1]._replace(stop=max(stretch.stop, merged[-1].stop))
        else:
            merged.append(stretch)
    return merged


def _english(text: str, start: int, stop: int) -> Iterator[Foreign]:
    if not has_han(line := text[start:stop]):
        if _TWO_WORDS.search(line):
            yield Foreign(start, stop, ENGLISH)
        return
    for run in _ENGLISH_RUN.finditer(text, start, stop):
        if _TWO_WORDS.match(run[0]):
            yield Foreign(*run.span(), ENGLISH)


def _by_signs(text: str, sentences: Sequence[tuple[int, int]]) -> list[Foreign]:
    """Find languages by their characters. If most sentences have one, so do the unclear ones."""
    found, unclear = list[Foreign](), []
    for start, stop in sentences:
        sentence, count = text[start:stop], len(found)
        for language, sign in _SIGNS.items():
            for at in (start + match.start() for match in sign.finditer(sentence)):
                if len(found) > count and at - _REACH <= found[-1].stop:
                    found[-1] = found[-1]._replace(stop=max(found[-1].stop, min(at + _REACH, stop)))
                else:
                    found.append(Foreign(max(at - _REACH, start), min(at + _REACH, stop), language))
        if len(found) == count and has_han(sentence) and not _OF_MANDARIN.search(sentence):
            unclear.append((start, stop))
    count_han = compiled(f"[{HAN}]").findall
    covered = sum(len(count_han(text, start, stop)) for start, stop, _ in found)
    if found and covered >= _MOSTLY * len(count_han(text)):
        found += (Foreign(*span, found[0].language) for span in unclear)
    return found


def blank_out(text: str, stretches: Sequence[Foreign]) -> str:
    """Return the text with spaces in place of the foreign spans."""
    pieces, done = list[str](), 0
    for start, stop, _ in stretches:
        pieces += text[done:start], " " * (stop - start)
        done = stop
    return "".join(pieces) + text[done:]


APART = "\0"  # stands between two texts, where no loop may go on from one into the other
_LONGEST_PHRASE = 100
# People do say 对对对 and 谢谢谢谢, so a loop must go on for longer. Each is a least number of
# copies, with a least number of letters in all.
_LOOPS = (3, 24), (4, 12), (9, 9)
_NOT_SAID = re.compile(rf"[^\w{APART}]|_")
# Whisper learnt these from subtitled videos, and writes them over silence and music.
_STOCK = re.compile(
    "|".join(
        [
            r"(?:中文|本期)?字幕(?:志愿者|志願者)[ :：]*(?:[\w]{2,4})?",
            r"(?:中文|本)?字幕由[^，。,\n]{1,25}?(?:提供|制作|製作)",
            r"(?:小编|小編)?(?:字幕)?由? ?amara\.org[^，。,\n]{0,12}",
            r"(?:中文)?字幕 ?(?:by|[:：]|(?:制作|製作)人? ?[:：/]) ?[\w]{1,12}",
            r"[请請]不吝[点點][赞贊讚][\s、，,]*[订訂][阅閱][\s、，,]*[转轉][发發][\s、，,]*打[赏賞]"
            r"(?:[\s、，,]*支持明[镜鏡][与與和][点點]{2}[栏欄]目)?",
            r"明[镜鏡]需要您的支持(?:[\s，,]*[欢歡]迎(?:[订訂][阅閱]|收看[订訂][阅閱])明[镜鏡])?",
            r"[优優]{2}[独獨]播[剧劇][场場](?:[\s—-]*yoyo television series exclusive)?",
            r"subtitles by the amara\.org community",
        ]
    ),
    re.IGNORECASE,
)
# People say these too, so they count only as a whole cue.
_OUTRO = re.compile(
    r"\W*(?:(?:[谢謝]{2}|感[谢謝]|多[谢謝])(?:大家|您的|你的)?(?:[观觀]看|收看)"
    r"(?:\W*(?:下集|下期|下次)再[见見])?|thanks? (?:you )?for watching)\W*",
    re.IGNORECASE,
)
_ANY_STOCK = re.compile("字幕|吝|明[镜鏡]|播[剧劇]|看|(?i:amara|watching)")  # a quick test


def loops(text: str) -> list[tuple[int, int]]:
    """Return the spans in which a phrase repeats after its first copy. Punctuation is ignored."""
    codes = code_points([_NOT_SAID.sub(" ", text)])[:-1]
    places = np.flatnonzero(codes != ord(" "))
    codes, is_taken, found = codes[places], np.zeros(len(places), bool), []
    for size in range(1, min(_LONGEST_PHRASE, len(codes) // 3) + 1):
        is_again = (codes[size:] == codes[:-size]) & (codes[size:] != ord(APART))
        edges = np.flatnonzero(np.diff(is_again, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[edges[:, 1] - edges[:, 0] >= max(2 * size, 8)].tolist():
            copies, phrase = 1 + (stop - start) // size, map(chr, codes[start : start + size])
            is_number = all(c.isdigit() or c in NUMERALS for c in phrase)
            is_long = any(copies >= n and copies * size >= letters for n, letters in _LOOPS)
            again = slice(start + size, start + copies * size)
            if is_long and not is_number and not is_taken[again].any():
                is_taken[again] = True
                found.append((int(places[again.start - 1]) + 1, int(places[again.stop - 1]) + 1))
    return sorted(found)


def stock_lines(cue: str) -> Iterator[tuple[int, int]]:
    """Yield the spans of a cue that are subtitlers' credits or a video's closing words."""
    if not _ANY_STOCK.search(cue):
        return
    if _OUTRO.fullmatch(cue):
        yield 0, len(cue)
    else:
        yield from (found.span() for found in _STOCK.finditer(cue))
