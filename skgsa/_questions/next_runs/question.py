"""Which runs to make next: the estimators' method, and its section of a summary."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from skgsa._analysis.analysis import Analysis
from skgsa._data.cells import is_frame, is_missing, wrapped
from skgsa._data.frames import users_table
from skgsa._data.inputs import Column
from skgsa._data.targets import read_quantity
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Setting, refusal
from skgsa._methods.default.declared.emulator import Emulator
from skgsa._methods.default.declared.laws import Marginals
from skgsa._methods.study import Study
from skgsa._names import named
from skgsa._questions.next_runs.design import plan_runs
from skgsa._questions.next_runs.pool import gather, read_candidates
from skgsa._questions.next_runs.report import NextRunsReport
from skgsa._reports import text
from skgsa._reports.section import Section
from skgsa._typing import Array
from skgsa.kernels import Exceedance

_LAW = Setting("input_distribution")
#: An event may lie so many likely errors away. Each counts by its inverse fourth power,
#: as in Student's t with 3 degrees of freedom, since a model's variance is rough.
_REACHES = np.array([-16, -8, -4, -2, -1, 1, 2, 4, 8, 16.0])


class NextRunsQuestion:
    """Gives an estimator of one data set its ``suggest``."""

    __skgsa_analysis__: Callable[[], Analysis]

    def suggest(
        self, n: int, *, of: Callable[[Any], Any] | None = None, candidates: Any = None
    ) -> Any:
        """Choose the runs that would most sharpen the indices, or a chance.

        They are no random sample. Add them to the others, and fit again with
        ``input_distribution`` declared.

        Parameters
        ----------
        n : int
            How many runs.
        of : callable, default=None
            A function of one run's output, such as an event. The runs then sharpen its
            mean, or chance, in place of the indices.
        candidates : array-like or data frame, default=None
            The runs that could be made, with X's columns. By default they come from
            ``input_distribution``. One of the two is needed.

        Returns
        -------
        array or data frame of shape (n, n_features)
            Distinct new runs, typed as X was, the most useful first. Rows of a frame
            of candidates keep its index. The summary has them as ``next_runs``.

        Examples
        --------
        >>> from skgsa import KernelGSA
        >>> from skgsa.datasets import make_ishigami
        >>> case = make_ishigami(80)
        >>> gsa = KernelGSA(input_distribution=case.sampler, deterministic=True)
        >>> gsa.fit(case.data, case.target).suggest(5).shape
        (5, 3)
        """
        analysis = self.__skgsa_analysis__()
        study, rows = analysis.study, analysis.rows
        count = int(check_scalar(n, "n", Integral, min_val=1))
        if study.law is None and candidates is None:
            raise refusal(
                "The rows do not say which runs could be made. Declare the inputs' "
                "law with ",
                _LAW,
                ", or pass a table of possible runs as ",
                Setting("candidates"),
                ".",
            )
        if not study.columns:
            raise ValueError("No input varies, so there is no model to sharpen.")
        table = None if candidates is None else read_candidates(candidates, rows)
        # Each round of a loop gets new points, even if the last one's runs all failed.
        rng = np.random.default_rng([analysis.seed, rows.given.n_rows])
        with one_blas_thread():
            pool = gather(rows, study.law, table, count, rng)
            aim, doubt = _aim(analysis, pool.points, of)
            process = study.model(study.columns).process
            chosen, left = plan_runs(process, *pool[:3], count, doubt, rng)
        runs, labels = pool.points[chosen], analysis.names.columns
        values = map(_plain_values, rows.columns, runs.T)
        report = NextRunsReport(labels, tuple(zip(*values, strict=True)), aim, left)
        analysis.reports["next_runs"] = report
        analysis.warn(*_borrowed_marginals(study, labels))
        if is_frame(table) and rows.columns[0].source:
            return wrapped(table)[pool.sources[chosen].tolist()].to_native()
        if table is not None and not (is_frame(table) or rows.columns[0].source):
            return table[pool.sources[chosen]]
        return users_table(rows.columns, runs, range(len(labels)))


def _aim(analysis: Analysis, points: Array, of: Any) -> tuple[str, Any]:
    """Name what is to be sharpened, and tell how errors of the model change it."""
    study, kernel = analysis.study.default, analysis.rows.output_kernel.kernel
    model = study.model(study.columns)
    has_two_values = len(np.unique(model.components.values, axis=0)) == 2
    if of is None and not (has_two_values or isinstance(kernel, Exceedance)):
        emulator, predicted = Emulator(study.sample, model), model.predict(points)

        def of_indices(errors: Array) -> Array:
            ends = (emulator.vectors(predicted + e, points) for e in (errors, -errors))
            return emulator.distances(*ends)[0]  # type: ignore[no-any-return]

        return "the indices", of_indices
    quantity = read_quantity(analysis.rows.outputs, kernel, of)
    expected = quantity.expected(study)
    reaches = _REACHES[expected.is_chance | (np.abs(_REACHES) == 1)]

    def of_mean(errors: Array) -> Array:
        means = expected(points, shifts=np.multiply.outer(np.r_[reaches, 0], errors))
        doubts = reaches**-4 @ np.square(means[:-1] - means[-1])
        if expected.is_chance and not expected.law.has_draws:
            # The process errs alike everywhere, but a label only where it is in doubt.
            doubts *= means[-1] * (1 - means[-1]) + 1 / len(expected.observed)
        return doubts  # type: ignore[no-any-return]

    name = quantity.name if expected.is_chance else f"the mean of {quantity.name}"
    return name, of_mean


def _plain_values(column: Column, codes: Array) -> list[Any]:
    """Return a column's values as JSON can hold them."""
    values = column.decode(codes)
    if column.kind == "number" and not (values % 1).any() and abs(values).max() < 2**53:
        values = values.astype(int)
    if column.kind not in ("number", "category"):
        values = values.astype(str)
    return [
        None if is_missing(v) else v if isinstance(v, int | float) else str(v)
        for v in values.tolist()
    ]


def _borrowed_marginals(study: Study, labels: tuple[Any, ...]) -> Iterable[str]:
    if not isinstance(law := study.law, Marginals):
        return
    pairs = zip(law.inputs, law.distributions, strict=True)
    columns = [j for own, given in pairs if given is None for j in own]
    if borrowed := [labels[j] for j in columns if j in study.columns]:
        yield Message(
            _LAW,
            f" takes the law of {named(borrowed)} from the rows, which the suggested "
            "runs would shift. To fit on them too, declare that law, or give them a ",
            Setting("sample_weight"),
            " of 1e-6 against 1. The model learns from them all the same.",
        )


class NextRunsSection(Section):
    name, holds, nested = "next_runs", NextRunsReport, False
    heading = "Which runs to make next"
    about = (
        "These runs lie where the model is unsure and its error would count. The "
        "most useful come first."
    )

    def sentences(self) -> Iterable[str]:
        own = self.result
        yield (
            f"To sharpen {own.aim}, make the {text.counted(len(own.runs), 'run')} "
            f"suggested. The model expects to keep {own.error_left[-1]:.0%} of its "
            "error."
        )
        yield "Suggested runs are no sample, so fit on them with the law declared."

    def pictures(self) -> dict[str, Any]:
        [display] = super().pictures().values()
        return {"The error that the model expects to keep": display}

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        add("--suggest", type=int, metavar="N", help="choose N runs to make next")
        add("--candidates", metavar="FILE", help="the runs to choose those from")

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        if args.suggest is not None:
            event = next(iter(args.event), None)
            estimator.suggest(args.suggest, of=event, candidates=args.candidate_runs)
        elif args.candidates:
            raise ValueError("--candidates needs --suggest, with the number of runs.")
