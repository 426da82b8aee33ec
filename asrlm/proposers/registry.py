"""Every proposer. A new one takes a file and a line in PROPOSERS."""

from asrlm.proposers.homophones import Homophones
from asrlm.proposers.proposer import Proposer

PROPOSERS: dict[str, Proposer] = {proposer.name: proposer for proposer in (Homophones(),)}
