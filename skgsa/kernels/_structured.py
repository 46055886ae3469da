"""Kernels between outputs whose lengths may differ from run to run."""

from itertools import combinations
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import GenericKernelMixin

from skgsa._typing import Array
from skgsa.kernels._base import as_rows
from skgsa.kernels._gaussian import Gaussian


class Curve(GenericKernelMixin, Gaussian):
    """The Gaussian kernel of the distance between curves of any length.

    Each curve is interpolated at the same fractions of its own length, as for a
    discharge curve that runs from full to empty. The kernel compares shapes, so
    it does not see how long a curve is.

    Parameters
    ----------
    length_scale : {"spread", "median"} or float, default="spread"
        As in :class:`Gaussian`, for the root-mean-square distance between curves.
    n_points : int, default=100
        The number of fractions.

    Notes
    -----
    A curve is an array of evenly spaced values, of shape (n_steps,) or
    (n_steps, n_channels).

    Examples
    --------
    >>> from skgsa.kernels import Curve
    >>> Curve(1.0)([[0, 2]], [[0, 1, 2], [1, 1.5, 2, 2.5, 3]]).round(3)
    array([[1.   , 0.607]])
    """

    def __init__(self, length_scale: str | float = "spread", n_points: int = 100):
        self.length_scale = length_scale
        self.n_points = n_points

    def _vectors(self, data: Any) -> Array:
        fractions = np.linspace(0, 1, self.n_points)
        return as_rows(
            [
                [
                    np.interp(fractions, np.linspace(0, 1, len(channel)), channel)
                    for channel in as_rows(curve).T
                ]
                for curve in data
            ]
        ) / np.sqrt(self.n_points)


class Distribution(GenericKernelMixin, Gaussian):
    """The Gaussian kernel of the Wasserstein distance between samples.

    Use it when each run gives replicates, whose order and number mean nothing.

    Parameters
    ----------
    length_scale : {"spread", "median"} or float, default="spread"
        As in :class:`Gaussian`, for the 2-Wasserstein distance.
    n_quantiles : int, default=100
        The number of quantiles at which samples are compared.

    Notes
    -----
    A sample has shape (n_replicates,) or (n_replicates, n_values). In the second
    case the distance is sliced along each axis and each diagonal of two axes.

    Examples
    --------
    >>> from skgsa.kernels import Distribution
    >>> Distribution(1.0)([[0, 1]], [[1, 0, 0, 1], [1, 2]]).round(3)
    array([[1.   , 0.607]])
    """

    def __init__(self, length_scale: str | float = "spread", n_quantiles: int = 100):
        self.length_scale = length_scale
        self.n_quantiles = n_quantiles

    def _vectors(self, data: Any) -> Array:
        axes = np.eye(as_rows(data[0]).shape[1])
        diagonals = [
            (a + sign * b) / np.sqrt(2)
            for a, b in combinations(axes, 2)
            for sign in (1, -1)
        ]
        slices = np.array([*axes, *diagonals]).T
        levels = (np.arange(self.n_quantiles) + 0.5) / self.n_quantiles
        quantiles = as_rows(
            [
                np.sort(as_rows(sample) @ slices, axis=0)[
                    (levels * len(sample)).astype(int)
                ]
                for sample in data
            ]
        )
        return quantiles / np.sqrt(quantiles.shape[1])
