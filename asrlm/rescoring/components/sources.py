"""--with and --script: other transcripts of the same speech."""

import os
import re
from collections.abc import Iterable, Sequence

from asrlm.core.errors import InputError, quoted
from asrlm.formats.reading import ListFile
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.proposers.script import Script
from asrlm.rescoring.proposers.votes import Votes
from asrlm.rescoring.sources.source import Given, Source

_SOURCES = "sources"  # their key in the weights file


class OtherTranscripts(Component):
    """It goes before the hotwords, which keep other proposers from spoiling a listed word."""

    def __init__(self, others: Iterable[Given] | Given = (), script: Given | None = None):
        if isinstance(others, str | os.PathLike | ListFile):
            others = [others]
        if not isinstance(others, Iterable):
            raise InputError(f"others is {quoted(others)}.\nGive a list of files.")
        self._others = [Source(given, f"others[{at}]") for at, given in enumerate(others)]
        self._script = [] if script is None else [Source(script, "script", is_script=True)]
        self.names_given = [source.name for source in self._others]
        self.files = [file for source in self._others + self._script for file in source.files]

    def add_to(self, active: ActiveColumns) -> None:
        names, has_mlm = self.names_given, active.masked_model is not None
        if active.weights is not None:
            _check_as_tuned(active.tuned_with.options.get(_SOURCES), _short_names(names))
        active.sources = self._others + self._script
        for source in active.sources:
            source.normalize = active.language.normalize
        if names:
            active.options[_SOURCES] = _short_names(names)
            active.proposers.append(Votes(names, has_mlm))
        active.proposers += (Script(source.name, has_mlm) for source in self._script)


def _short_names(paths: Sequence[str]) -> list[str]:
    """What tells the paths apart, such as `whisper` of dev/whisper.hyp. It holds for test too."""
    parts = [re.split(r"[/\\.]", path) for path in paths]
    common = set.intersection(*map(set, parts)) if parts else set()
    names = ("/".join(part for part in of_path if part not in common) for of_path in parts)
    return [name or os.path.basename(path) for name, path in zip(names, paths)]


def _check_as_tuned(tuned: object, names: list[str]) -> None:
    if tuned is None:
        return
    if not isinstance(tuned, list) or not all(isinstance(name, str) for name in tuned):
        raise InputError(f"the weights have {quoted(tuned)} as their sources.\nTune again.")
    listed = ", ".join(tuned)
    if len(tuned) != len(names):
        raise InputError(
            f"the weights were tuned with --with for {listed}, and this run has {len(names)} such "
            "files.\nGive `asrlm correct` one --with for each, or tune again."
        )
    if tuned != names and sorted(tuned) == sorted(names):
        problem = f"the weights were tuned with the other transcripts in the order {listed}."
        raise InputError(f"{problem}\nGive --with in that order.")
