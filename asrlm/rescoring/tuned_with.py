"""The models and options that weights were tuned with. Rescoring takes from here what it lacks."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.errors import InputError, StrPath
from asrlm.core.outputs import real_path
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.sound.confusions import Confusions

FOLDER = "folder"
# The reading options that change scores. The others name the files of one set of lists.
READING = ("lmwt", "wip", "max_paths", "ignore_scores", "scale", "score_column")
_OF_ONE_FORMAT = ("scale", "score_column")
log = logging.getLogger(__name__)


class ModelRecord(NamedTuple):
    kind: str
    path: Path | None  # a pipe has none, nor has a program's own list
    fingerprint: str
    columns: Sequence[str]

    @classmethod
    def of(
        cls, kind: str, path: StrPath | None, fingerprint: str, columns: Sequence[str]
    ) -> "ModelRecord":
        lasts = path is not None and (Path(path).is_file() or Path(path).is_dir())
        return cls(kind, real_path(path) if path and lasts else None, fingerprint, columns)

    @property
    def name(self) -> str:
        return f"{self.path or 'a pipe'} (fingerprint {self.fingerprint})"

    def located(self, flag: str) -> Path:
        """The path, for a run that was not given this model with `flag`."""
        if self.path is None or not self.path.exists():
            raise InputError(
                f"the weights were tuned with {self.name}, which is not there.\n"
                f"Give it as {flag}PATH."
            )
        log.debug("As in tuning: %s%s", flag, self.path)
        return self.path


class CloseCalls(NamedTuple):
    """The weights that pick the rows for the slow columns, and the options of those columns."""

    weights: Mapping[str, float]
    inverse_temperature: float
    options: Mapping[str, Any]


@dataclass(frozen=True)
class TunedWith:
    """Empty for weights that record nothing."""

    models: Sequence[ModelRecord] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # those of the components
    unit: str | None = None
    normalize: bool = False
    reading: ReadOptions = field(default_factory=ReadOptions)
    confusions: Confusions | None = None
    inverse_temperature: float | None = None  # the factor that makes totals log probabilities
    close_calls: CloseCalls | None = None

    def model_named(self, kind: str) -> StrPath:
        """A pretrained model's name on the hub, or else its path."""
        if isinstance(name := self.options.get(kind), str):
            log.debug("As in tuning: --%s %s", kind, name)
            return name
        return self.records(kind)[0].located(f"--{kind} ")

    def records(self, kind: str) -> list[ModelRecord]:
        return [model for model in self.models if model.kind == kind]

    @property
    def folder(self) -> ModelRecord | None:
        return next(iter(self.records(FOLDER)), None)

    def metric_options(self, unit: str | None, normalize: bool) -> tuple[str | None, bool]:
        if self.unit:
            note_option("unit", self.unit, unit)
        if self.normalize and not normalize:
            note_option("normalize", True, None)
        return unit or self.unit, normalize or self.normalize

    def reread(self, lists: ListFile) -> ListFile:
        """The lists under the reading options of tuning, except where they have their own."""
        tuned, given, unset = asdict(self.reading), asdict(lists.options), asdict(ReadOptions())
        same_format = self.reading.format in (None, lists.format)
        if not same_format:
            log.warning(
                "The weights were tuned on %s lists, and these are %s. "
                "Tune again unless their scores have the same scale.",
                *(self.reading.format, lists.format),
            )
        taken = {}
        for name in READING:
            if given[name] == tuned[name] or (name in _OF_ONE_FORMAT and not same_format):
                continue
            if given[name] is unset[name]:
                taken[name] = tuned[name]
            if self.reading.format:
                note_option(name, tuned[name], None if name in taken else given[name])
        return replace(lists, options=replace(lists.options, format=lists.format, **taken))

    def compare(self, models: Sequence[ModelRecord]) -> None:
        """Warn of each column that now comes from another model."""
        for old in self.models:
            for new in models:
                shared = [name for name in old.columns if name in new.columns]
                if shared and new.fingerprint != old.fingerprint:
                    log.warning(
                        "The weights were tuned with another model: %s, where this is %s. "
                        "Tune again for the best result.",
                        *(old.name, new.name),
                    )


def note_option(name: str, tuned: Any, given: Any) -> None:
    """Warn of an option that differs from that of the weights."""
    if given is None:
        log.debug("As in tuning: %s", _as_flag(name, tuned))
    elif given != tuned:
        log.warning(
            "The weights were tuned %s, and this run has %s. Tune again for the best result.",
            f"without {_as_flag(name, True)}"
            if tuned is None or tuned is False
            else f"with {_as_flag(name, tuned)}",
            _as_flag(name, given),
        )


def _as_flag(name: str, value: Any) -> str:
    flag = "--" + name.replace("_", "-")
    return flag if value is True else f"{flag} {value}"
