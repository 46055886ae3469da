"""Choose the output's kernel, and say where the output may mislead."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._data.cells import objects
from skgsa._data.outputs import Outputs
from skgsa._data.suspects import code_warnings
from skgsa._linalg.cells import has_ties
from skgsa._linalg.units import binary_unit, in_units, typical_unit
from skgsa._messages import FROM_ZERO, Message, Row, Setting, refusal
from skgsa._typing import Array
from skgsa.kernels import (
    Circular,
    Curve,
    Delta,
    Distribution,
    Exceedance,
    Gaussian,
    Linear,
    Mahalanobis,
)
from skgsa.kernels._bandwidth import far_rows, spread
from skgsa.kernels._base import as_rows
from skgsa.kernels._equivalents import can_rescale, canonical, rescaled, respelled
from skgsa.kernels._explicit import label_codes
from skgsa.kernels._resolve import named_kernel, resolve, restrict

_DEFAULTS = {"numbers": "rbf", "labels": "delta", "ragged": Curve()}
_AS_LABELS = Setting("output_kernel", "delta")


@dataclass(frozen=True)
class OutputKernel:
    """A kernel that is ready to call, and the scaling that comes before it."""

    #: It takes the `arguments`, and is our own spelling of the user's kernel.
    kernel: Kernel
    #: The same in y's units, before it took any parameter from the data.
    rule: Kernel
    #: One divisor for each output column, or None if they stay as they are.
    divisors: Array | None
    #: One more divisor for all columns, which is 1 unless their units are extreme.
    unit: float = 1.0
    #: The kernel as the user spelled it, if that is not how ``kernel`` does.
    spelling: Kernel | None = None

    @classmethod
    def fit(
        cls,
        spec: Any,
        outputs: Outputs,
        standardize: bool,
        weights: Array | None = None,
    ) -> Self:
        """Settle ``output_kernel=spec`` for these outputs."""
        if spec is None and outputs.kind == "objects":
            raise ValueError(
                f"y holds objects such as {outputs.values[0]!r:.60}, which have no "
                "default kernel. Pass a Kernel that compares them as output_kernel."
            )
        kernel = named_kernel(_DEFAULTS[outputs.kind] if spec is None else spec)
        if outputs.kind != "numbers" and not _suits(kernel, outputs):
            advice = {
                "labels": Message("labels. Use ", _AS_LABELS),
                "ragged": "runs of unequal length. Use kernels.Curve or Distribution",
                "objects": "objects. Give its class GenericKernelMixin as first base",
            }
            raise refusal(
                f"The kernel {kernel} needs the same numbers from each run, but y "
                "holds ",
                advice[outputs.kind],
                ".",
            )
        if isinstance(kernel, Delta) and not has_ties(label_codes(outputs.values)[0]):
            raise ValueError(
                "No two runs have the same output, so comparing them as labels shows "
                "nothing. Pass numbers with the default kernel, or a Kernel that says "
                "how alike two outputs are."
            )
        divisors = None
        if standardize and outputs.kind == "numbers":
            # Rounding gives a constant a little spread, which must not magnify it.
            spreads = [
                binary_unit(abs(column[0]))
                if (column == column[0]).all()
                else spread(column[:, None], weights)
                for column in as_rows(outputs.values).T
            ]
            divisors = np.where(spreads, spreads, 1.0)
        rule = canonical(kernel)
        if divisors is not None and isinstance(rule, Exceedance | Circular):
            what = "limit" if isinstance(rule, Exceedance) else "period"
            raise refusal(
                f"{type(rule).__name__} takes its {what} in y's own units, so it "
                "needs ",
                Setting("standardize_outputs", False),
                ".",
            )
        spelling = None if rule is kernel else kernel
        return cls(rule, rule, divisors, spelling=spelling)._resolved(outputs, weights)

    def _resolved(self, outputs: Outputs, weights: Array | None) -> Self:
        scaled = replace(self, unit=self._unit(outputs, weights))
        rule = rescaled(self.rule, 1 / scaled.unit)
        return replace(scaled, kernel=resolve(rule, scaled.arguments(outputs), weights))

    def _unit(self, outputs: Outputs, weights: Array | None) -> float:
        """Return a unit in which the outputs' squares neither overflow nor vanish."""
        if outputs.kind not in ("numbers", "ragged") or not can_rescale(self.rule):
            return 1.0
        values = self._standardised(outputs)
        if outputs.kind == "ragged":
            values = np.array([np.abs(run).max() for run in values])
        rows, largest = as_rows(values), binary_unit(max(values.max(), -values.min()))
        if isinstance(self.rule, Linear) or largest == typical_unit(rows) == 1:
            return largest
        # The other kernels pass over a few far outputs, so those must not set the unit.
        return binary_unit(size) if (size := spread(rows, weights)) else largest

    def as_given(self, kernel: Kernel | None = None) -> Kernel:
        """Return the kernel, or another on the `arguments`, in the user's terms."""
        kernel = rescaled(kernel or self.kernel, self.unit)
        return kernel if self.spelling is None else respelled(kernel, self.spelling)

    def of_column(
        self, position: int, outputs: Outputs, n_columns: int, weights: Array | None
    ) -> Self:
        """Return the kernel for one output column, which ``outputs`` holds."""
        divisors = None if self.divisors is None else self.divisors[[position]]
        rule = restrict(self.rule, [position], n_columns)
        return type(self)(rule, rule, divisors)._resolved(outputs, weights)

    def arguments(self, outputs: Outputs) -> Array:
        """Return the outputs as the kernel takes them."""
        values = self._standardised(outputs)
        if outputs.kind not in ("numbers", "ragged") or not can_rescale(self.rule):
            return values
        if outputs.kind == "ragged":
            return objects([in_units(run, self.unit) for run in values])
        return in_units(values, self.unit)

    def _standardised(self, outputs: Outputs) -> Array:
        values = outputs.for_kernel(self.kernel)
        if self.divisors is None:
            return values
        return in_units(values, self.divisors.reshape(values.shape[1:]))


def _suits(kernel: Kernel, outputs: Outputs) -> bool:
    if isinstance(kernel, Curve | Distribution):
        return outputs.kind == "ragged"
    # Booleans are labels that can also be read as numbers.
    return not kernel.requires_vector_input or isinstance(
        outputs.values.flat[0], bool | np.bool_
    )


def output_warnings(
    spec: Any,
    fitted: OutputKernel,
    outputs: Outputs,
    rows: Array,
    weights: Array | None = None,
    has_kernel: bool = True,
) -> Iterator[str]:
    """Yield what a user should know about y. ``rows`` number the runs as given."""
    if spec is None and outputs.kind == "ragged":
        yield (
            "The runs of y differ in length, so each was read as a curve and stretched "
            "to a common length. If they are replicates, pass "
            "output_kernel=skgsa.kernels.Distribution()."
        )
    if isinstance(fitted.kernel, Delta):
        return
    yield from (codes := list(code_warnings(outputs)))
    if outputs.kind != "numbers" or isinstance(fitted.kernel, Exceedance | Circular):
        return
    values = as_rows(fitted.arguments(outputs))
    if spec is None and outputs.integers and values.shape[1] == 1:
        n_levels = len(np.unique(values))
        if 2 < n_levels <= 10:
            yield Message(
                f"y holds {n_levels} distinct integers, which were read as amounts. If "
                "they are class labels, pass ",
                _AS_LABELS,
                ".",
            )
    far = far_rows(values, weights)
    if len(far) and not codes and isinstance(fitted.kernel, Gaussian | Linear):
        kernel = fitted.kernel if has_kernel else None
        yield _outlier_warning(kernel, as_rows(outputs.values)[far], rows[far])
    if isinstance(fitted.kernel, Curve | Distribution | Mahalanobis) or not has_kernel:
        return
    usual = np.delete(values, far, axis=0)
    # Shifted, a constant has no variance at all, rather than that of its rounding.
    variances = (usual - usual[0]).var(axis=0)
    varying = variances[variances > 0]
    isotropic = np.size(getattr(fitted.kernel, "length_scale", 1)) == 1
    if isotropic and len(varying) > 1:
        shares = varying / varying.sum()
        # Along a curve, many points may vary little without being lost.
        if shares.max() > 0.9 or (
            len(shares) <= 8 and shares.max() > 10 * shares.min()
        ):
            yield Message(
                f"The output {outputs.labels[variances.argmax()]!r} dominates, with "
                f"{shares.max():.1%} of the outputs' variance, so the smallest outputs "
                "hardly count. If their units differ, pass ",
                Setting("standardize_outputs", True),
                ".",
            )


def _outlier_warning(kernel: Kernel | None, values: Array, rows: Array) -> str:
    extremes = values[np.arange(len(values)), np.abs(values).argmax(axis=1)]
    worst = np.argsort(-np.abs(extremes))[:3]
    which = [
        Message(", " if place else "", Row(int(rows[i])), f" ({extremes[i]:.3g})")
        for place, i in enumerate(worst)
    ]
    more = f" and {len(rows) - len(worst)} more" if len(rows) > len(worst) else ""
    if kernel is None:
        done = "Such runs can decide every value, so check them."
    elif isinstance(kernel, Linear):
        done = (
            "The linear kernel lets such outliers decide every index. Check them, or "
            "use the default kernel."
        )
    else:
        done = (
            "Such outliers stay in the analysis, but were left out when the kernel's "
            "bandwidth was set. Check them, or analyse the logarithm of y."
        )
    return Message(
        "y lies far from all other runs in ", *which, more, FROM_ZERO, ". ", done
    )
