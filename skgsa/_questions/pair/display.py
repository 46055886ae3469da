"""The output's mean over two inputs."""

from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import GREY, Display
from skgsa._questions.effect.display import scale_axis
from skgsa._questions.effect.report import point_labels


class PairEffectDisplay(Display):
    """A heat map of the mean over two inputs, hatched where there are no rows.

    Parameters
    ----------
    report : PairEffectReport
        What :meth:`skgsa.KernelGSA.effect` returned for two inputs. Of several outputs,
        the one with the largest interaction is drawn.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).normal(size=(100, 2))
    >>> KernelGSA().fit(X, X.prod(axis=1)).effect([0, 1]).plot().ax_.get_xlabel()
    'column 0'
    """

    def _size(self) -> tuple[float, float]:
        return base.WIDTH, 4.2

    def _draw(self, ax: Any) -> None:
        report, edges = self.report, []
        for side, name, points, kind in zip(
            "xy", report.inputs, report.points, report.kinds, strict=True
        ):
            name = name if isinstance(name, str) else f"column {name}"
            name = base.short_labels([name])[0] + ", in seconds" * (kind == "duration")
            ax.set(**{f"{side}label": name})
            if kind != "category" and len(points) > 3:
                scale_axis(ax, side, points, kind)
                middles = points[:-1] + np.diff(points) / 2
                edges.append(np.concatenate([points[:1], middles, points[-1:]]))
                continue
            edges.append(np.arange(len(points) + 1) - 0.5)
            labels = point_labels(points, kind)
            if side == "x":
                base.label_columns(ax, range(len(points)), labels)
            else:
                ax.set_yticks(range(len(points)), base.short_labels(labels, 20))
        name, grid = report._shown()
        mesh = ax.pcolormesh(*edges, grid.T, cmap="viridis", edgecolors="face")
        quantity = "Mean of " * (not report.probability) + base.short_labels([name])[0]
        ax.figure.colorbar(mesh, ax=ax, label=quantity)
        if report.empty.any():
            style = {"hatch": "///", "edgecolor": GREY, "fill": False, "linewidth": 0}
            behind = base.matplotlib("patches").Rectangle(
                (0, 0), 1, 1, transform=ax.transAxes, zorder=0, label="no rows", **style
            )
            base.legend_above(ax, [ax.add_artist(behind)])
