"""The strings of a recognizer's JSON, with what the keys around them say about each.

No maker's layout is declared. The table below has only the names that makers give to things, in
lower case and without underscores.
"""

import functools
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asrlm.core.errors import is_finite
from asrlm.formats.common.values import as_number
from asrlm.formats.transcripts.cues import CLOCK, seconds_of
from asrlm.formats.transcripts.json_strings import WITHIN, JsonPath

# Where one object has several keys of a role, the first that is named here counts.
_NAMES = {
    "text": "lexical text transcript finalsentence sentence content display displaytext"
    " transcription partial",
    "word": "word punctuatedword token char w utf8 delta",
    "segments": "segments sentences utterances chunks phrases results transcription body"
    " sentenceinfo audiosegments recognizedphrases resultdetail",
    "words": "words tokens chars items terms segs ws logprobs timestamps wordsegments displaywords",
    "alternatives": "alternatives nbest choices candidates cw",
    "no speech": "ref reference prompt initialprompt hotwords keywords title name speaker speakerid"
    " spk id key file path source url language model error errormsg msg reasoningcontent"
    " description detail summary tags translation translations",
    "speaker": "speaker speakerid speakerlabel speakertag spk rl",
    "channel": "channel channeltag channellabel channelid channelindex",
    "recording": "key wavname sessionid",
    "start": "start starttime startms begintime from bg offsetinticks offsetmilliseconds offset"
    " startoffset tstartms audiowindowstart",
    "end": "end endtime endms to ed endoffset audiowindowend",
    "duration": "durationinticks durationmilliseconds duration ddurationms",
    "times": "offsets timestamp timestamps",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
ANY = "*"  # in a layout, any item of an array, or of an object whose keys are ids
_ID = re.compile(r"(?!utf8$|json_).*(?:[0-9]|://|\.wav$).*")
_EMBEDDED = re.compile(r'\s*\[?\s*\{\s*"')
_MUTE = set(NAMES["no speech"])
_MOST_FIELDS = 200
Layout = tuple[str, ...]  # the plain keys on the way to a value
Times = tuple[float, float] | None


@functools.lru_cache(maxsize=4096)
def plain(key: str) -> str:
    return key.lower().replace("_", "")


@functools.lru_cache(maxsize=4096)
def _is_id(key: str) -> bool:
    return _ID.fullmatch(key) is not None


@dataclass(slots=True, eq=False)
class Node:
    """A value, with its place in the file."""

    value: Any
    path: JsonPath
    layout: Layout = ()
    parent: "Node | None" = None
    _fields: dict[str, Any] | None = None

    @property
    def key(self) -> str:
        """The nearest key on the way to it."""
        return next((step for step in reversed(self.layout) if step != ANY), "")

    @property
    def fields(self) -> dict[str, Any]:
        """Its values by their plain keys. A huge object has ids for keys, and no fields."""
        if self._fields is None:
            is_record = isinstance(self.value, dict) and len(self.value) <= _MOST_FIELDS
            items = self.value.items() if is_record else ()
            self._fields = {plain(key): value for key, value in items if value is not None}
        return self._fields

    def children(self) -> list["Node"]:
        """Return its items that may hold speech. Of alternative transcripts, that is the first."""
        value, path, layout = self.value, self.path, self.layout
        if isinstance(value, dict):
            has_ids = all(map(_is_id, value))
            return [
                Node(item, (*path, key), (*layout, ANY if has_ids else plain(key)), self)
                for key, item in value.items()
                if _may_have_text(item) and not _is_mute(plain(key), item)
            ]
        if isinstance(value, list):
            items, layout = enumerate(value[:1] if self.has_alternatives else value), (*layout, ANY)
            return [
                Node(item, (*path, at), layout, self) for at, item in items if _may_have_text(item)
            ]
        if _EMBEDDED.match(value):
            with suppress(RecursionError, ValueError):
                return [Node(json.loads(value), (*path, WITHIN), layout, self)]
        return []

    @property
    def has_alternatives(self) -> bool:
        is_named = bool(self.layout) and self.layout[-1] in NAMES["alternatives"]
        return is_named and isinstance(self.value, list)

    def strings(self) -> Iterator["Node"]:
        """Yield all the strings within it that may be speech, in the order of the file."""
        pending = [self]
        while pending:
            if inner := (node := pending.pop()).children():
                pending += reversed(inner)
            elif isinstance(node.value, str):
                yield node

    def ancestors(self) -> Iterator["Node"]:
        """Yield itself, and then each value that it lies in."""
        node: Node | None = self
        while node is not None:
            yield node
            node = node.parent

    def around(self, depth: int) -> "Node":
        """Return the value that it lies in, so many steps of its layout from the record."""
        return next(node for node in self.ancestors() if len(node.layout) <= depth)

    def label(self, role: str) -> str | None:
        """Return the nearest speaker, channel or recording that is named around it."""
        for node in self.ancestors():
            value = field_for(node.fields, role)
            value = value[0] if isinstance(value, list) and value else value
            if isinstance(value, str | int):
                return str(value)
            if role == "channel" and node.layout[-2:] == ("channels", ANY):
                return str(node.path[-1])
            if (
                role == "recording"
                and node.layout[-1:] == (ANY,)
                and isinstance(node.path[-1], str)
            ):
                return node.path[-1]
        return None

    def times(self) -> Times:
        """Return the start and the end that this object gives, in whatever unit it has."""
        fields = self.fields
        start, end, duration = (_time(fields, role) for role in ("start", "end", "duration"))
        if start is not None and (end, duration) != (None, None):
            return start, start + (duration or 0.0) if end is None else end
        listed = field_for(fields, "times")
        if isinstance(listed, dict):
            return Node(listed, ()).times()
        if isinstance(listed, list) and listed:
            first = listed[0][0] if listed[0] and isinstance(listed[0], list) else listed[0]
            last = listed[-1][-1] if listed[-1] and isinstance(listed[-1], list) else listed[-1]
            if is_finite(first) and is_finite(last):
                return first + (start or 0.0), last + (start or 0.0)
        return None


def _is_mute(key: str, value: Any) -> bool:
    """A chat model's `message` holds its transcript, and a service's only says how it went."""
    return key in _MUTE or (key == "message" and isinstance(value, str))


def _may_have_text(value: Any) -> bool:
    """Rule out numbers, and arrays of them such as times, which are slow to walk."""
    if type(value) is list and value:
        row = value[0] if type(value[0]) is list else value
        return not row or not {*map(type, row)} <= {int, float}
    return type(value) in (str, list, dict)


def field_for(fields: dict[str, Any], role: str) -> Any:
    if fields.keys().isdisjoint(NAMES[role]):
        return None
    return next(fields[name] for name in NAMES[role] if name in fields)


def _time(fields: dict[str, Any], role: str) -> float | None:
    """Read a number, also in a string such as "1.5s" or "00:01.5"."""
    for name in NAMES[role]:
        if (value := fields.get(name)) is None:
            continue
        if type(value) in (int, float) and is_finite(value):
            return float(value)
        if isinstance(value, str) and re.fullmatch(CLOCK, value):
            return seconds_of(value)
        number = as_number(value.removesuffix("s") if isinstance(value, str) else value)
        if is_finite(number):
            return number
    return None
