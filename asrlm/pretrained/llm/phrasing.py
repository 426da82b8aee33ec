"""Write normalized text in the way that a model which learnt from the web knows it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import HAN, compiled, has_han

_CONTEXT = 6  # characters or words of the previous utterance; more gain nothing
_PRONOUN = re.compile(r"\bi\b")


class Alphabet(NamedTuple):
    text: str  # a pattern for normalized texts
    token: str  # and one for the tokens of their sentences


# Most of a small model's time goes to the tokens of scripts that the text does not have.
ALPHABETS = {
    "chinese": Alphabet(f"[{HAN}]+", f"[{HAN}\ufffd]*。?| "),  # part of a character is U+FFFD
    "english": Alphabet("[a-z' ]+", "[A-Z]?[a-z' .]*| I['.]?"),
}


class Question(NamedTuple):
    sentence: str
    lead: str = ""  # it comes before the sentence, and is not scored
    alphabet: str = ""  # given one, the softmax runs over its tokens alone


def questions_of(
    candidates: Sequence[str], prompt: str | None, previous: str = ""
) -> list[Question]:
    """Phrase the normalized hypotheses of one list alike, so that their scores compare."""
    fitting = (
        name
        for name, letters in ALPHABETS.items()
        if all(map(compiled(letters.text).fullmatch, candidates))
    )
    alphabet, lead = next(fitting, ""), as_lead(prompt)
    if has_han(previous):
        lead += as_sentence(previous[-_CONTEXT:])
    elif previous:
        lead += as_sentence(" ".join(previous.split()[-_CONTEXT:])) + "\n"
    elif alphabet == "chinese" and not lead:
        lead = "。"  # or the sentence would be taken for the opening of a web page
    return [Question(as_sentence(text), lead, alphabet) for text in candidates]


def as_sentence(spoken: str) -> str:
    """Give normalized text its capitals and a full stop."""
    if has_han(spoken):
        return spoken.replace(UNKNOWN_MARK, "□") + "。"
    text = _PRONOUN.sub("I", spoken.replace(UNKNOWN_MARK, "???"))
    return text[:1].upper() + text[1:] + "."


def as_lead(prompt: str | None) -> str:
    """Put a prompt on a line of its own, like a heading."""
    return f"{prompt.strip()}\n" if prompt and prompt.strip() else ""
