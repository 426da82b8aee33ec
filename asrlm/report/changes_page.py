"""A page of what rescoring changed where there are no references, the least sure first."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from asrlm.report.frame import MAX_UTTERANCES, article_filter, whole_page
from asrlm.report.markup import Html, table, tag
from asrlm.text.changes import Correction

_SURE = 0.9
_COMMONEST = 15


def changes_page(changed: Mapping[str, Correction], utterances: int) -> str:
    """`changed` goes by id. A confidence of nan is not known."""
    shown = sorted(changed, key=lambda name: _lowest(changed[name]))[:MAX_UTTERANCES]
    pairs = Counter(
        (c.before or "∅", c.after or "∅") for one in changed.values() for c in one.changes
    )
    content = (
        tag("p", f"{pairs.total()} changes, in {len(changed)} of {utterances} utterances."),
        tag("h2", "Commonest changes"),
        table(["before", "after", "times"], ([*p, n] for p, n in pairs.most_common(_COMMONEST))),
        tag("h2", "Changed utterances"),
        tag(
            "p",
            f"The small figure is a change's confidence, and {_SURE} counts as sure. ",
            f"The {len(shown)} least sure follow." if len(shown) < len(changed) else "",
        ),
        article_filter(["unsure", "sure"]),
        *(_utterance(name, changed[name]) for name in shown),
    )
    return whole_page("Changes to review", content)


def _lowest(correction: Correction) -> float:
    return min(0.0 if math.isnan(c.confidence) else c.confidence for c in correction.changes)


def _utterance(name: str, correction: Correction) -> Html:
    return tag(
        "article",
        tag("h3", name),
        tag("p", *_marked(correction), class_="changes", lang="zh"),
        data_kind="sure" if _lowest(correction) >= _SURE else "unsure",
        data_text=f"{name} {correction.original} {correction.text}".lower(),
    )


def _marked(correction: Correction) -> Iterator[str]:
    done = 0
    for change in correction.changes:
        yield correction.original[done : change.start]
        yield from (tag("del", change.before), tag("ins", change.after))
        if not math.isnan(change.confidence):
            yield tag("sup", f"{change.confidence:.2f}")
        done = change.stop
    yield correction.original[done:]
