"""Open the models that a command's flags and weights name, and list their files."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.core.errors import StrPath

if TYPE_CHECKING:
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.rescoring.weights import Weights
    from asrlm.scoring.model import Model


def open_models(
    model: str | None,
    lms: tuple[str, ...],
    weights: "Weights | None",
    weighting: str | None = None,
    other_columns: Iterable[str] = (),
    homophones: bool = True,
) -> tuple["Model | None", dict[str, str], list[StrPath | None]]:
    """The model folder, the --lm files by name, and all the files of these and of the weights."""
    named = options.named_lms(lms, bool(model) or "lm1" in (weights or ()))
    inputs: list[StrPath | None] = [*named.values()]
    folder: StrPath | None = model
    if weights:
        inputs += [record.path for record in weights.tuned_with.models]
        folder = model or weights.tuned_with.missing_folder([*named, *other_columns], homophones)
    if not folder:
        return None, named, inputs
    from asrlm.scoring.model import Model  # imports numba

    opened = Model(folder, weighting=weighting)
    return opened, named, [*inputs, *opened.folder.paths]


def open_llm(
    settings: dict[str, Any], weights: "Weights | None" = None, other_columns: Iterable[str] = ()
) -> "LLM | None":
    """It takes its flags out of `settings`. The model itself is loaded when it is first needed."""
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.rescoring.tuned_with import PRETRAINED

    path, prompt, device = (settings.pop(name) for name in ("llm", "prompt", "device"))
    budget = settings.pop("llm_budget", None)
    record = weights.tuned_with.record(PRETRAINED) if weights else None
    if path is None and record and not {*record.columns} & {*other_columns}:
        path = record.located()
    if path is not None:
        return LLM(path, prompt=prompt, budget=budget, device=device)
    if prompt or device or budget:
        raise click.UsageError("--prompt, --device and --llm-budget need --llm.")
    return None
