"""What all displays share: the figure, colours and safe labels."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

from skgsa._reports.anova import AnovaReport
from skgsa._reports.base import require
from skgsa._reports.summary import as_summary
from skgsa._storage import stored

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
GREY, PALE, INK = "#8A8A8A", "#DDDDDD", "#222222"
WIDTH = 6.4
_MAX_LABEL = 30


def matplotlib(module: str = "") -> Any:
    """Import matplotlib, or one of its modules."""
    return require(f"matplotlib.{module}".rstrip("."), "Plotting")


def literal(label: Any) -> str:
    """Keep matplotlib from reading a label as mathematics, or from hiding it."""
    text = " ".join(str(label).split())
    if matplotlib().rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    # Legends skip entries that start with an underscore.
    return f" {text}" if text.startswith("_") else text


def shorten(labels: Iterable[Any], limit: int = _MAX_LABEL) -> list[str]:
    """Cut long labels down, keeping the part that tells similar ones apart."""
    texts = list(map(str, labels))
    half = limit // 2
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        cut = text if len(text) <= limit else f"{text[:half]}…{text[1 - half :]}"
        alike.setdefault(cut, []).append(text)
    short: dict[str, str] = {}
    for cut, group in alike.items():
        differs = [len(set(letters)) > 1 for letters in zip(*group, strict=False)]
        start = max([*differs, True].index(True) - half // 2, half)
        cuts = [f"{t[: half - 2]}…{t[start : start + half]}…" for t in group]
        if len(set(cuts)) < len(group):
            cuts = [f"{cut} ({number})" for number in range(1, len(group) + 1)]
        short.update(zip(group, cuts if len(group) > 1 else [cut], strict=True))
    return [short[text] for text in texts]


def short_labels(labels: Iterable[Any], limit: int = _MAX_LABEL) -> list[str]:
    """Return labels that are ready to draw."""
    return list(map(literal, shorten(labels, limit)))


def rows_size(n_rows: float) -> tuple[float, float]:
    """Return the size of a figure that gives each labelled row room."""
    return WIDTH, max(1.4 + 0.22 * n_rows, 2.0)


def label_rows(ax: Any, labels: Sequence[str]) -> None:
    """Name the rows from the top down."""
    # Unlike set_yticks, this makes no artists before they are drawn.
    ticker = matplotlib("ticker")
    ax.yaxis.set_major_locator(ticker.FixedLocator(range(len(labels))))
    ax.yaxis.set_major_formatter(ticker.FixedFormatter(labels))
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0, labelsize="small")


def label_columns(
    ax: Any, ticks: Iterable[float], labels: Iterable[Any], room: int = 44
) -> None:
    """Name places on the horizontal axis, at a slant if ``room`` letters are few."""
    texts = short_labels(labels, min(24, room * 2 // 3))
    crowded = len(texts) * max(map(len, texts)) > room
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    if len(texts) > 10:
        slant = {"rotation": 90}
    ax.set_xticks(list(ticks), texts, fontsize="small", **(slant if crowded else {}))


def warn_of_dependence(ax: Any, report: AnovaReport) -> None:
    """Put the caveat in the picture, which may travel without its table."""
    if report.dependent:
        note = "The inputs are dependent, so these are not shares."
        ax.set_xlabel(f"{ax.get_xlabel()}\n{note}".strip())


def legend_beside(ax: Any, **options: Any) -> None:
    """Put the legend to the right, where it can hide no data."""
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    ax.legend(
        frameon=False, fontsize="small", title_fontsize="small", **place, **options
    )


def legend_above(ax: Any, handles: Sequence[Any]) -> None:
    """Put a short legend above, aligned right so that long row names leave room."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(handles=handles, ncols=3, frameon=False, fontsize="small", **place)


def stored_report(estimator: Any, name: str) -> Any:
    """Return a report that an estimator or its summary already holds."""
    if (report := getattr(as_summary(estimator, effects=False), name)) is None:
        call = "by_output()" if name == "by_output" else f"decompose(methods={name!r})"
        raise ValueError(f"There is no {name!r} report to draw. Call {call} first.")
    return report


@stored
class Display:
    """Holds numbers, and draws them on one set of axes."""

    def __init__(self, report: Any) -> None:
        self.report = report

    @property
    def _is_wide(self) -> bool:
        """Whether it needs a row to itself, among small pictures."""
        return True

    def _size(self) -> tuple[float, float]:
        return WIDTH, 3.4

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure that is sized to fit.

        Returns
        -------
        self
            With ``ax_`` and ``figure_`` set.
        """
        if ax is None:
            pyplot = matplotlib("pyplot")
            _, ax = pyplot.subplots(figsize=self._size(), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


class ReportDisplay(Display):
    """A display of one report that an estimator stores."""

    #: The report's field in a summary.
    _field: ClassVar[str]

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw what an estimator has computed. It computes nothing new.

        Parameters
        ----------
        estimator : fitted estimator or Summary
            It must hold the report already.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        display
            With ``ax_`` and ``figure_`` set.
        """
        return cls(stored_report(estimator, cls._field)).plot(ax)
