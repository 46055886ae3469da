"""One view of all that an estimator has computed."""

from dataclasses import dataclass
from typing import Any

from skgsa._messages import DO_NOT_USE
from skgsa._reports import sentences, text
from skgsa._reports.base import Report, display_class, require
from skgsa._reports.directions import EffectTable
from skgsa._reports.results import Results
from skgsa._storage import stored

#: The reports with one value for each input.
PER_INPUT = ("first_order", "total", "shapley", "pme")


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Summary(Results):
    """All the reports of one analysis, with a few sentences on what they show.

    A report that has not been computed is None.

    Attributes
    ----------
    n_samples : int or None
        The rows analysed; None for a closed form.
    inputs : tuple of str or int
        All the inputs. The decompositions may cover fewer.
    first_order : FirstOrderReport
        The index of each input on its own.
    ols : OLSReport or None
        The optimal learning sequence.
    shapley : ShapleyReport or None
        The Shapley effects.
    total : TotalReport or None
        The total indices.
    anova : AnovaReport or None
        The ANOVA terms.
    explained : Estimate or None
        The index of all the inputs decomposed.
    unexplained : float or None
        One minus that index.
    by_output : OutputwiseReport or None
        First-order indices for each output column.
    settings : dict
        The estimator's settings, as plain values.
    warnings : tuple of str
        The warnings raised so far.
    caveat : str or None
        What this estimator's intervals do not cover.
    pme : PMEReport or None
        The proportional marginal effects.
    output : str or None
        The output's name, if it came with one.
    effects : tuple of EffectReport
        The effect of each input that matters, the leading one first. Where holding
        the other inputs may change its direction, that effect follows it.
    effects_note : str or None
        What the effects leave out, on a large or wide table.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: 0.8 * (0 in subset), ["a", "b"])
    >>> gsa.summary().sentences[0]
    "Taken one at a time, the output's spread is best explained by 'a' (0.800)."
    """

    _template = "report.html"

    @property
    def sentences(self) -> tuple[str, ...]:
        """What the numbers support, in plain words, or why they are not to be used."""
        return sentences.describe(self)

    def _reports(self) -> list[Report]:
        reports = (self.ols, self.shapley, self.pme, self.total, self.anova)
        first = self.first_order, self._effect_table()
        return list(filter(None, [*first, *reports, self.by_output]))

    def _effect_table(self) -> EffectTable | None:
        return EffectTable(self.effects, self.effects_note) if self.effects else None

    def _title(self) -> str:
        rows = f" from {text.counted(self.n_samples, 'row')}" if self.n_samples else ""
        output = f" of {self.output}" if self.output else ""
        return f"Sensitivity{output} to {text.counted(len(self.inputs), 'input')}{rows}"

    def _headline(self) -> str:
        return f"{DO_NOT_USE} " * bool(self._fatal_warnings()) + self._title()

    def _findings(self) -> list[str]:
        warnings = (f"Warning: {message}" for message in self._other_warnings())
        return [*self.sentences, *warnings]

    def __repr__(self) -> str:
        findings = [text.wrap(finding, "- ") for finding in self._findings()]
        opening = "\n".join([self._headline(), *findings])
        return "\n\n".join([opening, *map(repr, self._reports())])

    def _repr_html_(self) -> str:
        findings = "".join(text.element("li", item) for item in self._findings())
        tables = "".join(report._repr_html_() for report in self._reports())
        title = text.element("h3", self._headline())
        return text.container(f"{title}<ul>{findings}</ul>{tables}")

    def to_frame(self) -> Any:
        """Return the reports that have one value for each input, side by side.

        Returns
        -------
        pandas.DataFrame
            One row for each input. The columns have two levels: report, quantity.
        """
        reports = {name: getattr(self, name) for name in PER_INPUT}
        frames = {name: report.to_frame() for name, report in reports.items() if report}
        return require("pandas", "to_frame()").concat(frames, axis=1)

    def plot(self, ax: Any = None) -> Any:
        """Draw the first-order indices, with the total indices if there are any.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        skgsa.plot.IndexDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        return display_class("IndexDisplay").from_estimator(self, ax=ax)


def as_summary(results: Any, effects: bool = True) -> Summary:
    """Accept a fitted estimator in place of its summary. Its effects take work."""
    if isinstance(results, Summary):
        return results
    if hasattr(results, "effect") and not effects:
        return results.summary(effects=False)
    if not hasattr(results, "summary"):
        raise TypeError(
            f"Pass a fitted estimator or its summary(), not a {type(results).__name__}."
        )
    return results.summary()
