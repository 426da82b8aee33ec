"""What sound cannot settle: both spellings are words, and the choice is the writer's."""

import re

from asrlm.text.edits import Edit
from asrlm.text.names import SURNAMES

PRONOUNS, DE = "他她它", "的地得"
PARTICLES = "啊呀哇哈呵嘿嗯呃额哦噢喔哎唉诶吧吗嘛么呢呐哪那啦喽咯了"
_FILLERS = "啊呀嗯呃哦噢喔哎唉诶"
_STUTTER = re.compile(r"(\w{1,2})，?\1")
_REACH = 6  # characters on each side


def unsettled(spoken: str, edit: Edit) -> int:
    """How many of its changes are to a pronoun, a particle, a filler, a stutter or a name."""
    first = max(edit.start - _REACH, 0)
    near = spoken[first : edit.stop + _REACH]
    kept = _in_names(near) | {
        at for found in _STUTTER.finditer(near) for at in range(*found.span())
    }
    count = 0
    for at, new in enumerate(edit.text, edit.start - first):
        old = near[at]
        is_of_a_kind = any(old in kind and new in kind for kind in (PRONOUNS, DE, PARTICLES))
        count += new != old and (is_of_a_kind or old in _FILLERS or at in kept)
    return count


def _in_names(text: str) -> set[int]:
    """A name is a surname and one or two more characters, that make no ordinary word."""
    if set(text).isdisjoint(SURNAMES):
        return set()
    import rjieba  # takes a moment to load its dictionary

    places, at = set[int](), 0
    for word, tag in rjieba.tag(text):
        if word[0] in SURNAMES and len(word) in (2, 3) and tag in ("nr", "nrfg", "x"):
            places.update(range(at, at + len(word)))
        at += len(word)
    return places
