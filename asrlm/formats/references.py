"""Read references, transcripts and running text in any layout, and pair their lines."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise, product
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import InputError, StrPath, check_choice, located, log, quoted
from asrlm.core.jobs import peek, weighed_batches
from asrlm.formats.common.files import file_id, keyed_lines, repeated_id
from asrlm.formats.common.spreadsheet import table_rows
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import likely_layouts
from asrlm.formats.transcripts.layouts import (
    KALDI,
    LAYOUTS,
    LINES,
    MANIFEST,
    NAME_THE_LAYOUT,
    RECOGNIZER,
    TRN,
    looks_like_id,
    transcript_header,
    trn_lines,
)
from asrlm.formats.transcripts.utterances import TEXT_KEYS, ManifestEntry, manifest_entries
from asrlm.speech.lists import recording_of, tidy
from asrlm.text.alternations import first_reading
from asrlm.text.files import content_lines, fallback_encoding, read_lines
from asrlm.text.normalize import normalize, spoken_spans
from asrlm.text.scripts import units


def split_reference(reference: str, segments: Sequence[str]) -> list[str]:
    """Share a recording's reference out among its segments, by aligning it with their texts."""
    spoken, spans = spoken_spans(reference, normalize)
    said, starts, at = units(spoken), [], 0
    for unit in said:
        at = spoken.index(unit, at)
        starts.append(spans[at][0])
        at += len(unit)
    heard = [units(normalize(text)) for text in segments]
    # For each unit that was heard, the first unit of the reference that is not before it.
    places: list[int] = []
    for kind, start, stop, place, _ in Levenshtein.opcodes(
        [u for segment in heard for u in segment], said
    ).as_list():
        places += (
            [place] * (stop - start) if kind == "delete" else range(place, place + stop - start)
        )
    places.append(len(said))
    starts.append(len(reference))
    cuts = [starts[places[count]] for count in accumulate(map(len, heard[:-1]))]
    return [reference[a:b].strip() for a, b in pairwise([0, *cuts, len(reference)])]


class Transcript(NamedTuple):
    line: int
    id: str  # empty where the layout has none
    text: str
    other_id: str = ""


class Reading(NamedTuple):
    """One way to read a file. Without ids of its own, it has utt1, utt2 and so on."""

    path: StrPath
    texts: dict[str, str]
    has_ids: bool = True
    is_doubtful: bool = False  # its ids may be the first words of plain lines


def utterances(path: StrPath, layout: str, *, hypotheses: bool = False) -> Iterator[Transcript]:
    """Read a file in one layout. `hypotheses` prefers the recognizer's text to the reference."""
    check_choice("layout", layout, LAYOUTS)
    if layout == LINES:
        yield from (Transcript(number, "", line) for number, line in read_lines(path))
    elif layout == RECOGNIZER:
        for number, nbest in enumerate(ListFile(path), 1):
            said = nbest.best if hypotheses or nbest.ref is None else nbest.ref
            yield Transcript(number, nbest.id, said, recording_of(nbest))
    elif layout in (KALDI, TRN):
        lines = (
            keyed_lines(path) if layout == KALDI else trn_lines(path, as_references=not hypotheses)
        )
        yield from (Transcript(*line) for line in lines)
    else:
        for entry in manifest_entries(path) if layout == MANIFEST else _table_entries(path):
            preferred = (
                (entry.prediction, entry.text) if hypotheses else (entry.text, entry.prediction)
            )
            if (text := next((text for text in preferred if text is not None), None)) is None:
                remedy = f"Give it one of the keys {', '.join(TEXT_KEYS)}."
                raise located(path, entry.line, "this JSON record has no text.", remedy)
            yield Transcript(entry.line, entry.id or entry.other_id, text, entry.other_id)


def _table_entries(path: StrPath) -> Iterator[ManifestEntry]:
    if (header := transcript_header(path)) is None:
        raise located(path, None, "no header names a text column.", "Start with a line of: id,text")
    roles = header.roles
    text = roles.get("ref", roles.get("text"))
    prediction = roles.get("prediction", roles.get("text"))
    for line, cells in table_rows(path, header):
        name = cells[roles["id"]] if "id" in roles else ""
        if "id" in roles and not name:
            raise located(path, line, "the row has no id.", "Give each row one.")
        said, heard = (None if at is None else cells[at] for at in (text, prediction))
        yield ManifestEntry(line, name, file_id(name), said, heard)


def possible_readings(
    path: StrPath, layout: str | None = None, *, hypotheses: bool = False
) -> list[Reading]:
    """Return every way in which the file can be read, the likeliest first."""
    layouts, found, errors = [layout] if layout else likely_layouts(path), [], []
    for name in layouts:
        try:
            lines = list(utterances(path, name, hypotheses=hypotheses))
            found += _readings_of(path, lines, name, is_doubtful=name != LINES and LINES in layouts)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _readings_of(
    path: StrPath, lines: list[Transcript], layout: str, is_doubtful: bool
) -> list[Reading]:
    if not any(line.id or line.text.strip() for line in lines):
        raise located(path, None, "the file is empty.", "Give a line of text for each utterance.")
    texts, ids = [tidy(line.text) for line in lines], [line.id for line in lines]
    # Segments of one recording share its file's name.
    is_shared = layout == MANIFEST and all(line.id == line.other_id for line in lines)
    if not any(ids) or (is_shared and len(set(ids)) < len(ids)):
        return [_numbered(path, texts)]
    if layout == RECOGNIZER:
        return _recognizers_readings(path, lines)
    seen: set[str] = set()
    for line in lines:
        if not line.id:
            raise located(path, line.line, "this record has no id.", "Give each one, or none.")
        if line.id in seen:
            raise repeated_id(path, line.line, line.id)
        seen.add(line.id)
    found = [Reading(path, dict(zip(ids, texts)), True, is_doubtful)]
    other_ids = [line.other_id for line in lines]
    if other_ids != ids and len(set(other_ids) - {""}) == len(ids):
        found.append(Reading(path, dict(zip(other_ids, texts))))
    return found


def _recognizers_readings(path: StrPath, lines: list[Transcript]) -> list[Reading]:
    """Return whole recordings first, since two files seldom cut one in the same places."""
    recordings: dict[str, list[str]] = defaultdict(list)
    for line in lines:
        recordings[line.other_id].append(line.text)
    whole = {name: tidy(" ".join(texts)) for name, texts in recordings.items()}
    found = [Reading(path, whole)]
    if len(lines) > len(whole):
        found.append(Reading(path, {line.id: line.text for line in lines}))
    if len(whole) == 1:  # its name may be no more than the file's
        found += [_numbered(path, reading.texts.values()) for reading in found]
    return found


def _numbered(path: StrPath, texts: Iterable[str]) -> Reading:
    return Reading(path, {f"utt{at}": text for at, text in enumerate(texts, 1)}, False)


def read_transcripts(
    path: StrPath,
    layout: str | None = None,
    *,
    hypotheses: bool = False,
    encoding: str | None = None,
) -> dict[str, str]:
    """Read references or transcripts.

    Args:
        path: Kaldi text, trn, a manifest, a table, plain lines or a recognizer's output.
        layout: "kaldi", "trn", "manifest", "table", "lines" or "recognizer". By default it is
            detected.
        hypotheses: Whether to take the recognizer's text from a file that has references too.
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Returns:
        The texts by id. Plain lines are named utt1, utt2 and so on.

    Raises:
        InputError: The file cannot be read, or it repeats an id.

    Examples:
        >>> asrlm.read_transcripts("data/ref.txt")["utt2"]
        '老师 喜欢 新 书'
    """
    with fallback_encoding(encoding):
        first = possible_readings(path, layout, hypotheses=hypotheses)[0]
    if first.is_doubtful:
        _warn_of_ids(first)
    return first.texts


def references_for(lists: ListFile, path: StrPath, layout: str | None) -> dict[str, str]:
    """Return the references by the lists' ids. The lists are read only if that is needed."""
    found = possible_readings(path, layout)
    if len(found) == 1 and found[0].has_ids and not lists.has_recordings:
        return found[0].texts
    if not lists.has_recordings:
        ids = [utterance.id for table in lists.tables() for utterance in table.utterances]
        return pair_readings(found, [_by_id(lists.path, dict.fromkeys(ids, "unused"), found[0])])[
            0
        ].texts

    lines = [Transcript(0, nbest.id, nbest.best, recording_of(nbest)) for nbest in lists]
    heard = _recognizers_readings(lists.path, lines)
    if len(heard) == 1 or lists.format == "lines":
        heard = [_by_id(lists.path, {line.id: line.text for line in lines}, found[0])]
    references, matched = pair_readings(found, heard)
    names = [line.id for line in lines]
    if len(matched.texts) < len(lines):
        names = list(dict.fromkeys(line.other_id for line in lines))
    texts = dict(references.texts)
    if not matched.texts.keys() <= set(names):  # they were paired by their order
        texts = dict(zip(names, texts.values()))
    for name, group in groupby(lines, lambda line: line.other_id):
        segments = list(group)
        if name in texts and len(segments) > 1:
            shares = split_reference(texts.pop(name), [segment.text for segment in segments])
            texts.update(zip((segment.id for segment in segments), shares))
    return texts


def _by_id(path: StrPath, texts: dict[str, str], references: Reading) -> Reading:
    is_numbered = list(texts) == [f"utt{at + 1}" for at in range(len(texts))]
    return Reading(path, texts, has_ids=references.has_ids or not is_numbered)


def pair_readings(references: list[Reading], hypotheses: list[Reading]) -> tuple[Reading, Reading]:
    """Return the two readings that fit each other. Lines without ids take the other file's."""
    pairs = list(product(references, hypotheses))
    with_ids = [(ref, hyp) for ref, hyp in pairs if ref.has_ids and hyp.has_ids]
    for ref, hyp in sorted(with_ids, key=_unmatched_share):
        if _share_ids(ref, hyp):
            return ref, hyp
    by_line = [(ref, hyp) for ref, hyp in pairs if not ref.has_ids or not hyp.has_ids]
    if not by_line:
        return pairs[0]  # whoever scores them reports that no id is in common
    ref, hyp = min(by_line, key=_misfit)
    ref, hyp = _trimmed(ref, len(hyp.texts)), _trimmed(hyp, len(ref.texts))
    if len(ref.texts) != len(hyp.texts):
        plain, other = (hyp, ref) if ref.has_ids else (ref, hyp)
        problem = (
            f"this has no ids in common with {other.path}, and {len(plain.texts)} lines against "
            f"{len(other.texts)}, so they cannot be paired."
        )
        remedy = f"Give both ids, or as many lines. {NAME_THE_LAYOUT}"
        raise located(plain.path, None, problem, remedy)
    if ref.has_ids or hyp.has_ids or (len(pairs) > 1 and len(ref.texts) > 1):
        log.warning(
            "%s and %s are paired line by line, and not by ids. %s",
            ref.path,
            hyp.path,
            NAME_THE_LAYOUT,
        )
    ids = list((hyp if hyp.has_ids else ref).texts)
    return (
        Reading(ref.path, dict(zip(ids, ref.texts.values())), ref.has_ids or hyp.has_ids),
        hyp._replace(texts=dict(zip(ids, hyp.texts.values()))),
    )


def _unmatched_share(pair: tuple[Reading, Reading]) -> float:
    return len(pair[0].texts.keys() - pair[1].texts.keys()) / len(pair[0].texts)


def _misfit(pair: tuple[Reading, Reading]) -> tuple[int, bool]:
    return pair[0].has_ids + pair[1].has_ids, len(pair[0].texts) != len(pair[1].texts)


def _share_ids(ref: Reading, hyp: Reading) -> bool:
    ours, theirs = ref.texts.keys(), hyp.texts.keys()
    if not (ref.is_doubtful and hyp.is_doubtful):
        return not ours.isdisjoint(theirs)
    # The first words of two transcripts of the same speech agree too, but in the same order.
    if list(ours) == list(theirs) or not (ours <= theirs or theirs <= ours):
        return False
    _warn_of_ids(ref)
    return True


def _trimmed(reading: Reading, wanted: int) -> Reading:
    """Drop the blank lines that end a file with too many. Others are empty transcripts."""
    texts = dict(reading.texts)
    while not reading.has_ids and len(texts) > wanted and not next(reversed(texts.values())):
        texts.popitem()
    return reading._replace(texts=texts)


def _warn_of_ids(reading: Reading) -> None:
    examples = ", ".join(map(quoted, list(reading.texts)[:3]))
    log.warning(
        "%s: words such as %s are taken as ids. %s", reading.path, examples, NAME_THE_LAYOUT
    )


_SURE_ID = re.compile(r"(?=\S*[0-9])(?=\S*[A-Za-z_-])[!-~]+\s")
_RUN_OF_IDS = 5
_SAMPLE_CHARACTERS = 100_000


@dataclass(frozen=True)
class TextFiles:
    """The text that models learn from, without the ids and columns that may stand around it."""

    paths: Sequence[StrPath]
    layout: str | None = None
    keeps_blank_lines: bool = False  # of plain lines, as empty sentences

    def __post_init__(self) -> None:
        if not self.paths:
            raise InputError("there is no text.\nName at least one file.")
        for path in self.paths:
            if next(self._lines(path), None) is None:
                raise located(path, None, "there is no text here.", "Give a file of text.")

    def __iter__(self) -> Iterator[str]:
        return (line for path in self.paths for line in self._lines(path))

    def opening(self) -> list[str]:
        """Return enough of each file to tell the language by."""
        samples = (
            weighed_batches(self._lines(path), len, _SAMPLE_CHARACTERS) for path in self.paths
        )
        return [line for batches in samples for line in next(batches)]

    def _lines(self, path: StrPath) -> Iterator[str]:
        layouts = [self.layout] if self.layout else likely_layouts(path)
        if self.keeps_blank_lines and LINES in layouts:
            yield from (line for _, line in read_lines(path))
        elif self.layout == LINES:
            yield from (line for _, line in content_lines(path))
        elif LINES in layouts:
            yield from _plain_lines(path)
        else:
            yield from _without_ids(path, layouts[0], is_detected=not self.layout)


def _without_ids(path: StrPath, layout: str, is_detected: bool) -> Iterator[str]:
    opening, lines = peek(utterances(path, layout), 1)
    example = opening[0].id if opening else ""
    if is_detected and example:
        log.info(
            "%s is read in the %s layout, without ids such as %s.", path, layout, quoted(example)
        )
    # Plain text may have been joined to the end of a file with ids.
    checks_ids = is_detected and layout == KALDI and looks_like_id(example)
    for line in lines:
        is_plain = checks_ids and not looks_like_id(line.id)
        if text := first_reading(f"{line.id} {line.text}" if is_plain else line.text).strip():
            yield text


def _plain_lines(path: StrPath) -> Iterator[str]:
    run, is_reported = 0, False
    for number, line in content_lines(path):
        run = run + 1 if _SURE_ID.match(line) else 0
        if run == _RUN_OF_IDS and not is_reported:
            is_reported = True
            log.warning(
                "%s:%d: some lines start with what may be an id, such as %s, and it is read as a "
                "word. Put the lines with ids in a file of their own. %s",
                *(path, number, quoted(line.split()[0]), NAME_THE_LAYOUT),
            )
        yield line
