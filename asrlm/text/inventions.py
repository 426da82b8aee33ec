"""What recognizers write where nobody said it: looped phrases, and the stock lines of subtitles."""

import re
from collections.abc import Iterator

from asrlm.text.numbers import NUMERALS

_BETWEEN = r"[\s，。,.、！!？?…]*+"
_LOOP = re.compile(rf"(\w[\w ]{{0,29}}?)(?:{_BETWEEN}\1){{2,}}")
# People do say 对对对 and 谢谢谢谢, so a loop must go on for longer.
_LEAST_COPIES, _LEAST_LENGTH, _LONG_PHRASE = 4, 12, 8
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


def loops(text: str) -> Iterator[tuple[int, int]]:
    """The copies of each looped phrase after its first. Numbers such as 1000000 are no loops."""
    for found in _LOOP.finditer(text):
        phrase, copies = found[1], found[0].count(found[1])
        is_number = all(c.isdigit() or c in NUMERALS for c in phrase)
        is_long = copies >= _LEAST_COPIES or len(phrase) >= _LONG_PHRASE
        if is_long and copies * len(phrase) >= _LEAST_LENGTH and not is_number:
            yield found.end(1), found.end()


def stock_lines(cue: str) -> Iterator[tuple[int, int]]:
    """Credits and outros."""
    if _OUTRO.fullmatch(cue):
        yield 0, len(cue)
    else:
        yield from (found.span() for found in _STOCK.finditer(cue))
