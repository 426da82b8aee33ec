"""The folder that rescoring writes: text, nbest.jsonl and, given references, report.json."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from asrlm.core.atomic import files_output, text_output, write_text
from asrlm.core.errors import StrPath
from asrlm.core.jobs import batches
from asrlm.core.storage import stamp
from asrlm.evaluation.error_rates import Metric, edit_counts, errors_of, summarize
from asrlm.evaluation.significance import compare, rate_interval
from asrlm.formats.json_lists import format_jsonl
from asrlm.formats.lists import NBestList
from asrlm.formats.writing import format_text
from asrlm.rescoring.selection import first_pass

REPORT_VERSION = 1
TEXT, NBEST, REPORT, PAGE = "text", "nbest.jsonl", "report.json", "report.html"
SYSTEMS = ("before", "after", "oracle")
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


def write_results(
    lists: Iterable[NBestList],
    weights: Mapping[str, float],
    output: StrPath,
    unit: str | None = None,
    normalize: bool = False,
) -> dict[str, Any]:
    """Write reranked lists. Returns their figures, with error rates if there are references."""
    metric, blocks = None, []
    figures: dict[str, Any] = {"utterances": 0, "changed": 0, "empty": 0, "weights": dict(weights)}
    with files_output(output, stale=(REPORT, PAGE)) as folder:
        with text_output(folder / TEXT) as text, text_output(folder / NBEST) as jsonl:
            for batch in batches(lists, 200):
                text.writelines(map(format_text, batch))
                jsonl.writelines(map(format_jsonl, batch))
                figures["utterances"] += len(batch)
                figures["changed"] += sum(nbest.best != first_pass(nbest).text for nbest in batch)
                figures["empty"] += sum(not nbest.best for nbest in batch)
                if referenced := [nbest for nbest in batch if nbest.ref is not None]:
                    metric = metric or Metric.suited_to(
                        (n.ref or "" for n in referenced), unit, normalize
                    )
                    blocks.append(system_counts(referenced, metric))
        if metric:
            figures |= _error_figures(np.concatenate(blocks), metric)
            report = stamp("report", REPORT_VERSION) | figures
            write_text(folder / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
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
    figures: dict[str, Any] = {"metric": metric.name, **asdict(metric), "scored": len(counts)}
    for place, system in enumerate(SYSTEMS):
        own = counts[:, place]
        interval = rate_interval(errors_of(own), own[:, 3])
        figures[system] = summarize(metric, own).as_dict() | {"interval": interval}
    return figures | {
        "comparison": asdict(compare(errors_of(counts[:, 0]), errors_of(counts[:, 1])))
    }
