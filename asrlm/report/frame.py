"""What every page has: its head, its style, and the filter over its utterances."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from asrlm.report.markup import Html, tag

MAX_UTTERANCES = 2000
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; media-src blob:"
)


def html_page(title: str, style: Path, body: Iterable[Html]) -> str:
    """Its policy lets it fetch nothing and send nothing."""
    head = (
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(style.read_text("utf-8"))),
    )
    return f"<!DOCTYPE html>\n{tag('html', tag('head', *head), tag('body', *body), lang='en')}\n"


def whole_page(heading: str, content: Iterable[Html]) -> str:
    assets = Path(__file__).parent
    script = tag("script", Html((assets / "page.js").read_text("utf-8")))
    return html_page("asrlm report", assets / "page.css", [tag("h1", heading), *content, script])


def article_filter(kinds: Sequence[str]) -> Html:
    """For articles that have a `data-kind` and a `data-text`."""
    options = (tag("option", kind) for kind in ("all", *kinds))
    return tag(
        "p",
        tag("select", *options, id="kind", aria_label="Kind"),
        tag(
            "input",
            id="search",
            type="search",
            placeholder="id, speaker or text",
            aria_label="Search",
        ),
        tag("span", id="count"),
    )
