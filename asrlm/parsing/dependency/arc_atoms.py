"""What a model may know about an arc. Positions count from 1, and 0 is the root."""

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import leaf
from asrlm.parsing.tagger.tag_search import COARSE, TOKEN_FIELDS, TOKEN_WIDTH, WORD


def token_atoms(*roles: str) -> tuple[str, ...]:
    return tuple(f"{role}.{field}" for role in roles for field in TOKEN_FIELDS)


# h is the head and d the dependent. `between` is the set of coarse POS between them, `inner` the
# words just inside their span, and `rivals` counts the words between that share their coarse POS.
ARC_ATOMS = (
    *token_atoms("h", "d", "h-1", "h+1", "d-1", "d+1", "h-2", "h+2", "d-2", "d+2"),
    *("side", "distance", "between", "inner", "rivals", "edges"),
)
SIDE, DISTANCE, BETWEEN, INNER, RIVALS, EDGES = range(len(ARC_ATOMS) - 6, len(ARC_ATOMS))
ARC_WIDTH = len(ARC_ATOMS)
NOWHERE, AT_ROOT = -1, -2  # every atom of a token that is no word


@leaf
def copy_token(tokens: np.ndarray, position: int, atoms: np.ndarray, role: int) -> None:
    start = role * TOKEN_WIDTH
    if 0 < position <= len(tokens):
        for field in range(TOKEN_WIDTH):
            atoms[start + field] = tokens[position - 1, field]
    else:
        for field in range(TOKEN_WIDTH):
            atoms[start + field] = AT_ROOT if position == 0 else NOWHERE


@leaf
def distance_class(distance: int) -> int:
    return distance if distance <= 5 else 6 if distance <= 7 else 7 if distance <= 12 else 8


@leaf
def describe_arc(tokens: np.ndarray, head: int, dependent: int, atoms: np.ndarray) -> None:
    copy_token(tokens, head, atoms, 0)
    copy_token(tokens, dependent, atoms, 1)
    for reach in (1, 2):
        role = 4 * reach - 2
        copy_token(tokens, head - reach, atoms, role)
        copy_token(tokens, head + reach, atoms, role + 1)
        copy_token(tokens, dependent - reach, atoms, role + 2)
        copy_token(tokens, dependent + reach, atoms, role + 3)
    left, right = min(head, dependent), max(head, dependent)
    between = like_head = like_dependent = 0
    for inside in range(left, right - 1):
        coarse = tokens[inside, COARSE]
        between |= 1 << (coarse & 63)
        like_head += coarse == atoms[COARSE]
        like_dependent += coarse == atoms[TOKEN_WIDTH + COARSE]
    side = 2 if head == 0 else int(head < dependent)
    atoms[SIDE] = side
    atoms[DISTANCE] = side + 3 * distance_class(right - left)
    atoms[BETWEEN] = mix(between, side)
    atoms[INNER] = mix(tokens[left, WORD], tokens[right - 2, WORD]) if right - left > 1 else 0
    atoms[RIVALS] = side + 3 * min(like_head, 2) + 9 * min(like_dependent, 2)
    atoms[EDGES] = side + 3 * min(left, 3) + 12 * min(len(tokens) - right, 2)
