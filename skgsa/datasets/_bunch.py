"""What all data sets share: drawing the rows, packing them, and documentation."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import Bunch, check_scalar

from skgsa._docstrings import filling_in
from skgsa._names import as_list, find_column
from skgsa._seeds import draw_seed
from skgsa._storage import stored
from skgsa._typing import Array
from skgsa.samplers import ConditionalSampler

Dataset: TypeAlias = Bunch | tuple[Any, Any]
Seed: TypeAlias = int | np.random.RandomState | None

_SHARED_TEXT = {
    "{parameters}": """\
n_samples : int, default=1000
    Number of runs.
random_state : int, RandomState instance or None, default=0
    Seed of the draw.
return_X_y : bool, default=False
    Return ``(data, target)`` alone.
as_frame : bool, default=False
    Return ``data`` and ``target`` as pandas objects.""",
    "{returns}": """\
Bunch, or (data, target) if ``return_X_y``
    data : ndarray or DataFrame of shape (n_samples, n_features)
        The inputs.
    target : ndarray or Series of shape (n_samples,)
        The output.
    feature_names, target_names : list of str
        Names of the inputs and of the output.
    model : callable
        Maps an array of input rows to their outputs.
    sampler : ConditionalSampler
        The distribution of the inputs.""",
    "{sobol}": """\
    true_index : callable
        ``true_index(subset)`` is the exact index of the inputs at these
        positions or with these names, for the **linear** output kernel: the
        closed Sobol' index.""",
}


with_shared_text = filling_in(_SHARED_TEXT)


@stored
class DatasetFunction:
    """A data set's function, which pickle would otherwise name by its module."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)


def numbered_names(n_inputs: int) -> list[str]:
    """Name inputs from 1, as formulas do."""
    return [f"x{number}" for number in range(1, n_inputs + 1)]


def positions(subset: Any, n_inputs: int) -> list[int]:
    """Return the positions of inputs given by position or by numbered name."""
    return [find_column(name, numbered_names(n_inputs)) for name in as_list(subset)]


def generator(random_state: Seed) -> np.random.Generator:
    """Start a new stream of random numbers from scikit-learn's kind of seed."""
    return np.random.default_rng(draw_seed(random_state))


def pack(
    X: Array,
    y: Array,
    feature_names: Sequence[str],
    target_names: Sequence[str],
    return_X_y: bool,
    as_frame: bool,
    **extras: Any,
) -> Dataset:
    """Return the data in the form asked for."""
    data: Any = X
    target: Any = y
    if as_frame:
        import pandas as pd

        data = pd.DataFrame(X, columns=list(feature_names))
        target = pd.DataFrame(y, columns=list(target_names)).squeeze("columns")
    if return_X_y:
        return data, target
    names = {"feature_names": list(feature_names), "target_names": list(target_names)}
    extras = {k: DatasetFunction(v) if callable(v) else v for k, v in extras.items()}
    return Bunch(data=data, target=target, **names, **extras)


def simulate(
    model: Callable[[Array], Array],
    sampler: ConditionalSampler,
    n_samples: int,
    random_state: Seed,
    return_X_y: bool,
    as_frame: bool,
    *,
    feature_names: Sequence[str] | None = None,
    target_name: str = "y",
    **extras: Any,
) -> Dataset:
    """Draw the inputs, run the model, and pack both."""
    check_scalar(n_samples, "n_samples", Integral, min_val=1)
    X = sampler.sample(n_samples, generator(random_state))
    names = feature_names or numbered_names(X.shape[1])
    extras |= {"model": model, "sampler": sampler}
    return pack(X, model(X), names, [target_name], return_X_y, as_frame, **extras)
