"""Turn any kind of ``random_state`` into one seed."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state, check_scalar


def draw_seed(random_state: Any) -> int:
    """Draw an integer, so that no result depends on the order of later calls."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    return int(check_random_state(random_state).randint(2**31 - 1))


def fixed_seed(random_state: Any) -> int:
    """Return an integer as it is, and otherwise draw one."""
    if isinstance(random_state, Integral):
        return int(check_scalar(random_state, "random_state", Integral, min_val=0))
    return draw_seed(random_state)
