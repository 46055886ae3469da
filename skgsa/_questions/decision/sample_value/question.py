"""The value of a sample: the estimator's method, and its sections of a summary."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from skgsa._decompositions.contrasts import Stack
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.measurement import Measurement
from skgsa._questions.decision.report import amount
from skgsa._questions.decision.sample_value.estimate import Preposterior
from skgsa._questions.decision.sample_value.experiments import (
    Observations,
    UserExperiment,
)
from skgsa._questions.decision.sample_value.report import (
    NetBenefitReport,
    SampleValueReport,
)
from skgsa._reports.section import Section, stacked
from skgsa._typing import Array

_COSTS = {
    "population": "how often the decision is made; gives the study's net benefit",
    "fixed_cost": "what a study of any size costs",
    "unit_cost": "what each unit of its size adds to that",
    "horizon": "the years over which --population recurs (default: 1)",
    "discount_rate": "the yearly rate over that horizon, such as 0.035",
}


class SampleValueQuestion:
    """Gives the estimator of a decision its ``sample_value``."""

    __skgsa_analysis__: Callable[[], Any]

    def sample_value(
        self, study: Mapping[Any, Any] | Callable[..., Any], sizes: ArrayLike
    ) -> SampleValueReport:
        """Estimate what a study of each size is worth before the choice (EVSI).

        Parameters
        ----------
        study : dict or callable
            ``{input: kind}`` observes each input ``size`` times. The kind is
            ``"binomial"`` for a proportion, ``"poisson"`` for the mean of a count, or
            for a normal mean the standard deviation of one observation.

            Any other study is a function ``(inputs, size, rng)``. It gets many rows,
            typed as X was, and a NumPy ``Generator``. For each row it simulates one
            study, and returns a statistic or a row of them that sum it up.
        sizes : int or array-like of int
            The sizes to compare.

        Returns
        -------
        SampleValueReport
            With ``sizes``, ``values``, ``ci`` and ``net_benefit()``. The values never
            fall with the size, and never pass the :meth:`value` of the inputs.

        Examples
        --------
        >>> from skgsa import DecisionGSA
        >>> from skgsa.datasets import make_linear
        >>> X = make_linear(200).data
        >>> found = DecisionGSA().fit(X, X[:, :2]).sample_value({0: 5.0}, [10, 100])
        >>> bool(0 < found.values[0] < found.values[1] < found.evppi)
        True
        """
        analysis, asked = self.__skgsa_analysis__(), _read_sizes(sizes)
        # The size 0 comes first. It is the study that is not made.
        rising, places = np.unique(np.r_[0, asked], return_inverse=True)
        experiment = _read_study(study, analysis, max(int(rising[-1]), 1))
        method, key = analysis.method, analysis.method.key(experiment.columns)
        whole = method.worth(analysis.cache([key])[0])
        measured = [nothing := Measurement(0.0)]
        with one_blas_thread():
            estimate = Preposterior(method, key, whole)
            for results in experiment(estimate.inputs, rising[1:], analysis.seed):
                is_open = key and method.prospects.evpi
                measured.append(estimate.measure(results) if is_open else nothing)
        found = analysis.in_units(
            Stack([*measured, whole]).differences(
                [(row, 0) for row in range(len(measured) + 1)]
            )
        )
        evppi = float(found.values[-1])
        values = isotonic_regression(found.values[:-1]).x.clip(max=evppi)
        # What bounds one size from below bounds all larger ones, and the reverse.
        low = np.maximum.accumulate(found.ci[:, 0])[:-1].clip(max=values)
        high = np.minimum.accumulate(found.ci[::-1, 1])[:0:-1].clip(min=values)
        rows = places[1:]
        report = SampleValueReport(
            *(asked, values[rows], found.standard_errors[rows]),
            *(np.column_stack([low, high])[rows], found.confidence_level),
            inputs=tuple(analysis.names.columns[j] for j in experiment.columns),
            designs=experiment.designs,
            evppi=evppi,
        )
        analysis.record("sample_values", deepcopy(report))
        return report


def _read_sizes(sizes: Any) -> Array:
    with suppress(TypeError, ValueError):
        found = np.array(sizes, dtype=float, ndmin=1)
        whole = (found >= 0) & (found < 2**53) & np.isclose(found, found.round(), 1e-12)
        if found.ndim == 1 and found.size and whole.all():
            return found.round().astype(int)
    raise ValueError(f"sizes must be whole numbers, such as [50, 500]; got {sizes!r}.")


def _read_study(study: Any, analysis: Any, size: int) -> Observations | UserExperiment:
    known = analysis.rows.columns
    if callable(study):
        return UserExperiment(study, known, analysis.rows.sample.inputs, size)
    if isinstance(study, Mapping) and study:
        return Observations(study, analysis.names, known)
    raise ValueError(
        "study must say how each input is observed, such as {'p': 'binomial'}, or be "
        f"a function (inputs, size, rng); got {study!r}."
    )


class SampleValuesSection(Section):
    name, holds, nested = "sample_values", tuple[SampleValueReport, ...], False
    heading = "What a study is worth"
    about = (
        "A study leaves some doubt, so it is worth less than knowing its inputs. "
        "Its value (EVSI) is the expected gain from choosing after its result, for "
        "one decision."
    )

    def sentences(self) -> Iterable[str]:
        for own in self.reports:
            ends = dict.fromkeys([own.sizes.argmin(), own.sizes.argmax()])
            worth = ", and ".join(
                f"{amount(own.values[k], own.ci[k])} at a size of {own.sizes[k]:,}"
                for k in ends
            )
            yield f"A study of {own._study()} is worth {worth}."

    def columns(self) -> dict[str, Any]:
        return stacked(
            [
                {"study": [r._study()] * len(r.sizes)} | r._columns()
                for r in self.reports
            ]
        )

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        many = {"action": "extend", "nargs": "+"}
        kinds = "binomial, poisson, or one observation's standard deviation"
        add("--study", **many, metavar="NAME=KIND", help=f"value a study: {kinds}")
        add("--sizes", **many, type=int, metavar="N", help="the sizes of that study")
        for name, meaning in _COSTS.items():
            add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning)

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        given = vars(args).get
        costs = {name: given(name) for name in _COSTS if given(name) is not None}
        if not (given("study") or given("sizes") or costs):
            return
        if not (args.study and args.sizes) or (costs and "population" not in costs):
            raise ValueError(
                "A study's value needs both --study NAME=KIND and --sizes. Its net "
                "benefit needs --population too."
            )
        study: dict[str, Any] = {}
        for item in args.study:
            name, _, kind = item.rpartition("=") if "=" in item else (item, "", "")
            study[name] = kind
            with suppress(ValueError):
                study[name] = float(kind)
        found = estimator.sample_value(study, args.sizes)
        if costs:
            reports = estimator.__skgsa_analysis__().reports
            reports["net_benefit"] = found.net_benefit(**costs)


class NetBenefitSection(Section):
    name, holds, nested = "net_benefit", NetBenefitReport, False
    heading = "How large a study to buy"
    about = "The net benefit is a study's value over all decisions, less its cost."

    def sentences(self) -> Iterable[str]:
        own, best = self.result, self.result.values.argmax()
        if own.best_size is None:
            doubt = ", but within the intervals one might" * bool(own.ci.max() > 0)
            yield f"No study of these sizes pays for itself{doubt}."
            return
        net = amount(own.values[best], own.ci[best])
        yield f"The best size is {own.best_size:,}, with a net benefit of {net}."
        if own.ci[best, 0] <= 0:
            yield "Within that interval, the study may not pay for itself."
