"""Transcripts in the format that they came in, with some of their texts changed."""

from collections.abc import Mapping
from pathlib import Path

from asrlm.formats.mirror import Mirror
from asrlm.formats.registry import FORMATS
from asrlm.formats.transcripts.document import Document
from asrlm.text.files import fallback_encoding


def rewritten_file(mirror: Mirror, file: Path, texts: Mapping[str, str]) -> bytes:
    """`texts` are the new ones, by id."""
    transcripts = FORMATS[mirror.format].transcripts
    assert transcripts and transcripts.copies
    with fallback_encoding(mirror.source.encoding):
        lists, document = list(mirror.lists_in(file)), Document(file)
        old, new = [n.best for n in lists], [texts.get(n.id, n.best) for n in lists]
        return document.rewritten(transcripts.copies(document), old, new)
