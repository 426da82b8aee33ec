"""One self-contained page from the folder that `asrlm rescore` wrote."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asrlm.core.atomic import write_text
from asrlm.core.errors import StrPath
from asrlm.core.outputs import Contents, check_file, check_folder
from asrlm.evaluation.error_rates import errors_of
from asrlm.evaluation.hotwords import hotword_table
from asrlm.evaluation.significance import Comparison
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import TOTAL, NBestList
from asrlm.parsing.analyzer.analyzer import bundled_analyzer
from asrlm.parsing.parsers.running import parse_stream
from asrlm.report.changes_page import changes_page
from asrlm.report.drawing import curve, tree
from asrlm.report.frame import MAX_UTTERANCES, article_filter, whole_page
from asrlm.report.glossary import summary_of
from asrlm.report.markup import Html, table, tag
from asrlm.report.run import Run, read_changes, read_run
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.minimum_risk import ScoreTable
from asrlm.rescoring.results import (
    NBEST,
    PAGE,
    REPORT,
    SYSTEMS,
    TEXT,
    earlier_results,
)
from asrlm.rescoring.selection import first_pass
from asrlm.scoring.model import Model
from asrlm.text.language import CHINESE
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han

_CONFUSIONS = 15
_STEPS = 10  # on each side of a weight


def write_page(folder: StrPath, output: StrPath | None, model: Model | None) -> StrPath:
    inputs = [Path(folder, name) for name in (TEXT, NBEST, REPORT)]
    if output:
        check_file(output, inputs + (model.folder.paths if model else []))
    elif Path(folder).is_dir():
        check_folder(folder, Contents([PAGE], earlier_results))
    path = output or Path(folder, PAGE)
    if Path(folder, NBEST).is_file() and not Path(folder, REPORT).exists():
        write_text(path, changes_page(*read_changes(Path(folder, NBEST))))
        return path
    run = read_run(Path(folder))
    sections = tag("section", *_speakers(run)), tag("section", *_confusions(run))
    content = (
        *_summary(run),
        *_hotwords(run),
        *_utterances(run, model),
        tag("div", *sections, class_="columns"),
        *_columns(run),
        *_weights(run),
    )
    write_text(path, whole_page("What rescoring changed", content))
    return path


def _hotwords(run: Run) -> Iterator[Html]:
    if found := run.figures.get("hotwords"):
        yield tag("h2", "Hotwords")
        yield tag(
            "p",
            f"The references have them {found['after']['said']} times. Recall is the percentage of "
            "those that were written, and precision that of the written ones that were said.",
        )
        yield table(*hotword_table(found))


def _summary(run: Run) -> Iterator[Html]:
    figures = run.figures
    yield tag(
        "div",
        *(
            tag(
                "div",
                tag("span", f"{run.metric.name} {system}"),
                tag("b", f"{figures[system]['rate']:.2f}"),
                tag("span", "95%: {:.2f} to {:.2f}".format(*figures[system]["interval"])),
                class_="card",
            )
            for system in SYSTEMS
        ),
        class_="columns",
    )
    scored = f"{figures['scored']} of {figures['utterances']} utterances have references."
    yield tag("p", f"{Comparison(**figures['comparison'])}. {scored}")


def _columns(run: Run) -> Iterator[Html]:
    yield tag("h2", "Columns")
    yield tag("p", "Each gives a hypothesis a score. The highest weighted total wins.")
    weights = run.figures["weights"].items()
    rows = ([name, weight, summary_of(name)] for name, weight in weights)
    yield tag("div", table(["column", "weight", "is"], rows), class_="glossary")


def _weights(run: Run) -> Iterator[Html]:
    weights, lists = run.figures["weights"], ListTable.of(run.lists)
    if not len(lists) or not weights:
        return
    scores = ScoreTable.of(list(weights), run.metric, Guard(), lists)
    length = max(run.figures["after"]["length"], 1)
    unreachable = sum(run.metric.distances(n.ref or "", [""])[0] for n in run.lists if not n.hyps)
    # What the guard held back at these weights is held back at the others too.
    totals = [(hyp.extra or {})[TOTAL] for nbest in run.lists for hyp in nbest.hyps]
    held_back = (scores.totals(weights) - np.array(totals, float)).round(6)
    sweeps = {}
    for name, weight in weights.items():
        reach = abs(weight) or 0.1 * max(map(abs, weights.values())) or 1.0
        xs = np.linspace(weight - reach, weight + reach, 2 * _STEPS + 1).round(12).tolist()
        moved = (scores.totals(weights | {name: x}) - held_back for x in xs)
        errors = [scores.errors_of_best(totals).sum() + unreachable for totals in moved]
        sweeps[name] = xs, [100 * wrong / length for wrong in errors]
    low = min(min(ys) for _, ys in sweeps.values())
    # One scale makes the columns comparable. It ends a little above the first pass.
    high = max(
        low + 1.5 * abs(run.figures["before"]["rate"] - low),
        *(ys[_STEPS] for _, ys in sweeps.values()),
        low + 0.1,
    )
    yield tag("h2", f"{run.metric.name} against each weight")
    yield tag("p", "One weight moves and the others stay. The dot is the weight that was used.")
    plots = (
        tag("figure", tag("figcaption", name), curve(*sweep, _STEPS, low, high))
        for name, sweep in sweeps.items()
    )
    yield tag("div", *plots, class_="columns")


def _speaker(nbest: NBestList) -> str:
    """Where the lists name none, the id up to its last number."""
    return nbest.speaker or re.sub(r"([-_.][^-_.]*|[A-Za-z]?[0-9]+)$", "", nbest.id) or "all"


def _speakers(run: Run) -> Iterator[Html]:
    members: dict[str, list[int]] = defaultdict(list)
    for row, nbest in enumerate(run.lists):
        members[_speaker(nbest)].append(row)
    rows = []
    for speaker in sorted(members):
        totals = run.counts[members[speaker]].sum(axis=0)
        rows.append(
            [speaker, len(members[speaker]), *(100 * errors_of(totals) / max(totals[0, 3], 1))]
        )
    yield tag("h2", "Speakers")
    yield tag("div", table(["speaker", "utterances", *SYSTEMS], rows), class_="scroll")


def _confusions(run: Run) -> Iterator[Html]:
    before, after = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for nbest in run.lists:
        reference, *others = run.aligned(nbest)
        for counter, row in zip((before, after), others):
            counter.update(pair for pair in zip(reference, row) if pair[0] != pair[1])
    commonest = [pair for pair, _ in (before + after).most_common(_CONFUSIONS)]
    yield tag("h2", "Commonest confusions")
    rows = ([pair[0] or "∅", pair[1] or "∅", before[pair], after[pair]] for pair in commonest)
    yield table(["said", "written", "before", "after"], rows)


def _utterances(run: Run, model: Model | None) -> Iterator[Html]:
    gains = (errors_of(run.counts[:, 0]) - errors_of(run.counts[:, 1])).tolist()
    changed = [(gain, n) for gain, n in zip(gains, run.lists) if n.best != first_pass(n).text]
    shown = sorted(changed, key=lambda pair: -abs(pair[0]))[:MAX_UTTERANCES]
    kinds = Counter(_kind(gain) for gain, _ in changed)
    yield tag("h2", "Changed utterances")
    summary = ", ".join(f"{kinds[kind]} {kind}" for kind in ("fixed", "broken", "neither"))
    yield tag(
        "p",
        f"{summary}.",
        f" The {len(shown)} largest changes follow." * (len(shown) < len(changed)),
    )
    yield article_filter(["fixed", "broken", "neither"])
    if model and not model.folder.manifest.analyzer:
        model = None
    cut = model.segment if model else lambda text: CHINESE.first_segmentation(normalize(text))
    sentences = [
        Sentence(tuple(cut(nbest.best)) if has_han(nbest.best) else ()) for _, nbest in shown
    ]
    trees = parse_stream(model.folder.analyzer if model else bundled_analyzer(), sentences)
    articles = (_utterance(run, nbest, gain, tree) for (gain, nbest), tree in zip(shown, trees))
    yield tag("div", *articles, class_="utterances")


def _kind(gain: int) -> str:
    return "fixed" if gain > 0 else "broken" if gain < 0 else "neither"


def _utterance(run: Run, nbest: NBestList, gain: int, parsed: Sentence) -> Html:
    rows, columns = run.aligned(nbest), list(run.figures["weights"])
    lines = (
        tag(
            "tr",
            tag("th", name),
            *(
                tag("td", a) if a == b else tag("td", a or "∅", class_="wrong")
                for a, b in zip(row, rows[0])
            ),
        )
        for name, row in zip(("reference", "before", "after"), rows)
    )
    scores = (
        [name, *(hyp.scores[column] for column in columns), (hyp.extra or {}).get(TOTAL, "")]
        for name, hyp in (("before", first_pass(nbest)), ("after", nbest.hyps[0]))
    )
    return tag(
        "article",
        tag(
            "h3",
            nbest.id,
            " ",
            tag("span", f"{_kind(gain)}: {-gain:+d} errors", class_=_kind(gain)),
        ),
        tag("table", *lines, class_="aligned"),
        table(["", *columns, TOTAL], scores),
        tree(parsed) if parsed.words else "",
        data_kind=_kind(gain),
        data_text=" ".join(
            [nbest.id, _speaker(nbest), nbest.ref or "", first_pass(nbest).text, nbest.best]
        ).lower(),
    )
