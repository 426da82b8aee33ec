"""The order in which people expect numbered names."""

import re


def natural_key(name: object) -> str:
    """Sorts `output.2` before `output.10`."""
    return re.sub("[0-9]+", lambda number: number[0].zfill(20), str(name))
