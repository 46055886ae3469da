"""Sensitivity indices from nearest neighbours."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_scalar

from skgsa._estimators.data_gsa import DataGSA
from skgsa._estimators.docs import with_shared_text
from skgsa._estimators.parameters import check_choice
from skgsa._estimators.study_estimator import NamedStudy
from skgsa._linalg.cells import has_ties
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._methods.factorial.grid import design_method
from skgsa._methods.published.neighbors import Neighbors

_SUBSAMPLES = 500
_PATTERN_WARNING = (
    "The rows follow a pattern, such as a Sobol' sequence, so a run's neighbours "
    "resemble it in other inputs too. The indices may be off by more than their "
    "intervals say, most of all with few neighbours. KernelGSA allows for such "
    "patterns."
)


@with_shared_text
class NearestNeighborGSA(DataGSA):
    """Global sensitivity analysis of one data set, by nearest neighbours.

    It compares each run's output with that of the run nearest in the chosen inputs.
    That needs no tuning and is quick, but it is noisier than :class:`KernelGSA`,
    and too low for subsets of more than a few inputs. The intervals allow for that
    bias, so they are wide for such subsets and for total indices.

    Parameters
    ----------
    {output_kernel}
    method : {"full", "subsample"}, default="full"
        Whether to find the neighbours of every row, or of rows drawn at random.
    n_neighbors : int or "auto", default="auto"
        The neighbours of each row. More give less noise and more bias. ``"auto"``
        is 1, as published, unless the rows follow a pattern such as a Sobol'
        sequence. There the nearest run is no random one, so it takes up to 200.
        Runs that agree exactly all count, and other ties are broken at random.
    n_subsamples : int, default=None
        The rows that ``"subsample"`` draws, with replacement. By default 500, or
        the number of rows if that is less.
    metric : {"euclidean", "mahalanobis"}, default="euclidean"
        The distance between standardised columns. ``"mahalanobis"`` suits strongly
        dependent inputs.
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    KernelGSA : The same interface, and more accurate.

    Examples
    --------
    >>> from skgsa import NearestNeighborGSA
    >>> from skgsa.datasets import make_affine
    >>> X, y = make_affine(2000, return_X_y=True)
    >>> int(NearestNeighborGSA().fit(X, y).first_order_.argmax())
    2
    """

    def __init__(
        self,
        output_kernel: Kernel | str | None = None,
        *,
        method: str = "full",
        n_neighbors: int | str = "auto",
        n_subsamples: int | None = None,
        metric: str = "euclidean",
        threshold: float | str = 0.005,
        n_features_to_select: int | str | None = None,
        input_groups: dict[str, Any] | None = None,
        categorical_features: Any = None,
        on_missing: str = "raise",
        standardize_outputs: bool = False,
        confidence_level: float = 0.95,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.output_kernel = output_kernel
        self.method = method
        self.n_neighbors = n_neighbors
        self.n_subsamples = n_subsamples
        self.metric = metric
        self.threshold = threshold
        self.n_features_to_select = n_features_to_select
        self.input_groups = input_groups
        self.categorical_features = categorical_features
        self.on_missing = on_missing
        self.standardize_outputs = standardize_outputs
        self.confidence_level = confidence_level
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("method", self.method, ("full", "subsample"))
        check_choice("metric", self.metric, ("euclidean", "mahalanobis"))
        if self.n_neighbors != "auto":
            check_scalar(self.n_neighbors, "n_neighbors", Integral, min_val=1)
        if self.n_subsamples is not None:
            check_scalar(self.n_subsamples, "n_subsamples", Integral, min_val=2)

    def _make_method(self, named: NamedStudy) -> tuple[SampleMethod, list[str]]:
        study, sample = named.study, named.study.sample
        if grid := design_method(study):
            return grid, self._unused_on_a_grid()
        k: Any = self.n_neighbors
        if k == "auto":
            k = None if sample.quasi_monte_carlo else 1
        if k is not None and k >= sample.n_units:
            raise ValueError(
                f"Too few rows for n_neighbors={self.n_neighbors}: there are "
                f"{sample.n_units} distinct runs. Lower n_neighbors."
            )
        n_rows, draws = len(sample.inputs), None
        if self.method == "subsample":
            size = self.n_subsamples or min(n_rows, _SUBSAMPLES)
            drawn = np.random.default_rng([sample.seed, 1]).integers(n_rows, size=size)
            draws = np.bincount(drawn, minlength=n_rows)
        tied = list(map(has_ties, sample.inputs.T))
        whiten = self.metric == "mahalanobis"
        method = Neighbors(study, tied, k, whiten, draws, allows_for_bias=True)
        return method, [_PATTERN_WARNING] * sample.quasi_monte_carlo

    def _unused_on_a_grid(self) -> list[str]:
        defaults = {"n_neighbors": "auto", "method": "full", "metric": "euclidean"}
        return [
            Message(
                Setting(name, getattr(self, name)),
                " was not used. The rows form a factorial design, whose indices "
                "need no neighbours.",
            )
            for name, default in defaults.items()
            if getattr(self, name) != default
        ]
