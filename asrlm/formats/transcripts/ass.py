"""SubStation Alpha, as ASS or SSA. Each `Dialogue` line is a cue."""

import re
from collections.abc import Iterator

from asrlm.core.errors import located, quoted
from asrlm.formats.transcripts.cues import Cue, Pieces, marked_cue, speech_of
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.labels import CLOCK, seconds_of
from asrlm.formats.transcripts.segments import Segment

_USUAL_FIELDS = "Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text"
_ESCAPES = {r"\N": "\n", r"\n": "\n", r"\h": " "}
_DRAWING = r"\{[^{}]*\\p[1-9][^{}]*\}(?:[^{]|\{(?![^{}]*\\p0))*"  # its commands stand as text
_PIECES = Pieces(
    re.compile(rf"({_DRAWING}|\{{[^{{}}]*\}})|\\[Nnh]|."),
    lambda piece: _ESCAPES.get(piece, piece),
    lambda text: text.translate(str.maketrans("{}\\", "｛｝＼")),  # it has no escape for these
    r"[{}\\]",
)


def looks_like_ass(lines: list[str]) -> bool:
    return any(line.lower() in ("[script info]", "[events]") for line in lines[:5])


def read_ass(document: Document) -> Iterator[Segment]:
    return speech_of(document, list(_cues(document)))


def _cues(document: Document) -> Iterator[Cue]:
    section, names = "", _names(_USUAL_FIELDS)
    for number, (start, stop) in enumerate(document.lines, 1):
        line = document.text[start:stop]
        kind, _, rest = line.partition(":")
        if re.fullmatch(r"\s*\[[\w+ ]+\]\s*", line):
            section = line.strip().lower()
        elif section == "[events]" and kind.strip().lower() == "format":
            names = _names(rest)
        elif kind.strip().lower() == "dialogue":
            fields = dict(zip(names, rest.split(",", len(names) - 1)))
            times = [fields.get(name, "").strip() for name in ("start", "end")]
            if (
                names[-1] != "text"
                or "text" not in fields
                or not all(re.fullmatch(CLOCK, t) for t in times)
            ):
                problem = f"{quoted(line)} does not have the fields {', '.join(names)}."
                raise located(
                    document, number, problem, "Mend it, or the Format line. Text is last."
                )
            cue = marked_cue(document, number, (stop - len(fields["text"]), stop), _PIECES)
            speaker = fields.get("name", fields.get("actor", "")).strip() or None
            yield cue._replace(times=(seconds_of(times[0]), seconds_of(times[1])), speaker=speaker)


def _names(fields: str) -> list[str]:
    return [name.strip().lower() for name in fields.split(",")]
