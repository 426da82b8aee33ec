"""Every column that a model folder can compute. A new one takes a line in MODEL_COLUMNS."""

from asrlm.lm.model_folder.manifest import Manifest
from asrlm.scoring.columns.batch import Predictor
from asrlm.scoring.columns.bsdm import Bsdm
from asrlm.scoring.columns.char import Char
from asrlm.scoring.columns.eq18 import Eq18
from asrlm.scoring.columns.eq20 import Eq20
from asrlm.scoring.columns.floors import HtmFloor, TrigramFloor
from asrlm.scoring.columns.fsdm import Fsdm
from asrlm.scoring.columns.htm import Htm
from asrlm.scoring.columns.low import Low
from asrlm.scoring.columns.model_column import ModelColumn
from asrlm.scoring.columns.neural import Neural
from asrlm.scoring.columns.parts import Part
from asrlm.scoring.columns.trigram import Trigram

MODEL_COLUMNS: dict[str, ModelColumn] = {
    column.name: column
    for column in (
        Trigram(),
        Htm(),
        Bsdm(),
        Char(),
        Low(),
        Neural(),
        Fsdm(),
        Eq18(Bsdm()),
        Eq18(Fsdm()),
        Eq20(),
        HtmFloor(),
        TrigramFloor(),
    )
}

# Those that a manifest may list, and of them, those that `train` makes by default.
STORED_COLUMNS = {name: column for name, column in MODEL_COLUMNS.items() if not column.base}
PLAIN_COLUMNS = tuple(name for name, column in STORED_COLUMNS.items() if not column.flag)
MIXTURE = "mixture"  # of all a model's word predictors


def parts_of(manifest: Manifest) -> list[Part]:
    return [part for name in manifest.columns for part in STORED_COLUMNS[name].parts(manifest)]


def predictors_of(manifest: Manifest) -> dict[str, Predictor]:
    predictors: dict[str, Predictor] = {}
    for name in manifest.columns:
        predictors |= STORED_COLUMNS[name].predictors(manifest)
    return predictors


def mixtures_of(manifest: Manifest) -> dict[str, list[str]]:
    mixtures: dict[str, list[str]] = {}
    for name in manifest.columns:
        mixtures |= STORED_COLUMNS[name].mixtures(manifest)
    return mixtures | {MIXTURE: list(predictors_of(manifest))}


def fits_columns(manifest: Manifest) -> bool:
    """Whether the manifest has known columns, and what those need of it."""
    return (
        Trigram.name in manifest.columns
        and STORED_COLUMNS.keys() >= set(manifest.columns)
        and (
            manifest.analyzer is not None
            or not any(STORED_COLUMNS[name].needs_analyzer for name in manifest.columns)
        )
        and {name: set(members) for name, members in manifest.mixtures.items()}
        == {name: set(members) for name, members in mixtures_of(manifest).items()}
    )
