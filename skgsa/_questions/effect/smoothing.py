"""How much to smooth a curve: the mean over smoothing splines, by their likelihood.

In the basis of Demmler and Reinsch, a spline shrinks each coefficient c of the rough
fit by p / (p + v), for its prior variance p and its noise v. The marginal likelihood
takes c to have the variance p + v. Groups, weights and uneven noise enter through v.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skgsa._linalg.cells import weighted
from skgsa._questions.effect.knots import Knots
from skgsa._typing import Array

#: The prior variance is even on a logarithmic scale. It runs from this share of the
#: noise in the smoothest bend, to this multiple of the noise in the roughest.
_STIFFEST, _ROUGHEST, _STEP = 0.03, 1e3, 0.5
#: A bend with this multiple of its noise is never taken for none.
_CLEAR = 100
#: Directions with less of the rows' weight, and splines with less of the likelihood,
#: are left out.
_UNSEEN, _UNLIKELY = 1e-10, 1e-3
#: Knots without rows get this share of the likeliest penalty. It hardly moves others.
_OPEN_SHARE = 0.05


class Smoothing(NamedTuple):
    """A penalty on the values at the knots, and the error that it may cause."""

    penalty: Array
    #: Of shape (n_targets, n_terms, n_knots). Their squares sum to the posterior's mean
    #: squared bias (Nychka, 1988), with the doubt about the amount of smoothing.
    biases: Array
    #: A multiple of the squared `Knots.bends`, for knots that the rows leave open.
    strength: float


class Splines:
    """The smoothing splines on some knots, for a design with this Gram matrix."""

    def __init__(self, knots: Knots, gram: Array) -> None:
        sizes, axes = np.linalg.eigh(gram)
        seen = sizes > _UNSEEN * sizes[-1]
        root, inverse = (axes[:, seen] * sizes[seen] ** p for p in (0.5, -0.5))
        self.has_open_knots = not seen.all()
        lines = np.column_stack([np.ones(len(knots)), knots.places])
        bent = np.linalg.qr(root.T @ lines, "complete")[0][:, 2:]
        #: From values at the knots to orthonormal coefficients of the bends, and back.
        self.forth, self.back = (root @ bent).T, inverse @ bent
        self.bases = [
            np.linalg.svd(self.forth @ functions, full_matrices=False)[:2]
            for functions in knots.priors(gram.sum(axis=0))
        ]

    def likeliest(
        self, rough: Array, variances: Callable[[Array], Array], noise: Array
    ) -> Smoothing:
        """Smooth a fit. ``variances`` maps contrasts of it to their noise."""
        families = [
            _Family(axes, sizes, axes.T @ self.forth, rough, variances, noise)
            for axes, sizes in self.bases
        ]
        likelihoods = np.concatenate([family.likelihoods for family in families])
        ends = np.cumsum([len(family.likelihoods) for family in families])[:-1]
        smoother = sum(
            family.axes * (own @ family.shrinkage) @ family.axes.T
            for family, own in zip(
                families, np.split(softmax(likelihoods), ends), strict=True
            )
        )
        # A bend too slight to be chosen would escape the band. So the band's prior is
        # even in the size of such a bend, and not in its logarithm (Gelman, 2006).
        slight = np.concatenate([family.strongest for family in families]).clip(
            0, _CLEAR
        )
        chances, biases = softmax(likelihoods + np.log(slight) / 2), []
        curve = self.back @ (smoother @ (self.forth @ rough))
        for family, own in zip(families, np.split(chances, ends), strict=True):
            if (likely := own > _UNLIKELY).any():
                shrunk, waves = family.shrinkage, self.back @ family.axes
                sizes = np.sqrt(weighted(family.noise, own @ (shrunk * (1 - shrunk))))
                biases.append(sizes.T[..., None] * waves.T)
                curves = shrunk[likely] * family.values.T[:, None] @ waves.T
                biases.append((curves - curve.T[:, None]) * own[likely, None] ** 0.5)
        kept, axes = np.linalg.eigh(smoother)
        waves = self.forth.T @ axes
        penalty = waves * (1 / kept.clip(1e-8, 1) - 1) @ waves.T
        strength = _OPEN_SHARE * families[0].strength * self.has_open_knots
        return Smoothing(penalty, np.hstack(biases), strength)


class _Family:
    """The splines that differ only in the strength of one penalty."""

    def __init__(
        self,
        axes: Array,
        sizes: Array,
        contrasts: Array,
        rough: Array,
        variances: Callable[[Array], Array],
        noise: Array,
    ) -> None:
        self.axes, self.values = axes, contrasts @ rough
        self.noise = variances(contrasts)
        # The targets share one smoother, so each is taken in units of its own noise.
        v = (self.noise / noise).mean(axis=1).clip(1e-12)
        squares = (self.values**2 / noise).mean(axis=1)
        ratios = np.maximum(sizes, 1e-14 * sizes[0]) ** 2 / v
        logs = np.log([_STIFFEST / ratios.max(), _ROUGHEST / ratios.min()])
        scales = np.exp(np.arange(logs[0], logs[1], _STEP))
        totals = v * (1 + np.outer(scales, ratios))
        self.strongest = scales * ratios.max()
        self.shrinkage = 1 - v / totals
        self.likelihoods = -(np.log(totals) + squares / totals).sum(axis=1) / 2
        self.strength = float(np.median(v) / scales[self.likelihoods.argmax()])
