"""The folder that rescoring writes: text, nbest.jsonl and, given references, report.json."""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from asrlm.core.atomic import folder_output, text_output, write_text
from asrlm.core.errors import StrPath
from asrlm.core.jobs import batches
from asrlm.core.outputs import Contents, Inputs, check_file, is_stream
from asrlm.core.storage import stamp
from asrlm.evaluation.error_rates import Metric, edit_counts, errors_of, nothing_to_score, summarize
from asrlm.evaluation.significance import compare, rate_interval
from asrlm.formats.json_lists import format_jsonl
from asrlm.formats.lists import Hypothesis, NBestList
from asrlm.formats.writing import format_text
from asrlm.rescoring.selection import FIRST_PASS_RANK, first_pass

REPORT_VERSION = 1
TEXT, NBEST, REPORT, PAGE = "text", "nbest.jsonl", "report.json", "report.html"
SYSTEMS = ("before", "after", "oracle")
_OPENINGS = {
    REPORT: re.compile(rb'\{\s*"format": "asrlm-report"'),
    PAGE: re.compile(rb"<!DOCTYPE html>\n.*<title>asrlm report</title>"),
}
log = logging.getLogger(__name__)


def system_counts(lists: Sequence[NBestList], metric: Metric) -> np.ndarray:
    """(lists, SYSTEMS, 4) edit counts of reranked lists that have references."""
    rows = []
    for nbest in lists:
        reference, texts = nbest.ref or "", [hyp.text for hyp in nbest.hyps] or [""]
        oracle = texts[int(np.argmin(metric.distances(reference, texts)))]
        rows += [(reference, text) for text in (first_pass(nbest).text, nbest.best, oracle)]
    distinct = {pair: number for number, pair in enumerate(dict.fromkeys(rows))}
    return edit_counts(metric, distinct)[[distinct[pair] for pair in rows]].reshape(
        -1, len(SYSTEMS), 4
    )


@contextmanager
def results_output(output: StrPath, inputs: Inputs) -> Iterator[Path | None]:
    """The draft of the folder, or None where `output` is a stream, which takes the text alone."""
    if is_stream(output):
        check_file(output, inputs)
        yield None
    else:
        with folder_output(
            output, Contents((TEXT, NBEST, REPORT), earlier_results), inputs
        ) as draft:
            yield draft


def earlier_results(folder: Path) -> list[str]:
    own = []
    if (transcripts := _transcripts_of(folder / NBEST)) is not None:
        own.append(NBEST)
        if (folder / TEXT).is_file() and (folder / TEXT).read_bytes() == transcripts:
            own.append(TEXT)
    return own + [name for name, start in _OPENINGS.items() if _opens_with(folder / name, start)]


def _transcripts_of(path: Path) -> bytes | None:
    """The `text` that goes with these lists, or None if `rescore` did not write them."""
    lines = []
    try:
        with open(path, "rb") as file:
            for line in file:
                record = _parsed(line)
                if "version" not in record or any(FIRST_PASS_RANK not in h for h in record["hyps"]):
                    return None
                best = [Hypothesis(hyp["text"]) for hyp in record["hyps"][:1]]
                lines.append(format_text(NBestList(record["id"], best)))
        return "".join(lines).encode() or None
    except (AttributeError, LookupError, OSError, TypeError, ValueError):
        return None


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
    lists: Iterable[NBestList],
    weights: Mapping[str, float],
    output: StrPath,
    draft: Path | None,
    unit: str | None = None,
    normalize: bool = False,
) -> dict[str, Any]:
    """Write reranked lists. Returns their figures, with error rates if there are references."""
    metric, blocks = None, []
    figures: dict[str, Any] = {"utterances": 0, "changed": 0, "empty": 0, "weights": dict(weights)}
    with ExitStack() as stack:
        text = stack.enter_context(text_output(draft / TEXT if draft else output))
        jsonl = stack.enter_context(text_output(draft / NBEST)) if draft else None
        for batch in batches(lists, 200):
            text.writelines(map(format_text, batch))
            if jsonl:
                jsonl.writelines(map(format_jsonl, batch))
            figures["utterances"] += len(batch)
            figures["changed"] += sum(nbest.best != first_pass(nbest).text for nbest in batch)
            figures["empty"] += sum(not nbest.best for nbest in batch)
            if referenced := [nbest for nbest in batch if nbest.ref is not None]:
                refs = (nbest.ref or "" for nbest in referenced)
                metric = metric or Metric.suited_to(refs, unit, normalize)
                blocks.append(system_counts(referenced, metric))
    if metric:
        figures |= _error_figures(np.concatenate(blocks), metric)
    if metric and draft:
        report = stamp("report", REPORT_VERSION) | figures
        write_text(draft / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
    if figures["empty"]:
        log.warning("%d utterances have an empty transcript.", figures["empty"])
    if metric and figures["scored"] < figures["utterances"]:
        unscored = figures["utterances"] - figures["scored"]
        log.warning(
            "%d utterances have no reference. They are rescored, and left out of the figures.",
            unscored,
        )
    return figures


def _error_figures(counts: np.ndarray, metric: Metric) -> dict[str, Any]:
    if not counts[:, 0, 3].any():
        raise nothing_to_score("--ref")
    figures: dict[str, Any] = {"metric": metric.name, **asdict(metric), "scored": len(counts)}
    for place, system in enumerate(SYSTEMS):
        own = counts[:, place]
        interval = rate_interval(errors_of(own), own[:, 3])
        figures[system] = summarize(metric, own).as_dict() | {"interval": interval}
    return figures | {
        "comparison": asdict(compare(errors_of(counts[:, 0]), errors_of(counts[:, 1])))
    }
