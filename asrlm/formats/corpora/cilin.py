"""The Tongyici Cilin thesaurus: lines such as `Aa01A01= word word ...`."""

import re

from asrlm.core.errors import StrPath, located, quoted
from asrlm.text.files import content_lines

Thesaurus = dict[str, list[str]]
_CODE = re.compile(r"[A-Z][a-z][0-9]{2}")


def read_cilin(path: StrPath) -> Thesaurus:
    """Each word's third-level classes, such as `Aa01`. `Aa` and `A` are the levels above."""
    thesaurus: Thesaurus = {}
    for number, line in content_lines(path):
        code, *words = line.split()
        if not _CODE.match(code):
            problem = f"{quoted(code)} is not a Cilin class."
            raise located(path, number, problem, "Each line starts with a code such as Aa01A01=.")
        for word in words:
            if code[:4] not in thesaurus.setdefault(word, []):
                thesaurus[word].append(code[:4])
    return thesaurus
