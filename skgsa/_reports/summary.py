"""One view of all that an estimator has computed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np

from skgsa._messages import DO_NOT_USE, Fatal
from skgsa._reports import text
from skgsa._reports.base import Report, display_class, require
from skgsa._reports.indices import IndexReport
from skgsa._reports.section import Section, opening
from skgsa._storage import stored
from skgsa._typing import Array, Label


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Summary:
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
    unpredicted : float or None
        The share of the output's spread that the model misses, if there is a model.
    notes : tuple of str
        Those of the ``warnings`` that only tell how a file was read.
    further : dict
        The answers to other questions. Each is also an attribute, under its key.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: 0.8 * (0 in subset), ["a", "b"])
    >>> gsa.summary().sentences[0]
    "Taken one at a time, the output's spread is best explained by 'a' (0.800)."
    """

    n_samples: int | None
    inputs: tuple[Label, ...]
    # The order of these fields is public. A new kind of result needs none of its own.
    first_order: Any
    ols: Any = None
    shapley: Any = None
    total: Any = None
    anova: Any = None
    explained: Any = None
    unexplained: float | None = None
    by_output: Any = None
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    caveat: str | None = None
    pme: Any = None
    output: str | None = None
    effects: Any = ()
    effects_note: str | None = None
    unpredicted: float | None = None
    notes: tuple[str, ...] = ()
    further: dict[str, Any] = field(default_factory=dict)

    #: The kinds of result, which `skgsa._questions` lists.
    _kinds: ClassVar[tuple[type[Section], ...]] = ()
    _display = "IndexDisplay"

    @classmethod
    def _of(cls, values: Mapping[str, Any]) -> Self:
        """Make a summary from fields and results, each under its own name."""
        own = {field.name for field in fields(cls)}
        further = {name: value for name, value in values.items() if name not in own}
        return cls(**{n: values[n] for n in own & values.keys()}, further=further)

    def _values(self) -> dict[str, Any]:
        """Undo `_of`."""
        own = (field.name for field in fields(self) if field.name != "further")
        return {name: getattr(self, name) for name in own} | self.further

    def _with(self, name: str, result: Any) -> Self:
        """Return the summary with a result that has no field of its own."""
        return replace(self, further=self.further | {name: result})

    def __getattr__(self, name: str) -> Any:
        if any(kind.name == name and kind.holds for kind in self._kinds):
            return self.further.get(name)
        raise AttributeError(f"A {type(self).__name__} has no attribute {name!r}.")

    @property
    def results(self) -> dict[str, Any]:
        """Every result that has been computed, by the name of its attribute."""
        sections = (kind(self) for kind in self._kinds if kind.holds)
        return {own.name: own.result for own in sections if own.reports}

    @property
    def sentences(self) -> tuple[str, ...]:
        """All that the numbers support, the opening first, or why not to use them."""
        first, sections = self._layout()
        return (*first, *(sentence for _, rest in sections for sentence in rest))

    def _layout(
        self, estimator: Any = None
    ) -> tuple[Sequence[str], list[tuple[Section, list[str]]]]:
        """Return the opening, and each section with the sentences that are left to it.

        Some sections need the estimator.
        """
        fatal = self._fatal_warnings()
        sections = filter(None, (kind(self, estimator) for kind in self._kinds))
        said = {own: [] if fatal else list(own.sentences()) for own in sections}
        first = fatal or opening(list(chain(*said.values())))
        return first, [
            (own, [str(sentence) for sentence in found if sentence not in first])
            for own, found in said.items()
        ]

    def _per_input(self) -> dict[str, IndexReport]:
        """Return the reports with one value for each input: indices, then shares."""
        found = [
            (name, report)
            for name, report in self.results.items()
            if isinstance(report, IndexReport) and report._per_input
        ]
        return dict(sorted(found, key=lambda item: item[1]._display != "IndexDisplay"))

    def _importance(self) -> tuple[Array, Array]:
        """Return each input's largest index, and whether any shows that it matters."""
        sizes, matters = self.first_order.values.copy(), self.first_order._related()
        for report in self._per_input().values():
            rows = list(map(self.inputs.index, report.inputs))
            sizes[rows] = np.maximum(sizes[rows], report.values)
            matters[rows] |= report._clear() & (report is not self.first_order)
        return sizes, matters

    def _fatal_warnings(self) -> tuple[str, ...]:
        """Return the warnings after which no number is to be used."""
        return tuple(w for w in self.warnings if isinstance(w, Fatal))

    def _other_warnings(self) -> tuple[str, ...]:
        others = (w for w in self.warnings if not isinstance(w, Fatal))
        return tuple(w for w in others if w not in self.notes)

    def _remarks(self, opening: Sequence[str]) -> list[tuple[str, str]]:
        """Return what follows the opening, each with its kind."""
        warnings = (("Warning", w) for w in self._other_warnings() if w not in opening)
        return [*warnings, *(("Note", note) for note in self.notes)]

    def _title(self) -> str:
        rows = f" from {text.counted(self.n_samples, 'row')}" if self.n_samples else ""
        output = f" of {self.output}" if self.output else ""
        return f"Sensitivity{output} to {text.counted(len(self.inputs), 'input')}{rows}"

    def _headline(self) -> str:
        return f"{DO_NOT_USE} " * bool(self._fatal_warnings()) + self._title()

    def _written(self) -> list[tuple[str, list[str], Sequence[Report]]]:
        """Return the heading, sentences and tables of each part, with no pictures."""
        first, sections = self._layout()
        top = [*first, *map(": ".join, self._remarks(first))]
        parts = [(own.heading, rest, own.tables()) for own, rest in sections]
        return [(self._headline(), top, ()), *(p for p in parts if p[1] or p[2])]

    def __repr__(self) -> str:
        blocks: list[str] = []
        for heading, sentences, tables in self._written():
            rule = ["-" * len(heading)] if blocks else []
            lines = [heading, *rule, *(text.wrap(one, "- ") for one in sentences)]
            printed = "\n" * bool(sentences and tables) + "\n\n".join(map(repr, tables))
            blocks.append("\n".join(filter(None, [*lines, printed])))
        return "\n\n".join(blocks)

    def _repr_html_(self, folded: bool = False) -> str:
        html = ""
        for heading, sentences, tables in self._written():
            body = f"<ul>{''.join(text.element('li', one) for one in sentences)}</ul>"
            body += "".join(report._repr_html_() for report in tables)
            if html:
                title = f"<summary>{text.element('strong', heading)}</summary>"
                html += f"<details{'' if folded else ' open'}>{title}{body}</details>"
            else:
                html = text.element("h3", heading) + body
        return text.container(html)

    def to_frame(self) -> Any:
        """Return the reports that have one value for each input, side by side.

        Returns
        -------
        pandas.DataFrame
            One row for each input. The columns have two levels: report, quantity.
        """
        frames = {name: own.to_frame() for name, own in self._per_input().items()}
        return require("pandas", "to_frame()").concat(frames, axis=1)

    def plot(self, ax: Any = None) -> Any:
        """Draw the first-order indices, with the total indices if there are any.

        For a decision, draw the value of learning each input.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        skgsa.plot.IndexDisplay or skgsa.plot.ValueDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        return display_class(self._display).from_estimator(self, ax=ax)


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
