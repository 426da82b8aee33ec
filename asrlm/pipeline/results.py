"""The folder that rescoring writes: text, nbest.jsonl and, given references, report.json."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from asrlm.core import outputs
from asrlm.core.errors import StrPath, log
from asrlm.core.storage import stamp
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.evaluation import error_rates
from asrlm.formats.lists.json_lists import format_jsonl
from asrlm.formats.writing import format_text
from asrlm.pipeline.rescorer import Rescored
from asrlm.speech.lists import FIRST_PASS_RANK
from asrlm.speech.table import ListTable

REPORT_VERSION = 1
TEXT, NBEST, REPORT, PAGE = "text", "nbest.jsonl", "report.json", "report.html"
SYSTEMS = ("before", "after", "oracle")
_END_OF_HYPOTHESIS = re.compile(rb'"first_pass_rank":[0-9]+,"total":[-+.0-9e]+\}(?=,\{"text":)')
_OPENINGS = {
    REPORT: re.compile(rb'\{\s*"format": "asrlm-report"'),
    PAGE: re.compile(rb"<!DOCTYPE html>\n.*<title>asrlm report</title>"),
}


class Outcome(NamedTuple):
    """What became of one utterance."""

    reference: str
    before: str
    after: str
    candidates: Sequence[str]


class _Written(NamedTuple):
    """One table's share of the output."""

    text: str
    jsonl: bytes
    tallies: Counter[str]
    counts: np.ndarray  # as `system_counts` gives them
    names: np.ndarray  # (before and after, 3), as `hotword_counts` gives them


def system_counts(outcomes: Iterable[Outcome], metric: error_rates.Metric) -> np.ndarray:
    """Return the edit counts of each utterance under each of SYSTEMS, as (utterances, 3, 4)."""
    rows = []
    for reference, before, after, candidates in outcomes:
        texts = candidates or [""]
        oracle = texts[int(np.argmin(metric.distances(reference, texts)))]
        rows += [(reference, text) for text in (before, after, oracle)]
    distinct = {pair: number for number, pair in enumerate(dict.fromkeys(rows))}
    counts = error_rates.edit_counts(metric, distinct) if rows else np.empty((0, 4), np.int64)
    return counts[[distinct[pair] for pair in rows]].reshape(-1, len(SYSTEMS), 4)


@contextmanager
def results_output(output: StrPath, inputs: outputs.Inputs) -> Iterator[Path | None]:
    """Yield the draft of the folder, or None for a stream, which takes the text alone."""
    if outputs.is_stream(output):
        outputs.check_file(output, inputs)
        yield None
    else:
        with outputs.folder_output(
            output, outputs.Contents((TEXT, NBEST, REPORT), earlier_results), inputs
        ) as draft:
            yield draft


def earlier_results(folder: Path) -> list[str]:
    names = []
    if (transcripts := _transcripts_of(folder / NBEST)) is not None:
        names.append(NBEST)
        if (folder / TEXT).is_file() and (folder / TEXT).read_bytes() == transcripts:
            names.append(TEXT)
    return names + [name for name, start in _OPENINGS.items() if _opens_with(folder / name, start)]


def _transcripts_of(path: Path) -> bytes | None:
    """Return the `text` that goes with these lists, or None if `rescore` did not write them."""
    lines = []
    try:
        with open(path, "rb") as file:
            for line in file:
                record = _parsed(_up_to_first_hypothesis(line))
                if "version" not in record or any(FIRST_PASS_RANK not in h for h in record["hyps"]):
                    return None
                best = record["hyps"][0]["text"] if record["hyps"] else ""
                lines.append(format_text(record["id"], best))
        return "".join(lines).encode() or None
    except (AttributeError, LookupError, OSError, TypeError, ValueError):
        return None


def _up_to_first_hypothesis(line: bytes) -> bytes:
    """Cut a line short, since the rest would take ten times as long to parse."""
    found = _END_OF_HYPOTHESIS.search(line)
    return line[: found.end()] + b"]}" if found else line


def _parsed(line: bytes) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:  # as in `format_jsonl`
        return json.loads(line)


def _opens_with(path: Path, start: re.Pattern[bytes]) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return start.match(file.read(1000)) is not None


def write_results(
    rescored: Rescored, output: StrPath, draft: Path | None, metric: error_rates.Metric
) -> dict[str, Any]:
    """Write reranked lists. Returns their figures, with error rates if there are references."""
    tallies, blocks = Counter(utterances=0, changed=0, empty=0), []
    hotwords = rescored.run.proposer(Hotwords)
    names = np.zeros((2, 3), int)
    with ExitStack() as stack:
        text = stack.enter_context(outputs.text_output(draft / TEXT if draft else output))
        jsonl = stack.enter_context(outputs.binary_output(draft / NBEST)) if draft else None
        for written in rescored.map_tables(partial(_write_table, metric, hotwords, bool(draft))):
            text.write(written.text)
            if jsonl:
                jsonl.write(written.jsonl)
            tallies.update(written.tallies)
            blocks.append(written.counts)
            names += written.names
    figures: dict[str, Any] = {**tallies, "weights": dict(rescored.weights)}
    if figures["empty"]:
        log.warning("%d utterances have an empty transcript.", figures["empty"])
    if not sum(map(len, blocks)):
        return figures
    figures |= _error_figures(np.concatenate(blocks), metric)
    if hotwords:
        figures["hotwords"] = dict(
            zip(SYSTEMS, map(error_rates.recall_and_precision, names.tolist()))
        )
    if draft:
        report = stamp("report", REPORT_VERSION) | figures
        outputs.write_text(draft / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
    if unscored := figures["utterances"] - figures["scored"]:
        log.warning(
            "%d utterances have no reference. They are rescored, and left out of the figures.",
            unscored,
        )
    return figures


def _before_and_after(table: ListTable) -> list[tuple[str, str, str]]:
    before = table.take(np.flatnonzero(table.ranks == 0)).first_texts
    return list(zip((u.id for u in table.utterances), before, table.first_texts))


def _write_table(
    metric: error_rates.Metric, hotwords: Hotwords | None, with_jsonl: bool, table: ListTable
) -> _Written:
    """Format one table. The oracle is that of the whole lists, also where this is a shortlist."""
    whole, choices = table.unpruned or table, _before_and_after(table)
    lists = zip(table.utterances, choices, whole.by_list(whole.texts.written))
    outcomes = [
        Outcome(u.ref, old, new, texts) for u, (_, old, new), texts in lists if u.ref is not None
    ]
    names = np.zeros((2, 3), int)
    if hotwords:
        for outcome in outcomes:
            said, *written = map(hotwords.names_in, outcome[:3])
            names += [error_rates.hotword_counts(said, found) for found in written]
    rows = table.by_list(list(table.rows())) if with_jsonl else []
    return _Written(
        "".join([format_text(name, after) for name, _, after in choices]),
        b"".join(map(format_jsonl, table.utterances, rows)),
        Counter(
            utterances=len(choices),
            changed=sum(before != after for _, before, after in choices),
            empty=sum(not after for _, _, after in choices),
        ),
        system_counts(outcomes, metric),
        names,
    )


def _error_figures(counts: np.ndarray, metric: error_rates.Metric) -> dict[str, Any]:
    if not counts[:, 0, 3].any():
        raise error_rates.nothing_to_score("--ref")
    figures: dict[str, Any] = {
        "metric": metric.name,
        "unit": metric.unit,
        "normalized": metric.normalized,
        "scored": len(counts),
    }
    for place, system in enumerate(SYSTEMS):
        of_system = counts[:, place]
        interval = error_rates.rate_interval(error_rates.errors_of(of_system), of_system[:, 3])
        figures[system] = error_rates.summarize(metric, of_system).as_dict() | {
            "interval": interval
        }
    return figures | {
        "comparison": asdict(
            error_rates.compare(
                error_rates.errors_of(counts[:, 0]), error_rates.errors_of(counts[:, 1])
            )
        )
    }
