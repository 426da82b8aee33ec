"""HTML in which text stays text: whatever is not already `Html` is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that `tag` built."""


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """An element. In attribute names, `_` stands for `-`, and a trailing one is dropped."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    inner = "".join(part if isinstance(part, Html) else escape(str(part)) for part in content)
    return Html(
        f"<{name}{listed}>" if name in ("meta", "input") else f"<{name}{listed}>{inner}</{name}>"
    )


def table(header: Sequence[object], rows: Iterable[Sequence[object]], **attributes: object) -> Html:
    def line(kind: str, cells: Sequence[object]) -> Html:
        return tag(
            "tr", *(tag(kind, f"{cell:.2f}" if isinstance(cell, float) else cell) for cell in cells)
        )

    return tag("table", line("th", header), *(line("td", row) for row in rows), **attributes)
