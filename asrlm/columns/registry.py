"""Every column that asrlm computes by itself. A new one takes a file and a line in COLUMNS."""

from asrlm.columns.batch import Predictor
from asrlm.columns.bsdm import Bsdm
from asrlm.columns.cache import Cache
from asrlm.columns.char import Char
from asrlm.columns.column import Column, ModelColumn
from asrlm.columns.dictionary_words import DictionaryWords
from asrlm.columns.eq18 import Eq18
from asrlm.columns.eq20 import Eq20
from asrlm.columns.floors import HtmFloor, TrigramFloor
from asrlm.columns.fsdm import Fsdm
from asrlm.columns.htm import Htm
from asrlm.columns.length import Length
from asrlm.columns.low import Low
from asrlm.columns.neural import Neural
from asrlm.columns.parts import Part
from asrlm.columns.trigram import Trigram
from asrlm.columns.words import Words
from asrlm.model_folder.manifest import Manifest

COLUMNS: dict[str, Column] = {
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
        Cache(),
        Length(),
        Words(),
        DictionaryWords(),
    )
}
MODEL_COLUMNS = {name: c for name, c in COLUMNS.items() if isinstance(c, ModelColumn)}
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
