"""Word lattices, read as their n best paths: HTK's SLF and Kaldi's text archives."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from asrlm.core.errors import StrPath, located, quoted
from asrlm.formats.folder_lists import KALDI_LMWT, data_files, kaldi_symbols, spell
from asrlm.formats.lattice_paths import END, Arc, Lattice, best_paths
from asrlm.formats.lists import NBestList, ReadOptions, parse_score
from asrlm.text.files import content_lines, open_bytes

_NO_WORDS = {"!NULL", "<s>", "</s>", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END", "<eps>"}
_SLF_FIELD = re.compile(r'([A-Za-z]+)=("(?:[^"\\]|\\.)*"(?!\S)|\S*)')
_SLF_SHORT = {
    **{"NODES": "N", "LINKS": "L", "START": "S", "END": "E", "WORD": "W"},
    **{"acoustic": "a", "language": "l", "U": "UTTERANCE", "V": "VERSION"},
}
_SLF_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_SLF_SUFFIXES = re.compile(r"(\.(lat|slf|plp|mfcc?|wav))?(\.(gz|xz))?$", re.I)
_FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_Fields = tuple[int, dict[str, str]]


def refuse_binary_lattice(path: StrPath) -> None:
    with open_bytes(path) as file:
        head = file.read(1024)
    if _FST_MAGIC in head and b"vector" in head:
        remedy = 'Convert it with Kaldi: lattice-copy "ark:gunzip -cf LATTICE |" ark,t:lat.txt'
        raise located(path, None, "this is a binary Kaldi lattice.", remedy)


def looks_like_slf(line: str) -> bool:
    return re.match(r"(VERSION|V|UTTERANCE|U|N|NODES|lmscale|base)=", line) is not None


def read_slf(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        header: dict[str, str] = {}
        nodes: list[_Fields] = []
        links: list[_Fields] = []
        for number, line in content_lines(file):
            if line.startswith("#") or line == ".":
                continue
            fields = {_SLF_SHORT.get(key, key): value for key, value in _SLF_FIELD.findall(line)}
            if not fields:
                raise located(
                    file, number, f"{quoted(line)} has no SLF field.", "Fields are NAME=VALUE."
                )
            if "I" in fields or "J" in fields:
                (links if "J" in fields else nodes).append((number, fields))
                continue
            if links:  # another lattice begins
                yield _slf_list(file, header, nodes, links, options)
                header, nodes, links = {}, [], []
            header |= fields
        yield _slf_list(file, header, nodes, links, options)


def _slf_list(
    path: Path,
    header: dict[str, str],
    nodes: list[_Fields],
    links: list[_Fields],
    options: ReadOptions,
) -> NBestList:
    def setting(name: str, default: float) -> float:
        return parse_score(header.get(name, default), path, None)

    if not links or setting("L", len(links)) != len(links):
        problem = (
            f"the header promises {header.get('L', 'some')} links, and there are {len(links)}."
        )
        raise located(path, None, problem, "The file is probably cut short.")
    base, lmscale = setting("base", math.e), setting("lmscale", 1.0)
    if base <= 1 or lmscale <= 0:
        raise located(path, None, "base must be above 1, and lmscale above 0.", "Write log scores.")
    lattice, word_of = Lattice(str(path)), {fields["I"]: fields.get("W", "") for _, fields in nodes}
    to_nats, entered = math.log(base), set()
    for line, link in links:
        if (
            "S" not in link
            or "E" not in link
            or (nodes and not {link["S"], link["E"]} <= word_of.keys())
        ):
            raise located(path, line, "the link does not join two known nodes.", "Mend S= and E=.")
        acoustic, graph = (parse_score(link.get(name, 0), path, line) * to_nats for name in "al")
        word = _slf_word(link.get("W", word_of.get(link["E"], "")))
        lattice.arcs[link["S"]].append(
            Arc(link["E"], word, acoustic * setting("acscale", 1), graph)
        )
        entered.add(link["E"])
    starts = [header["start"]] if "start" in header else sorted(lattice.arcs.keys() - entered)
    for last in [header["end"]] if "end" in header else sorted(entered - lattice.arcs.keys()):
        lattice.arcs[last].append(Arc(END, "", 0.0, 0.0))
    lattice.start = "start"
    lattice.arcs["start"] = [
        Arc(node, _slf_word(word_of.get(node, "")), 0.0, 0.0) for node in starts
    ]
    hyps = best_paths(lattice, options, lmscale, -setting("wdpenalty", 0) * to_nats / lmscale)
    name = Path(header.get("UTTERANCE", "").strip('"') or path).name
    return NBestList(_SLF_SUFFIXES.sub("", name), hyps, place=str(path))


def _slf_word(field: str) -> str:
    """HTK writes the bytes of other scripts as octal escapes."""
    if len(field) > 1 and field[0] == field[-1] == '"':
        field = field[1:-1]
    if "\\" in field:
        spelt = _SLF_ESCAPE.sub(
            lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], field.encode()
        )
        try:
            field = spelt.decode()
        except UnicodeDecodeError:
            field = spelt.decode("gb18030", "replace")
    return "" if field in _NO_WORDS else field


def looks_like_kaldi_lattice(lines: list[str]) -> bool:
    shapes = (re.fullmatch(r"\d+\s+\d+(\s+\S+){1,2}(\s+\S+,\S+)?", line) for line in lines[1:5])
    return len(lines[0].split()) == 1 and any(shapes) and any("," in line for line in lines)


def read_kaldi_lattices(path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
    for file in data_files(path):
        symbols = kaldi_symbols(file, options)
        for name, place, lines in _archive_entries(file):
            lattice = Lattice(place, lines[0][1][0] if lines else "")
            arcs = [_kaldi_arc(file, *line) for line in lines]
            numbered = all(arc.word.isdigit() for arc in arcs if arc.word)
            for (number, fields), arc in zip(lines, arcs):
                if numbered and arc.word:
                    word = "" if arc.word == "0" else spell(arc.word, symbols, file, number)
                    arc = arc._replace(word=word)
                lattice.arcs[fields[0]].append(
                    arc._replace(word="") if arc.word in _NO_WORDS else arc
                )
            yield NBestList(name, best_paths(lattice, options, KALDI_LMWT, 0.0), place=place)


def _archive_entries(path: Path) -> Iterator[tuple[str, str, list[tuple[int, list[str]]]]]:
    """A lone field is a key, unless it is a final state with no weight."""
    name, place, states = "", "", set[str]()
    lines: list[tuple[int, list[str]]] = []
    for number, line in content_lines(path):
        fields = line.split()
        if len(fields) == 1 and fields[0] not in states:
            if name:
                yield name, place, lines
            name, place, states, lines = fields[0], f"{path}:{number}", {"0"}, []
        elif name and fields[0].isdigit() and len(fields) <= 5:
            states.discard(fields[0])
            states.update(fields[1:2])
            lines.append((number, fields))
        else:
            remedy = "After a key come lines of: from to word graph,acoustic,transitions"
            raise located(path, number, f"{quoted(line)} is no part of a lattice.", remedy)
    if name:
        yield name, place, lines


def _kaldi_arc(path: Path, line: int, fields: list[str]) -> Arc:
    """An arc, with or without an input label, or a final state. A weight of one is left out."""
    weighted = len(fields) == 2 or (len(fields) > 3 and "," in fields[-1])
    costs = fields[-1].split(",") if weighted else ["0", "0"]
    if len(costs) < 2 or (len(fields) > 2 and not fields[1].isdigit()):
        raise located(path, line, "this is no arc or final state.", "Weights are graph,acoustic.")
    graph, acoustic = (0.0 - parse_score(cost, path, line) for cost in costs[:2])
    if len(fields) <= 2:
        return Arc(END, "", acoustic, graph)
    return Arc(fields[1], fields[-1 - weighted], acoustic, graph)
