"""Every proposer, in the order in which they run. A new one takes a file and a line here."""

from asrlm.rescoring.proposers.homophones import Homophones
from asrlm.rescoring.proposers.hotwords import Hotwords
from asrlm.rescoring.proposers.proposer import Proposer, Request
from asrlm.rescoring.proposers.redecoding import Redecoding

PROPOSERS: tuple[type[Proposer], ...] = (Redecoding, Homophones, Hotwords)


def proposers_for(request: Request) -> list[Proposer]:
    """Of two with the same flag, the first that agrees runs."""
    chosen: dict[str, Proposer] = {}
    for kind in PROPOSERS:
        if kind.flag not in chosen and (proposer := kind.of(request)):
            chosen[kind.flag] = proposer
    return list(chosen.values())
