"""The order in which people expect numbered names."""

import re

_NUMBER = re.compile("([0-9]+)")


def natural_key(name: object) -> str:
    """Sorts `output.2` before `output.10`."""
    pieces = _NUMBER.split(str(name))
    pieces[1::2] = [number.zfill(20) for number in pieces[1::2]]
    return "".join(pieces)
