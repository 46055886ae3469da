"""Where an event happens: the estimators' method, and its section of a summary."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from skgsa._analysis.analysis import Analysis
from skgsa._data.targets import read_quantity
from skgsa._linalg.threads import one_blas_thread
from skgsa._questions.regions.discovery import Discovery
from skgsa._questions.regions.report import Box, RegionsDisplay, RegionsReport
from skgsa._questions.risk.question import estimate
from skgsa._reports.section import Section


class RegionsQuestion:
    """Gives an estimator of one data set its ``regions``."""

    __skgsa_analysis__: Callable[[], Analysis]

    def regions(
        self, of: Callable[[Any], Any] | None = None, *, max_boxes: int = 3
    ) -> RegionsReport:
        """Find the conditions under which an event happens, as limits on few inputs.

        Parameters
        ----------
        of : callable, default=None
            Tells from one run's output whether the event happened. It may be left out
            under an :class:`~skgsa.kernels.Exceedance` kernel, or if y is Boolean.
        max_boxes : int, default=3
            The most boxes to give. Each is for the events that the earlier ones left.

        Returns
        -------
        RegionsReport
            With ``boxes``, the best first, and the ``chance`` overall. A box has
            ``limits``, ``coverage``, ``density`` and ``contains(X)``. The report is
            also kept for the :meth:`summary`.

        Examples
        --------
        >>> import numpy as np
        >>> from skgsa import KernelGSA
        >>> X = np.random.default_rng(0).integers(10, size=(200, 3))
        >>> gsa = KernelGSA().fit(X, np.minimum(X[:, 0], 9 - X[:, 1]))
        >>> sorted(gsa.regions(of=lambda y: y > 5).boxes[0].limits.items())
        [(0, (6.0, inf)), (1, (-inf, 3.0))]
        """
        check_scalar(max_boxes, "max_boxes", Integral, min_val=1)
        analysis = self.__skgsa_analysis__()
        rows, study = analysis.rows, analysis.study
        event = read_quantity(rows.outputs, rows.output_kernel.kernel, of)
        if not event.is_event:
            raise ValueError(
                f"Regions are those of an event, but {event.name} is an amount. Pass "
                "of=, a function from one run's output to True or False, such as "
                "lambda y: y > 5."
            )
        boxes: tuple[Box, ...] = ()
        with one_blas_thread():
            if study.columns and np.ptp(event.values):
                found = Discovery(study, rows.columns, event).boxes(analysis.level)
                boxes = tuple(islice(found, max_boxes))
        chance = estimate(analysis, event)
        name = event.subject.removeprefix("chance that ")
        report = RegionsReport(
            name, chance.after or chance, boxes, int(event.values.sum())
        )
        analysis.record("regions", report)
        return report


class RegionsSection(Section):
    name, holds = "regions", tuple[RegionsReport, ...]
    heading = "Where the event happens"
    about = (
        "A box is a few limits on the inputs, within which the event is likely. It "
        "shows where events gather, and promises no safety outside it."
    )

    def sentences(self) -> Iterable[str]:
        return (report._sentence() for report in self.reports)

    def tables(self) -> Sequence[RegionsReport]:
        return [report for report in self.reports if report.boxes]

    def pictures(self) -> dict[str, Any]:
        return {f"The boxes for {r.event}": RegionsDisplay(r) for r in self.tables()}

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        add(
            "--regions",
            action="store_true",
            help="add the conditions for each --event, or else for the event of "
            "--above or --below, or for an output of two classes",
        )

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        for event in (args.event or [None]) * args.regions:
            estimator.regions(event)
