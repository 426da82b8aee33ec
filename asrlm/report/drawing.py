"""The page's pictures, as inline SVG: a curve, and a dependency tree."""

from collections.abc import Sequence

from asrlm.formats.corpora.treebank import Sentence
from asrlm.report.markup import Html, tag

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 270, 150, 46, 12, 24
_CHARACTER, _GAP, _STOREY = 15, 26, 22


def curve(xs: Sequence[float], ys: Sequence[float], marked: int, low: float, high: float) -> Html:
    """A line with one point marked, on a vertical scale that several curves can share."""

    def x_at(x: float) -> float:
        return round(_LEFT + (_WIDTH - _LEFT - 22) * (x - xs[0]) / (xs[-1] - xs[0] or 1), 1)

    def y_at(y: float) -> float:
        return round(_HEIGHT - _BOTTOM - (_HEIGHT - _BOTTOM - _TOP) * (y - low) / (high - low), 1)

    return tag(
        "svg",
        *(
            tag("line", x1=_LEFT, x2=x_at(xs[-1]), y1=y_at(y), y2=y_at(y), class_="grid")
            for y in (low, high)
        ),
        *(
            tag("text", f"{y:.2f}", x=_LEFT - 6, y=y_at(y) + 4, text_anchor="end")
            for y in (low, high)
        ),
        *(
            tag("text", f"{xs[at]:.3g}", x=x_at(xs[at]), y=_HEIGHT - 6, text_anchor="middle")
            for at in (0, marked, -1)
        ),
        tag("polyline", points=" ".join(f"{x_at(x)},{y_at(y)}" for x, y in zip(xs, ys))),
        tag("circle", cx=x_at(xs[marked]), cy=y_at(ys[marked]), r=4),
        width=_WIDTH,
        height=_HEIGHT,
        class_="curve",
    )


def tree(sentence: Sentence) -> Html:
    """Words on a line, with an arrow from each head down to its dependent."""
    centres, right = [], 0.0
    for word, label in zip(sentence.words, sentence.labels):
        width = max(_CHARACTER * len(word), 10 * len(label)) + _GAP
        centres.append(right + width / 2)
        right += width
    storeys: dict[tuple[int, int], int] = {}
    spans = [(min(h - 1, d), max(h - 1, d)) for d, h in enumerate(sentence.heads) if h]
    for first, last in sorted(spans, key=lambda span: span[1] - span[0]):
        inside = (level for (a, b), level in storeys.items() if first <= a and b <= last)
        storeys[first, last] = 1 + max(inside, default=0)
    base = _STOREY * max(storeys.values(), default=0) + 22
    parts = []
    for at, (word, head, label) in enumerate(zip(sentence.words, sentence.heads, sentence.labels)):
        x = centres[at]
        if head:
            top = base - _STOREY * storeys[min(head - 1, at), max(head - 1, at)]
            start = f"M{centres[head - 1] + (6 if at >= head else -6)},{base}V{top}H{x}"
        else:
            start = f"M{x},4"
        parts.append(tag("path", d=f"{start}V{base}l-3,-6m3,6l3,-6"))
        parts.append(tag("text", word, x=x, y=base + 18, class_="word"))
        parts.append(tag("text", label, x=x, y=base + 33))
    return tag("svg", *parts, width=right, height=base + 40, class_="tree")
