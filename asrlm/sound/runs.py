"""Cut the search's paths into runs: neighbouring changes, each run a mistake of its own."""

from collections.abc import Iterator

import numpy as np

from asrlm.sound.candidates import Paths

_REACH, _LONGEST = 6, 24  # slots, two to a character: between a run's changes, and over all of it
LIKELY, _HOPELESS = 1.0, 4.0  # nats below the search's best
_Run = tuple[tuple[int, int], ...]  # the slot and the candidate of each change


def runs_of(paths: Paths, is_cut: np.ndarray) -> Paths:
    """Each distinct run as a path of its own, with the best score of a path that has it.

    `is_cut` goes by character: no run goes on after such a one. A likely run also comes without
    each of its changes, and each comes alone, so that no change can get in on the merit of another.
    """
    found: dict[_Run, tuple[int, float]] = {}
    texts, scores = paths.text.tolist(), paths.score.tolist()
    for path, run in _runs(paths, is_cut):
        if scores[path] > (found[run][1] if run in found else -_HOPELESS):
            found[run] = texts[path], scores[path]
    for run, (text, score) in list(found.items()):
        for at in range(len(run)) if len(run) > 1 and score > -LIKELY else ():
            for part in (run[at : at + 1], run[:at] + run[at + 1 :]):
                found.setdefault(part, (text, score - LIKELY))
    slots, candidates = np.array([change for run in found for change in run], int).reshape(-1, 2).T
    owners = np.repeat(np.arange(len(found)), list(map(len, found)))
    by_run = np.array(list(found.values())).reshape(-1, 2)
    return Paths(by_run[:, 0].astype(int), by_run[:, 1], owners, slots, candidates)


def _runs(paths: Paths, is_cut: np.ndarray) -> Iterator[tuple[int, _Run]]:
    clauses = np.append(0, is_cut.cumsum())[paths.slot // 2]
    goes_on = (np.diff(paths.path) == 0) & (np.diff(clauses) == 0) & (np.diff(paths.slot) <= _REACH)
    changes, first = list(zip(paths.slot.tolist(), paths.candidate.tolist())), 0
    for last, (path, more) in enumerate(zip(paths.path.tolist(), [*goes_on.tolist(), False])):
        if not more or changes[last + 1][0] - changes[first][0] >= _LONGEST:
            yield path, tuple(changes[first : (first := last + 1)])
