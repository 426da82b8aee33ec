"""Cues of any format, and which of their text is speech.

Times, speakers' labels and descriptions of sounds are typed, and not heard. Rolling, growing and
highlighted captions show the same speech several times. It counts once, and the others are copies
of it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.json_files import has_broken_character
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.speech.lists import tidy
from asrlm.speech.recording import Segment, breaks_between, check_transcript_size, single
from asrlm.text.scripts import SURNAMES

SOUND_TAG = re.compile(
    r"[\[(（【](?:背景)?(?:音[乐樂]|掌[声聲]|鼓掌|[大众眾]?笑[声聲]?|[欢歡]呼|咳嗽|[噪静靜]音|沉默|"
    r"(?i:music|applause|laugh(?:s|ter|ing)|silence|inaudible))[\])）】]"
)
CLOCK = r"(?:[0-9]+:)?[0-9]+:[0-9]+(?:[,.:][0-9]+)?"
_TIME, _TO = rf"(?:{CLOCK}|[0-9]+\.[0-9]+s?)", r"\s*(?:-->|->|-|~|–)\s*"
# These times and labels are no speech wherever they open a line.
_SURE_TIMES = re.compile(
    rf"\s*(?:[\[(（【]\s*({_TIME}){_TO}({_TIME})\s*[\])）】]|(?:[\[(（【]({CLOCK})[\])）】]\s*)+"
    r"|([0-9]+\.[0-9]+)(?:\t| -- )([0-9]+\.[0-9]+)[\t:])[:：]?\s*"
)
_NUMBERED = (
    r"(?i:speaker|spk|说话人|說話人|发言人|發言人|讲话人|講者|讲者)[ _-]?(?:[0-9]+|[A-Z?]\b|\?)"
)
_SURE_LABEL = re.compile(
    rf"\s*(?:-\s*|>>\s*)?(?:[\[(（【]+({_NUMBERED})[\])）】]+\s*[:：]?"
    rf"|({_NUMBERED})(?:\s*[(（]?{CLOCK}[)）]?\s*[:：]?|\s*[:：]|\s*$))\s*"
)

# Whatever it says, a line of a name and a time heads a turn in the minutes of a meeting.
_HOURS = "[0-9]+:[0-9]{2}:[0-9]{2}"  # speech may well end in a time of day, such as 10:30
_TURN = re.compile(
    rf"\s*(?:\[([^\[\]]{{1,40}})\]\s*{_HOURS}|([^()（）]{{1,40}})[(（]{_HOURS}[)）][:：])\s*$"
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
_LAST_LINE = 5.0  # seconds that it is taken to last, where the file has no end
_MOST_TITLE_LINES = 12


class Opening(NamedTuple):
    length: int = 0  # characters
    times: tuple[float, float] | None = None
    speaker: str | None = None


def seconds_of(time: str) -> float:
    """Read a clock time. A fourth field, or one after a comma, is the fraction."""
    dotted = re.sub(r",|(?<=:)([0-9]+:[0-9]+):", lambda found: f"{found[1] or ''}.", time)
    fields = dotted.removesuffix("s").split(":")
    return sum(float(field) * 60**power for power, field in enumerate(reversed(fields)))


def openings_of(lines: Sequence[str], path: StrPath | None = None) -> list[Opening]:
    """Find the times and labels that open a file's lines. Given its `path`, report a guess."""
    has_bare_times = _is_habit(sum(1 for line in lines if _BARE_TIMES.match(line)), len(lines))
    openings = [_sure_opening(line, has_bare_times) for line in lines]
    labels = [
        None if opening.speaker else _name_label(line, opening.length)
        for line, opening in zip(lines, openings)
    ]
    names = Counter(label[1] or label[2] for label in labels if label)
    # A label that stands alone on its line serves the lines below it.
    is_habit = _is_habit(sum(1 + (not x.string[x.end() :]) for x in labels if x), len(lines))
    # One label is no habit, unless it is a person's name.
    is_habit = is_habit and (names.total() > 1 or any(map(_PERSON.fullmatch, names)))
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
    # A line with only a start, as in LRC, lasts until the next. An empty one just ends the last.
    for at, (line, (length, times, _)) in enumerate(zip(lines, openings)):
        if times and times[0] == times[1] and line[length:].strip():
            following = next((o.times for o in openings[at + 1 : at + 2]), None)
            end = following[0] if following else times[0] + _LAST_LINE
            openings[at] = openings[at]._replace(times=(times[0], max(times[0], end)))
    return openings


def title_lines(lines: Sequence[str]) -> int:
    """Count the lines above the first turn of a meeting's minutes, such as its date."""
    heads = [
        at
        for at, line in enumerate(lines)
        if re.search(CLOCK, line) and (found := _sure_opening(line, False)).speaker
        if found.length == len(line)
    ]
    above = lines[: heads[0]] if len(heads) > 1 and heads[0] <= _MOST_TITLE_LINES else []
    return 0 if any(line.rstrip().endswith(tuple("。！？.!?")) for line in above) else len(above)


def _is_habit(count: int, lines: int) -> bool:
    return count > 1 and count >= _MOST * lines


def _sure_opening(line: str, has_bare_times: bool) -> Opening:
    opening = Opening()
    if found := _SURE_TIMES.match(line) or (has_bare_times and _BARE_TIMES.match(line)):
        times = [seconds_of(time) for time in found.groups() if time]
        opening = Opening(found.end(), (times[0], times[-1]) if times else None)
    if label := _SURE_LABEL.match(line, opening.length) or _TURN.match(line, opening.length):
        times_after = _SURE_TIMES.match(line, label.end())
        return opening._replace(length=(times_after or label).end(), speaker=label[1] or label[2])
    return opening


def _name_label(line: str, start: int) -> re.Match[str] | None:
    label = _NAME_LABEL.match(line, start)
    if not label or SOUND_TAG.match(label[0].strip()):
        return None
    name = label[1] or label[2]
    return label if _PERSON.fullmatch(name) or not _LEADS_IN.fullmatch(name) else None


def are_labelled(lines: Sequence[str]) -> bool:
    """Tell whether a text file is the transcript of one recording, with times or speakers."""
    openings = openings_of(lines)
    count = sum(1 + (o.length == len(line)) for o, line in zip(openings, lines) if o.length)
    return 2 * count >= len(lines) > 0


_ROW = re.compile(r"[^\r\n]+")
_LONGEST_GAP = 0.5  # seconds, between two cues that show the same speech
_FEWEST_GROWING = 3  # cues
_MOST_ROWS = 8  # of a cue that rolls
_WORD_TIME = re.compile(f"<{CLOCK}>")


class Cue(NamedTuple):
    """`text` has no markup, and line breaks as they are. It goes one to one with `characters`."""

    line: int
    text: str
    characters: Callable[[], Sequence[Character]]
    times: tuple[float, float] | None = None
    speaker: str | None = None
    marked: str = ""  # the text with its markup, if it has any
    escape: Callable[[str], str] = str
    markup: str = ""  # as in `Copy`
    layer: object = None  # cues that differ only in this draw the same speech twice
    turns: Sequence[str] = ()  # its text by speakers, if it has several

    def follows(self, previous: "Cue") -> bool:
        if self.times is None or previous.times is None:
            return False
        return self.times[0] - previous.times[1] <= _LONGEST_GAP


class _Row(NamedTuple):
    """The speech of one line of a cue."""

    cue: Cue
    spans: list[tuple[int, int]]
    opening: Opening

    @property
    def text(self) -> str:
        return tidy(" ".join(self.cue.text[start:stop] for start, stop in self.spans))

    def characters(self) -> list[Character]:
        characters = self.cue.characters()
        return [character for start, stop in self.spans for character in characters[start:stop]]


def marked_cue(document: Document, line: int, span: tuple[int, int], pieces: "Pieces") -> Cue:
    """Make a cue of a span of the document, which may have markup."""
    check_transcript_size(span[1] - span[0], document, line)
    characters = partial(pieces.characters, document.text, *span)
    text, marked = "".join(c.value for c in characters()), document.text[slice(*span)]
    if has_broken_character(text):
        problem = "this cue is damaged, or is not in the encoding of the rest."
        raise located(document, line, problem, "Mend it, or name the encoding with --encoding.")
    is_plain = tidy(marked) == tidy(text)
    marked = "" if is_plain else marked
    return Cue(line, text, characters, marked=marked, escape=pieces.escape, markup=pieces.markup)


class Pieces(NamedTuple):
    """How a format writes text. `pattern` matches one piece, with any markup as its first group."""

    pattern: re.Pattern[str]
    unescape: Callable[[str], str] = str
    escape: Callable[[str], str] = str
    markup: str = ""  # as in `Copy`

    def characters(self, text: str, start: int, stop: int) -> list[Character]:
        characters = []
        for piece in self.pattern.finditer(text, start, stop):
            value = "" if piece[1] else "\n" if piece[0] == "\r\n" else self.unescape(piece[0])
            if len(value) == 1:
                characters.append(Character(value, *piece.span()))
            elif not piece[1]:
                places = enumerate(piece[0], piece.start())
                characters += (Character(value, at, at + 1) for at, value in places)
        return characters


def speech_of(document: Document, cues: Sequence[Cue]) -> Iterator[Segment]:
    """Yield a segment for each cue, but for those that only repeat or name the next speaker."""
    rows = _rows(document, cues)
    originals = (_rolled_originals if _rolls(cues, rows) else _repeated_originals)(cues, rows)
    owners = [
        at
        for at, of_cue in enumerate(rows)
        if not of_cue
        or any(row.text and (at, n) not in originals for n, row in enumerate(of_cue))
        or not any(row.text or row.opening.speaker for row in of_cue)
    ]
    number_of = {at: number for number, at in enumerate(owners)}
    for at, of_cue in enumerate(rows):
        sources = [originals.get((at, n), at) for n in range(len(of_cue))]
        for owner in {*sources} & number_of.keys():
            copied = [row for row, original in zip(of_cue, sources) if original == owner]
            copy = Copy([number_of[owner]], partial(_characters, copied), cues[at].escape)
            document.note(copy._replace(markup=cues[at].markup, has_rows=len(of_cue) > 1))
    announced = None
    for at, (cue, of_cue) in enumerate(zip(cues, rows)):
        openings = [row.opening for row in of_cue[:1]]
        speaker = cue.speaker or next((o.speaker for o in openings), None)
        if at not in number_of:
            announced = speaker or announced
            continue
        text = tidy(" ".join(row.text for n, row in enumerate(of_cue) if (at, n) not in originals))
        times = cue.times or next((opening.times for opening in openings), None)
        turns = cue.turns or _turns(of_cue)
        # The next cue is compared with the first speaker of this one, and may follow another.
        breaks = [*breaks_between(text, turns), len(text)] if len(turns) > 1 else ()
        place, speaker = f"{document}:{cue.line}", speaker or announced
        yield Segment(place, single(text), times=times, speaker=speaker, breaks=breaks)


def _turns(rows: Sequence[_Row]) -> list[str]:
    """Cut a cue's text wherever a row names its speaker."""
    turns = [""]
    for row in rows:
        turns += [""] * bool(row.opening.speaker and turns[-1])
        turns[-1] += f"{row.text} "
    return turns


def _characters(rows: Sequence[_Row]) -> list[Character]:
    return [character for row in rows for character in row.characters()]


def _rows(document: Document, cues: Sequence[Cue]) -> list[list[_Row]]:
    lines = [[row for row in _ROW.finditer(cue.text) if row[0].strip()] for cue in cues]
    openings = iter(openings_of([row[0] for of_cue in lines for row in of_cue], document))
    rows: list[list[_Row]] = []
    for cue, of_cue in zip(cues, lines):
        rows.append([])
        for row, opening in zip(of_cue, openings):
            start, stop = row.start() + opening.length, row.end()
            ends = [
                end for sound in SOUND_TAG.finditer(cue.text, start, stop) for end in sound.span()
            ]
            rows[-1].append(_Row(cue, list(zip([start, *ends[1::2]], [*ends[::2], stop])), opening))
    return rows


Originals = dict[tuple[int, int], int]  # by cue and row, the cue whose speech that row repeats


def _repeated_originals(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> Originals:
    """Find the cues that repeat another: highlighted, in another layer, or not yet grown."""
    texts = ["\n".join(row.text for row in of_cue).strip() for of_cue in rows]
    original_of: dict[int, int] = {}
    for text, group in groupby(range(len(cues)), texts.__getitem__):
        first, *others = run = list(group)
        marks = {cues[at].marked for at in run} - {""}
        is_highlighted = len(marks) > 1 or any("<u>" in marked for marked in marks)
        seen = {cues[first].marked}
        for at in others if text else ():
            cue, previous = cues[at], cues[at - 1]
            is_redrawn = cue.marked or cue.layer != previous.layer
            is_layer = is_redrawn and cue.times and cue.times == previous.times
            if is_layer or (
                is_highlighted and cue.follows(previous) and cue.marked not in seen - {""}
            ):
                original_of[at] = first
            else:
                first, seen = at, set()
            seen.add(cue.marked)
    growing = [
        at
        for at, (text, longer) in enumerate(pairwise(texts))
        if text and longer.startswith(text) and longer != text and cues[at + 1].follows(cues[at])
    ]
    if not original_of and len(growing) >= max(_FEWEST_GROWING, len(cues) / 2):
        for at in reversed(growing):
            original_of[at] = original_of.get(at + 1, at + 1)
    return {(at, n): original for at, original in original_of.items() for n in range(len(rows[at]))}


def _carried_lines(cues: Sequence[Cue], rows: Sequence[list[_Row]], at: int) -> int:
    """Count the first lines of a cue that are the last ones of the cue before it."""
    if not at or not cues[at].follows(cues[at - 1]):
        return 0
    before, now = ([row.text for row in rows[n][-_MOST_ROWS:]] for n in (at - 1, at))
    sizes = range(1, min(len(before), len(now)) + 1) if len(rows[at]) <= _MOST_ROWS else ()
    return max((size for size in sizes if before[-size:] == now[:size]), default=0)


def _rolls(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> bool:
    """Tell whether most cues of several lines move the earlier ones up to make room for more."""
    tall = [at for at, of_cue in enumerate(rows) if len(of_cue) > 1 and at]
    moved = sum(0 < _carried_lines(cues, rows, at) < len(rows[at]) for at in tall)
    has_word_times = any(_WORD_TIME.search(cue.marked) for cue in cues)
    return 2 * moved > len(tall) or (has_word_times and not tall)


def _rolled_originals(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> Originals:
    originals: Originals = {}
    for at in range(len(cues)):
        for row in range(size := _carried_lines(cues, rows, at)):
            originals[at, row] = originals.get((at - 1, len(rows[at - 1]) - size + row), at - 1)
    return originals
