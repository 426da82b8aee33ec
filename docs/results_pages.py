"""A hook for mkdocs. Pages link to the recipes' RESULTS files, so the site needs those too."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files


def on_files(files: Files, config: Any) -> None:
    for path in Path(config.docs_dir).parent.glob("recipes/*/RESULTS"):
        name = path.parent.name
        page = f"# recipes/{name}/RESULTS\n\n```text\n{path.read_text('utf-8')}```\n"
        files.append(File.generated(config, f"recipes/{name}.md", content=page))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\(\.\./recipes/(\w+)/RESULTS\)", r"](recipes/\1.md)", markdown)
