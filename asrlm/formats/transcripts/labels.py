"""What stands in a line of a transcript and was not said: times, speakers' labels, and sounds."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from asrlm.core.errors import StrPath, quoted
from asrlm.text.names import SURNAMES

SOUND = re.compile(
    r"[\[(（【](?:背景)?(?:音[乐樂]|掌[声聲]|鼓掌|[大众眾]?笑[声聲]?|[欢歡]呼|咳嗽|[噪静靜]音|沉默|"
    r"(?i:music|applause|laugh(?:s|ter|ing)|silence|inaudible))[\])）】]"
)
CLOCK = r"(?:[0-9]+:)?[0-9]+:[0-9]+(?:[,.:][0-9]+)?"
_TIME, _TO = rf"(?:{CLOCK}|[0-9]+\.[0-9]+s?)", r"\s*(?:-->|->|-|~|–)\s*"
# These times and labels are no speech wherever they open a line.
_SURE_TIMES = re.compile(
    rf"\s*(?:[\[(（【]\s*({_TIME}){_TO}({_TIME})\s*[\])）】]|(?:[\[(（【]{CLOCK}[\])）】]\s*)+"
    r"|([0-9]+\.[0-9]+)\t([0-9]+\.[0-9]+)\t)[:：]?\s*"
)
_NUMBERED = (
    r"(?i:speaker|spk|说话人|說話人|发言人|發言人|讲话人|講者|讲者)[ _-]?(?:[0-9]+|[A-Z?]\b|\?)"
)
_SURE_LABEL = re.compile(
    rf"\s*(?:-\s*|>>\s*)?(?:[\[(（【]+({_NUMBERED})[\])）】]+\s*[:：]?"
    rf"|({_NUMBERED})(?:\s*[(（]?{CLOCK}[)）]?\s*[:：]?|\s*[:：]|\s*$))\s*"
)
# These could be speech, and count only where the rest of the file shows a habit.
_BARE_TIMES = re.compile(rf"\s*{CLOCK}(?:{_TO}{CLOCK})?(?:\s+|$)")
_NAME = r"[\u4e00-\u9fff·]{1,6}[0-9A-Z]?|[A-Z][A-Za-z.'-]*(?: [A-Z][A-Za-z.'-]*){0,2}"
_NAME_LABEL = re.compile(
    rf"\s*(?:-\s*|>>\s*)?(?:[\[(（【]({_NAME})[\])）】]\s*[:：]?"
    rf"|({_NAME})(?:\s*[(（]?{CLOCK}[)）]?\s*(?:[:：]|$)|\s?[:：](?![0-9/])))\s*"
)
_LEADS_IN = re.compile(r".+[说說道问問答是称稱曰为為有下]|[第比例].*|注意|首先|其次|最[后後]")
_PERSON = re.compile(
    rf"[{SURNAMES}].{{1,2}}|主持人?|主播|[记記]者|旁白|嘉[宾賓].?|老[师師]|[学學]生|客服|客[户戶]|[男女问問答甲乙]"
)
_MOST = 0.6  # of the lines
log = logging.getLogger(__name__)


class Opening(NamedTuple):
    length: int = 0  # characters
    times: tuple[float, float] | None = None
    speaker: str | None = None


def seconds_of(time: str) -> float:
    """A fourth field, or one after a comma, is the fraction."""
    dotted = re.sub(r",|(?<=:)([0-9]+:[0-9]+):", lambda found: f"{found[1] or ''}.", time)
    fields = dotted.removesuffix("s").split(":")
    return sum(float(field) * 60**power for power, field in enumerate(reversed(fields)))


def openings_of(lines: Sequence[str], path: StrPath | None = None) -> list[Opening]:
    """Of all the lines of a file that are not blank. Given its `path`, a guess is reported."""
    has_bare_times = _is_habit(sum(1 for line in lines if _BARE_TIMES.match(line)), len(lines))
    openings = [_sure_opening(line, has_bare_times) for line in lines]
    labels = [
        None if opening.speaker else _name_label(line, opening.length)
        for line, opening in zip(lines, openings)
    ]
    names = Counter(label[1] or label[2] for label in labels if label)
    # A label that stands alone on its line serves the lines below it.
    is_habit = _is_habit(sum(1 + (not x.string[x.end() :]) for x in labels if x), len(lines))
    speakers = {n for n, count in names.items() if is_habit or (count > 1 and _PERSON.fullmatch(n))}
    if speakers and path:
        log.info(
            "%s: labels such as %s are taken for speakers, and not for speech.",
            path,
            quoted(min(speakers)),
        )
    for at, label in enumerate(labels):
        if label and (name := label[1] or label[2]) in speakers:
            openings[at] = openings[at]._replace(length=label.end(), speaker=name)
    return openings


def _is_habit(count: int, lines: int) -> bool:
    return count > 1 and count >= _MOST * lines


def _sure_opening(line: str, has_bare_times: bool) -> Opening:
    opening = Opening()
    if found := _SURE_TIMES.match(line) or (has_bare_times and _BARE_TIMES.match(line)):
        times = [seconds_of(time) for time in found.groups() if time]
        opening = Opening(found.end(), (times[0], times[1]) if times else None)
    if label := _SURE_LABEL.match(line, opening.length):
        times_after = _SURE_TIMES.match(line, label.end())
        return opening._replace(length=(times_after or label).end(), speaker=label[1] or label[2])
    return opening


def _name_label(line: str, start: int) -> re.Match[str] | None:
    label = _NAME_LABEL.match(line, start)
    if not label or SOUND.match(label[0].strip()):
        return None
    name = label[1] or label[2]
    return label if _PERSON.fullmatch(name) or not _LEADS_IN.fullmatch(name) else None


def are_labelled(lines: Sequence[str]) -> bool:
    """Whether a text file is the transcript of one recording, with times or speakers."""
    openings = openings_of(lines)
    count = sum(1 + (o.length == len(line)) for o, line in zip(openings, lines) if o.length)
    return 2 * count >= len(lines) > 0
