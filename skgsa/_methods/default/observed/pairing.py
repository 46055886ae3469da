"""The model at every pairing of some rows' kept inputs with other rows' other inputs.

Each function of the basis is a product or a sum over the columns, so all pairings
are one matrix product: (K_kept ⊙ α) K_restᵀ.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.gaussian import gaussian
from skgsa._methods.default.model.fit import Model
from skgsa._methods.default.observed.factors import Lookup
from skgsa._typing import Array

#: The entries of a batch of rows' factors, which should stay in the cache.
_BATCH_ENTRIES = 150_000
_TILE_ROWS = 128


class Side(NamedTuple):
    """What some columns contribute to each part of the basis, a row for each point."""

    #: The product of their factors at the landmarks.
    product: Array
    #: Their terms of the trend, and 0 for the other columns.
    terms: Array


class Pairing:
    """Evaluates a model on the sample's rows, with and without their own folds."""

    def __init__(self, model: Model) -> None:
        self.surface, self.dtype = model.basis.surface, model.precision
        n_near = len(model.basis.landmarks)
        n_curved = len(self.surface.landmarks) if self.surface else 0
        self.near, self.curved, self.slopes, self.offsets = np.split(
            model.coefficients.astype(self.dtype), [n_near, n_near + n_curved, -1], 1
        )
        self.tiles, folds = _tiles(model.folds)
        self.fits = np.column_stack([folds, np.full(len(folds), -1)])

    def side(self, factors: Sequence[Lookup], terms: Array, rows: Any) -> Side:
        """Multiply some factors on some rows."""
        terms = terms[rows]
        product = np.ones((len(terms), self.near.shape[1]), self.dtype)
        for factor in factors:
            product *= factor(rows)
        return Side(product, terms)

    def pair(self, own: Side, others: Side, fits: Array, mean: bool = False) -> Array:
        """Return g, of shape (n_tiles, n_rows, n_others, n_outputs).

        The rows of ``own`` form equal tiles, and ``fits`` lists the fits for each.
        Their components are the outputs. With ``mean``, the others are averaged.
        """
        n_tiles = len(fits)

        def products(left: Array, coefficients: Array, right: Array) -> Array:
            picked = coefficients[fits].swapaxes(1, 2)
            scaled = picked.reshape(n_tiles, left.shape[1], 1, -1) * right.T[:, :, None]
            left = left.reshape(n_tiles, -1, left.shape[1])
            sums = left @ scaled.reshape(n_tiles, left.shape[2], -1)
            return sums.reshape(*left.shape[:2], len(right), -1)

        def ones(like: Array) -> Array:
            return np.ones((1, like.shape[1]), self.dtype)

        middle = others.terms.mean(axis=0)
        terms, shifts = own.terms + middle, others.terms - middle
        right = others.product.mean(axis=0, keepdims=True) if mean else others.product
        values = products(own.product, self.near, right)
        values += products(terms.astype(self.dtype), self.slopes, ones(terms))
        values += self.offsets[fits].reshape(n_tiles, 1, 1, -1)
        if not mean:
            slopes = self.slopes[fits].swapaxes(1, 2).reshape(n_tiles, len(middle), -1)
            values += (shifts @ slopes)[:, None]
        if self.surface is None:
            return values
        # exp(−|u + e − c|² / 2) = exp(−|u − c|² / 2) exp(e·c − |e|² / 2) exp(−u·e)
        u, e = terms @ self.surface.stretch, shifts @ self.surface.stretch
        c = self.surface.landmarks
        near = gaussian(u.astype(self.dtype), c)
        moved = self._exp(e @ c.T - np.square(e).sum(axis=1)[:, None] / 2)
        mixed = self._exp(-u @ e.T)
        if mean:
            near *= mixed @ moved / len(e)
            return values + products(near, self.curved, ones(near))
        curved = products(near, self.curved, moved)
        return values + curved * mixed.reshape(n_tiles, -1, len(e), 1)

    def on_rows(self, factors: Sequence[Lookup], terms: Array, others: Side) -> Array:
        """Return g without each row's fold, and with it: (2, n_rows, n_draws, n).

        An output of several components gets one draw, the mean over the others.
        """
        n_components = self.near.shape[2]
        n_draws = len(others.terms) if n_components == 1 else 1
        found = np.empty((len(terms), n_draws, 2 * n_components))
        width = self.near.shape[1] + self.curved.shape[1]
        count = max(_BATCH_ENTRIES // (width * self.tiles.shape[1]), 1)
        for start in range(0, len(self.tiles), count):
            tiles, fits = (a[start : start + count] for a in (self.tiles, self.fits))
            own = self.side(factors, terms, tiles.ravel())
            found[tiles] = self.pair(own, others, fits, n_draws == 1)
        return np.stack(np.split(found, 2, axis=2))

    def _exp(self, exponent: Array) -> Array:
        """Stay clear of overflow, and of subnormal numbers, which are slow."""
        exponent = exponent.astype(self.dtype)
        return np.exp(np.clip(exponent, -25, 25, out=exponent), out=exponent)


def _tiles(folds: Array) -> tuple[Array, Array]:
    """Cut each fold into equally many rows, repeating rows to fill its last tile."""
    counts = np.bincount(folds)
    size = int(np.ceil(counts.max() / np.ceil(counts.max() / _TILE_ROWS)))
    rows = [np.flatnonzero(folds == fold) for fold in range(len(counts))]
    tiles = [np.resize(own, (-(-len(own) // size), size)) for own in rows]
    return np.vstack(tiles), np.repeat(range(len(counts)), list(map(len, tiles)))
