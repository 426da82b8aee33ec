import re

from toy import ROOT

# Each package may import only those before it.
LAYERS = [
    "core",
    "text",
    "migrations",
    "estimation",
    "formats",
    "sound",
    "parsing",
    "lm",
    "evaluation",
    "scoring",
    "rescoring",
    "report",
    "correction",
    "api",
    "cli",
]


def test_imports_point_one_way():
    files = [path for path in (ROOT / "asrlm").rglob("*.py") if not path.name.startswith("__")]
    assert len(files) > len(LAYERS)
    for path in files:
        own = LAYERS.index(path.relative_to(ROOT / "asrlm").parts[0].removesuffix(".py"))
        for imported in re.findall(r"(?:from|import) asrlm\.(\w+)", path.read_text("utf-8")):
            assert LAYERS.index(imported) <= own, f"{path} imports {imported}"
