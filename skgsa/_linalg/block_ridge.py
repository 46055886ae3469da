"""Ridge regression that learns one penalty for each block of features."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from skgsa._typing import Array


@dataclass(frozen=True)
class BlockFit:
    """The outcome of `BlockRidge.fit`, with one entry per block in each list."""

    #: Generalised cross-validation error, as a share of the targets' variance.
    loss: float
    penalties: Array
    #: Degrees of freedom.
    freedom: Array
    coefficients: list[Array]


class BlockRidge:
    """Fixed blocks of features, to which one trial block after another is added.

    ``targets`` are centred, and their rows hold ``n_units`` independent runs.
    """

    def __init__(self, blocks: list[Array], targets: Array, n_units: int) -> None:
        self.sizes = [block.shape[1] for block in blocks]
        self.features = np.hstack(blocks)
        self.features -= self.features.mean(axis=0)
        self.gram = self.features.T @ self.features
        self.cross = self.features.T @ targets
        self.targets, self.n_units = targets, n_units
        self.total = float(np.square(targets).sum()) or 1.0

    def on_rows(self, n_rows: int) -> "BlockRidge":
        """Return the same regression on the first rows alone."""
        blocks = np.split(self.features[:n_rows], np.cumsum(self.sizes)[:-1], axis=1)
        targets = self.targets[:n_rows] - self.targets[:n_rows].mean(axis=0)
        return BlockRidge(
            blocks, targets, max(self.n_units * n_rows // len(self.targets), 2)
        )

    def residuals(self, fit: BlockFit) -> Array:
        """Return what a fit of the fixed blocks leaves."""
        return self.targets - self.features @ np.vstack(fit.coefficients)

    def fit(
        self, extra: Array | None = None, start: BlockFit | None = None, steps: int = 2
    ) -> BlockFit:
        """Raise the marginal likelihood by MacKay's fixed-point steps."""
        gram, cross, sizes = self.gram, self.cross, self.sizes
        if extra is not None:
            extra = extra - extra.mean(axis=0)
            mixed = self.features.T @ extra
            gram = np.block([[gram, mixed], [mixed.T, extra.T @ extra]])
            cross = np.vstack([cross, extra.T @ self.targets])
            sizes = [*sizes, extra.shape[1]]
        block = np.repeat(np.arange(len(sizes)), sizes)
        energy = np.bincount(block, np.diag(gram)) + 1e-9
        penalties = energy / self.n_units
        if start is not None:
            penalties[-1] *= min(10 * start.loss, 1)
            # A trial block that was switched off last time gets a new chance.
            ceiling = np.r_[np.full(len(sizes) - 1, np.inf), 10 * penalties[-1]]
            known = len(start.penalties)
            penalties[:known] = np.minimum(start.penalties, ceiling[:known])

        for _ in range(steps):
            penalties = np.clip(penalties, 1e-10 * energy, 1e4 * energy)
            ridge = penalties[block]
            factor, _ = lapack.dpotrf(gram + np.diag(ridge), lower=True, clean=True)
            root, _ = lapack.dtrtri(factor, lower=True)
            coefficients = root.T @ (root @ cross)
            freedom = np.bincount(block, 1 - ridge * np.einsum("ij,ij->j", root, root))
            size = np.bincount(block, np.square(coefficients).sum(axis=1))
            error = self.total - (coefficients * cross).sum() - penalties @ size
            spare = max(self.n_units - 1 - freedom.sum(), 1)
            noise = max(error, 1e-9 * self.total) / spare
            penalties = noise * np.maximum(freedom, 1e-9) / (size + 1e-30)
        loss = noise / spare * self.n_units**2 / self.total
        parts = np.split(coefficients, np.cumsum(sizes)[:-1])
        return BlockFit(loss, penalties, freedom, parts)
