"""How tables find a context: by a hash of its symbols, nearest first, in a shard."""

from asrlm.core.hashing import mix
from asrlm.core.kernels import leaf

NONE = -1  # ends a context that is shorter than its table's order


@leaf
def context_key(shorter: int, symbol: int) -> int:
    """The empty context has the key 0."""
    return mix(shorter, symbol)


@leaf
def entry_key(context: int, word: int) -> int:
    return mix(context, -2 - word)


@leaf
def place_of(key: int, size: int) -> int:
    """A number below `size`, from the key's low 32 bits."""
    return ((key & 0xFFFFFFFF) * size) >> 32


@leaf
def shard_of(value: int, shards: int) -> int:
    """A context of one symbol goes by that symbol. Longer ones go by the key of their first two."""
    return place_of(mix(7, value), shards)
