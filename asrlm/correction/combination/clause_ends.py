"""Where the clauses of a recording with no punctuation end, by the masked model's vectors.

A model that reads across such an end takes the words on its two sides for a mistake.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asrlm.core.jobs import Jobs, batches
from asrlm.core.storage import load_archive, save_archive, stamp
from asrlm.pretrained.bert.model import Bert, words_of
from asrlm.speech.recording import MARKS, Recording

BUNDLED = Path(__file__).with_name("bundled.ends")
FORMAT_VERSION = 1
_WINDOW, _CONTEXT, _WINDOWS_AT_ONCE = 110, 8, 8  # words, and windows of a task
_SURE, _POSSIBLE = 0.3, -2.0  # log odds: of an end anywhere, and of a pause where a cue ends


def save_end_weights(path: Path, weights: np.ndarray, bert: Bert) -> None:
    """Store the weights that `recipes/combine` has fitted."""
    header = stamp("ends", FORMAT_VERSION) | {"fingerprint": bert.converted.fingerprint}
    save_archive(path, header, {"weights": weights.astype(np.float32)})


@functools.cache
def _bundled() -> tuple[np.ndarray, str]:
    header, arrays = load_archive(BUNDLED, "ends", FORMAT_VERSION, "Install asrlm again.")
    return arrays["weights"], header["fingerprint"]


def end_features(bert: Bert, tokens: Sequence[int], starts: Sequence[int]) -> np.ndarray:
    """Return, for each token of the windows at `starts`, its vector, the next one's, and a 1."""
    windows, places = [], []
    for start in starts:
        first, stop = max(start - _CONTEXT, 0), min(start + _WINDOW, len(tokens))
        windows.append(tokens[first : stop + _CONTEXT])
        places.append(
            [
                min(at + step, len(tokens) - 1) - first
                for at in range(start, stop)
                for step in (0, 1)
            ]
        )
    pairs = bert.vectors(windows, places).reshape(sum(map(len, places)) // 2, -1)
    return np.column_stack([pairs, np.ones(len(pairs), np.float32)])


def window_starts(tokens: Sequence[int]) -> range:
    return range(0, len(tokens), _WINDOW)


def find_clause_ends(bert: Bert, recording: Recording, jobs: Jobs) -> None:
    """Tell the recording of them. The bundled weights can read only one model's vectors."""
    weights, fingerprint = _bundled()
    words = list(words_of(recording.mandarin)) if not recording.is_punctuated else []
    if len(words) < 2 or bert.converted.fingerprint != fingerprint:
        return
    tokens = [bert.tokens(word[0])[0] for word in words]
    tasks = batches(window_starts(tokens), _WINDOWS_AT_ONCE)
    found = jobs.map(lambda starts: end_features(bert, tokens, starts) @ weights, tasks)
    odds = {
        following.start(): one
        for word, following, one in zip(words, words[1:], np.concatenate(list(found)).tolist())
        if word[0] not in MARKS and following[0] not in MARKS
    }
    sure = [
        at
        for at, one in odds.items()
        if one > _SURE and not recording.is_fixed[at - 1 : at + 1].all()
    ]
    recording.end_clauses(sure, {at for at, one in odds.items() if one > _POSSIBLE})
