"""Fill the templates of HTML pages. Every value is escaped, so that users' text stays text."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def render_page(template: str, **values: object) -> str:
    """Return a whole page. `template` is a path within the package."""
    import jinja2  # slow to import
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PACKAGE),
        autoescape=True,
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.globals["asset"] = lambda name: Markup((_PACKAGE / name).read_text("utf-8"))
    # A file's stray bytes are lone surrogates here. Escaped, they are valid JSON.
    return (
        environment.get_template(template).render(values).encode(errors="backslashreplace").decode()
    )
