"""What recognizers write where nobody said it: looped phrases, and the stock lines of subtitles."""

import re
from collections.abc import Iterator

import numpy as np

from asrlm.text.corpus import code_points
from asrlm.text.numbers import NUMERALS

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
    """The copies of each looped phrase after its first, from left to right. Marks do not count."""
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
    """Credits and outros."""
    if not _ANY_STOCK.search(cue):
        return
    if _OUTRO.fullmatch(cue):
        yield 0, len(cue)
    else:
        yield from (found.span() for found in _STOCK.finditer(cue))
