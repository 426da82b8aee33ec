"""What parsers learn from: CoNLL treebanks, PropBank's frames and the Cilin thesaurus."""

import re
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from asrlm.core.errors import StrPath, located, quoted
from asrlm.speech.lists import tidy
from asrlm.text.files import content_lines, opening_lines, read_lines

EMPTY = "_"
_WORD_ID = re.compile(r"[0-9]{1,9}")
_OTHER_ID = re.compile(r"[0-9]+[-.][0-9]+")  # multiword tokens and empty nodes
_GLOBAL_COLUMNS = re.compile(r"#\s*global\.columns\s*=(.*)")
_SENSE = re.compile(r"(?:^|\|)Sense=([^|]+)")


class Predicate(NamedTuple):
    position: int  # from 0
    roleset: str
    arguments: tuple[tuple[int, str], ...] = ()  # (position, role)


@dataclass(frozen=True)
class Sentence:
    """Columns of equal length. A column that the input lacks is empty."""

    words: tuple[str, ...]
    lemmas: tuple[str, ...] = ()
    coarse: tuple[str, ...] = ()
    fine: tuple[str, ...] = ()
    senses: tuple[str, ...] = ()
    heads: tuple[int, ...] = ()  # from 1; 0 is the root
    labels: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    misc: tuple[str, ...] = ()
    predicates: tuple[Predicate, ...] | None = None
    other_lines: tuple[tuple[int, str], ...] = ()  # comments and the like, by the word they precede
    score: float = 0.0  # a parser's score of this tree

    @property
    def pos_tags(self) -> list[str]:
        """Both POS columns as one tag per word."""
        return [f"{coarse} {fine}" for coarse, fine in zip(self.coarse, self.fine)]


class _Layout(NamedTuple):
    """Column numbers. Where there are two, the second fills the gaps of the first.

    Arguments follow the roleset, a column per predicate.
    """

    words: tuple[int, ...]
    lemmas: tuple[int, ...]
    coarse: tuple[int, ...]
    fine: tuple[int, ...]
    head: int
    label: int
    roleset: int
    features: tuple[int, ...] = ()
    misc: tuple[int, ...] = ()


_CONLLU = _Layout((1,), (2,), (3,), (4,), 6, 7, roleset=10, features=(5,), misc=(9,))
# Universal Propositions 1.0, in other languages than English, has its roles in place of MISC.
_PROPOSITIONS = _CONLLU._replace(roleset=9, misc=())
# A row is a word split at its hyphens. The unsplit word stands only in the row of its first part.
_CONLL2008 = _Layout((5, 1), (6, 2), (3, 7), (7,), 8, 9, roleset=10)
_CONLL2009 = _Layout((1,), (2, 3), (4, 5), (4, 5), 8, 10, roleset=13, features=(6, 7))
_CONLLU_COLUMNS = "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL"
_SAMPLE_LINES = 5000


def looks_like_treebank(path: StrPath) -> bool:
    for number, line in read_lines(path):
        fields = _fields(line)
        if len(fields) >= 8 and fields[0] == "1" and ("\t" in line or EMPTY in fields):
            return True
        if number > 50:
            break
    return False


def read_treebank(path: StrPath, *, trees: bool = True) -> Iterator[Sentence]:
    """Read any of the layouts. With `trees`, a sentence without heads is an error."""
    rows: list[tuple[int, list[str]]] = []
    other_lines: list[tuple[int, str]] = []
    found = False
    sample = map(_fields, opening_lines(path, _SAMPLE_LINES))
    plain = _PROPOSITIONS if any(map(_marks_predicate, sample)) else _CONLLU
    for number, line in read_lines(path):
        fields = _fields(line)
        is_comment = bool(fields) and fields[0].startswith("#")
        if rows and (not fields or fields[0] == "1" or is_comment):
            yield _sentence(path, rows, other_lines, trees, plain)
            rows, other_lines, found = [], [], True
        if not fields:
            continue
        if (named := _GLOBAL_COLUMNS.match(line)) and not tidy(named[1]).startswith(
            _CONLLU_COLUMNS
        ):
            remedy = f"Give a file whose columns start {_CONLLU_COLUMNS}."
            raise located(path, number, "this is CoNLL-U Plus with other columns.", remedy)
        if len(fields) >= 8 and fields[0] == str(len(rows) + 1):
            rows.append((number, fields))
        elif is_comment or _OTHER_ID.fullmatch(fields[0]):
            other_lines.append((len(rows), line.strip()))
        else:
            problem = f"expected word {len(rows) + 1} in 8 or more columns: {quoted(line)}."
            raise located(path, number, problem, "Use CoNLL columns, and # before a title.")
    if rows:
        yield _sentence(path, rows, other_lines, trees, plain)
    elif not found:
        raise located(path, None, "there are no sentences.", "Give a CoNLL or CoNLL-U file.")


def _fields(line: str) -> list[str]:
    fields = line.split()
    tabs = line.strip().count("\t")
    if tabs < 7 or (len(fields) == tabs + 1 and " " not in line):
        return fields
    return [field.strip() or EMPTY for field in line.strip().split("\t")]  # gaps, or inner spaces


def _marks_predicate(row: list[str]) -> bool:
    return len(row) > 10 and row[8] == "Y"


def _layout_of(rows: list[list[str]], plain: _Layout) -> _Layout:
    has_fill_column = all(len(row) >= 13 and row[12] in ("Y", EMPTY) for row in rows)
    if all(len(row) >= 10 and _WORD_ID.fullmatch(row[8]) for row in rows):  # CoNLL-U has DEPS there
        # Column 10 is a label in 2008, and a predicted head in 2009.
        if has_fill_column and (rows[0][9] == EMPTY or rows[0][9].isdigit()):
            return _CONLL2009
        # CoNLL-X has a second head in column 9, and no more than ten columns.
        is_conllx = len(rows[0]) == 10 and all(_WORD_ID.fullmatch(row[6]) for row in rows)
        return plain if is_conllx else _CONLL2008
    if (
        has_fill_column
        and not any(_WORD_ID.fullmatch(row[6]) for row in rows)
        and rows[0][9] == EMPTY
    ):
        return _CONLL2009  # test data, without heads
    return _PROPOSITIONS if any(map(_marks_predicate, rows)) else plain


def _sentence(
    path: StrPath,
    numbered: list[tuple[int, list[str]]],
    other_lines: list[tuple[int, str]],
    trees: bool,
    plain: _Layout,
) -> Sentence:
    rows = [fields for _, fields in numbered]
    layout = _layout_of(rows, plain)
    columns = list(zip_longest(*rows, fillvalue=EMPTY))

    def column(places: tuple[int, ...]) -> tuple[str, ...]:
        found = [columns[place] for place in places if place < len(columns)]
        values = found[0] if found else ()
        if len(found) > 1:
            values = tuple(second if first == EMPTY else first for first, second in zip(*found))
        return values if values.count(EMPTY) < len(values) else ()

    heads = column((layout.head,))
    if heads or trees:
        for (number, _), head in zip(numbered, heads or [EMPTY]):
            if not _WORD_ID.fullmatch(head):
                problem = f"the head {quoted(head)} is not a word number."
                raise located(path, number, problem, f"Mend column {layout.head + 1}.")
    coarse, fine, misc = column(layout.coarse), column(layout.fine), column(layout.misc)
    senses = tuple(found[1] if (found := _SENSE.search(entry)) else EMPTY for entry in misc)
    return Sentence(
        words=column(layout.words) or columns[1],
        lemmas=column(layout.lemmas),
        coarse=coarse or fine,
        fine=fine or coarse,
        senses=senses if set(senses) - {EMPTY} else (),
        heads=tuple(map(int, heads)),
        labels=column((layout.label,)) or (EMPTY,) * len(heads),
        features=column(layout.features),
        misc=misc,
        predicates=_predicates(path, numbered, layout.roleset)
        if len(columns) > layout.roleset
        else None,
        other_lines=tuple(other_lines),
    )


def _predicates(
    path: StrPath, rows: list[tuple[int, list[str]]], roleset: int
) -> tuple[Predicate, ...]:
    marked = [
        at for at, (_, row) in enumerate(rows) if row[roleset : roleset + 1] not in ([], [EMPTY])
    ]
    for number, row in rows:
        if marked and len(row) <= roleset + len(marked):
            problem = f"the sentence has {len(marked)} predicates, but fewer argument columns."
            raise located(path, number, problem, "Give every predicate a column.")
    return tuple(
        Predicate(
            position,
            rows[position][1][roleset],
            tuple(
                (at, row[column])
                for at, (_, row) in enumerate(rows)
                if row[column] not in (EMPTY, "V")
            ),
        )
        for column, position in enumerate(marked, roleset + 1)
    )


def format_sentence(sentence: Sentence, layout: str = "conllu") -> str:
    """Write one sentence and its closing blank line. In CoNLL-U, senses go to MISC."""
    blank = (EMPTY,) * len(sentence.words)
    ids = tuple(map(str, range(1, len(blank) + 1)))
    words, lemmas = sentence.words, sentence.lemmas or blank
    coarse, fine = sentence.coarse or blank, sentence.fine or blank
    heads, labels = tuple(map(str, sentence.heads)) or blank, sentence.labels or blank
    features = sentence.features or blank
    roles = _role_columns(sentence, mark_verb=layout == "conllu")
    if layout == "conll2008":
        columns = [ids, words, lemmas, coarse, fine, words, lemmas, fine, heads, labels]
        columns += roles or [blank]
    elif layout == "conll2009":
        roles = roles or [blank]
        fill = tuple(EMPTY if roleset == EMPTY else "Y" for roleset in roles[0])
        columns = [ids, words, lemmas, lemmas, fine, fine, features, features]
        columns += [heads, heads, labels, labels, fill, *roles]
    else:
        misc = tuple(map(_with_sense, sentence.misc or blank, sentence.senses or blank))
        columns = [ids, words, lemmas, coarse, fine, features, heads, labels, blank, misc, *roles]
    lines = list(map("\t".join, zip(*columns)))
    if layout == "conllu":
        for position, line in reversed(sentence.other_lines):
            lines.insert(position, line)
    return "\n".join(lines) + "\n\n"


def _with_sense(misc: str, sense: str) -> str:
    if sense == EMPTY:
        return misc
    others = misc if misc == EMPTY else _SENSE.sub("", misc).strip("|")
    return f"Sense={sense}" if others in ("", EMPTY) else f"{others}|Sense={sense}"


def _role_columns(sentence: Sentence, mark_verb: bool) -> list[tuple[str, ...]]:
    if sentence.predicates is None:
        return []
    cells = [{predicate.position: predicate.roleset for predicate in sentence.predicates}]
    for predicate in sentence.predicates:
        cells.append(({predicate.position: "V"} if mark_verb else {}) | dict(predicate.arguments))
    return [tuple(cell.get(at, EMPTY) for at in range(len(sentence.words))) for cell in cells]


Frames = dict[str, dict[str, str]]  # lemma -> roleset -> its role numbers, such as "012"


def read_frames(path: StrPath) -> Frames:
    """Read a folder of XML files, or a tar archive of one."""
    frames: Frames = {}
    for name, content in _xml_files(Path(path)):
        try:
            root = ElementTree.fromstring(content)
        except ElementTree.ParseError as error:
            problem = "this is not well-formed XML."
            raise located(name, error.position[0], problem, "Mend it.") from error
        except (LookupError, ValueError) as error:
            raise located(name, 1, "its encoding cannot be read.", "Save it as UTF-8.") from error
        for roleset in root.iter("roleset"):
            roles = "".join(sorted(role.get("n", "") for role in roleset.iter("role")))
            aliases = [alias.text or "" for alias in roleset.iter("alias")]
            for alias in [*aliases, roleset.get("id", "").partition(".")[0]]:
                # A phrasal verb goes by its verb.
                lemma = re.split("[_ ]", alias.strip().lower())[0]
                frames.setdefault(lemma, {})[roleset.get("id", "")] = roles
    if not frames:
        raise located(path, None, "there are no PropBank frames here.", "Name the frames folder.")
    return frames


def frame_files(path: StrPath | None) -> list[Path]:
    if path is None:
        return []
    return sorted(Path(path).rglob("*.xml")) if Path(path).is_dir() else [Path(path)]


def _xml_files(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.is_dir():
        yield from ((str(file), file.read_bytes()) for file in frame_files(path))
        return
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                if member.name.endswith(".xml") and (file := archive.extractfile(member)):
                    yield f"{path}/{member.name}", file.read()
    except (tarfile.TarError, EOFError) as error:
        problem = "this is no folder or whole tar archive."
        raise located(path, None, problem, "Name the frames.") from error


Thesaurus = dict[str, list[str]]
_CODE = re.compile(r"[A-Z][a-z][0-9]{2}")


def read_cilin(path: StrPath) -> Thesaurus:
    """Read each word's third-level classes, such as `Aa01`, from lines of `Aa01A01= word ...`."""
    thesaurus: Thesaurus = {}
    for number, line in content_lines(path):
        code, *words = line.split()
        if not _CODE.match(code):
            problem = f"{quoted(code)} is not a Cilin class."
            raise located(path, number, problem, "Each line starts with a code such as Aa01A01=.")
        for word in words:
            if code[:4] not in thesaurus.setdefault(word, []):
                thesaurus[word].append(code[:4])
    return thesaurus
