"""A display as SVG, laid out in one pass.

Matplotlib makes five artists for each tick, and its layout engines measure them some
ten times. That takes twice as long as all the rest.
"""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from skgsa._displays.base import Display, matplotlib

_STYLE = {
    # The browser sets the text, so it can use fonts that matplotlib lacks.
    "svg.fonttype": "none",
    "svg.hashsalt": "skgsa",
    # Or a title's place is sought among all the labels, even if it is empty.
    "axes.titley": 1,
}
#: Points in an inch and around the picture, and the pixels in an inch of an image.
_POINTS, _MARGIN, _PIXELS = 72, 3, 100


@contextmanager
def picture_style() -> Iterator[None]:
    """Take the default style, whatever the user has set."""
    with matplotlib("style").context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def encoded_svg(display: Display) -> str:
    """Draw without pyplot, and return the file in Base64."""
    text, size = io.StringIO(), np.array(display._size())
    figure = matplotlib("figure").Figure(size, _POINTS)
    # The caption takes the place of a title.
    display.plot(figure.subplots()).ax_.set_title("")
    vector = matplotlib("backends.backend_svg").RendererSVG(
        *size * _POINTS, text, image_dpi=_PIXELS, metadata={"Date": None}
    )
    mixed = matplotlib("backends.backend_mixed").MixedModeRenderer
    renderer = mixed(figure, *size, _PIXELS, vector)
    _fill(figure, renderer)
    figure.draw(renderer)
    renderer.finalize()
    return base64.b64encode(text.getvalue().encode()).decode()


def _fill(figure: Any, renderer: Any) -> None:
    """Stretch the axes until they and their labels reach the figure's margins."""
    boxes = []
    for ax in figure.axes:
        ax.apply_aspect()
        boxes += [ax.bbox, *_boxes([*ax.texts, ax.get_legend()], renderer)]
        if ax.axison:
            boxes += [_Ruler(axis).extent(renderer) for axis in (ax.xaxis, ax.yaxis)]
    used = matplotlib("transforms").Bbox.union(boxes).extents
    room = figure.bbox.padded(-_MARGIN).extents
    sides = [getattr(figure.subplotpars, k) for k in ("left", "bottom", "right", "top")]
    sides = sides + (room - used) / np.tile(figure.bbox.size, 2)
    if (sides[:2] < sides[2:]).all():
        figure.subplots_adjust(*sides)


class _Ruler:
    """Draws an axis in its place, by moving one tick along it."""

    def __init__(self, axis: Any) -> None:
        self.axis, axis.draw = axis, self.draw
        scale = axis.get_transform().transform
        low, high = np.sort(scale(axis.get_view_interval()))
        self.marks = []
        for ticker, ticks in (axis.major, "majorTicks"), (axis.minor, "minorTicks"):
            places = np.asarray(ticker.locator(), float)
            texts = ticker.formatter.format_ticks(places)
            shown = np.abs(2 * scale(places) - low - high) <= (high - low) * (1 + 1e-9)
            for k in np.flatnonzero(shown):
                self.marks.append((getattr(axis, ticks)[0], places[k], texts[k]))
        axis.offsetText.set_text(axis.major.formatter.get_offset())

    def _ticks(self) -> Iterator[Any]:
        for tick, place, text in self.marks:
            tick.update_position(place)
            tick.label1.set_text(text)
            tick.label2.set_text(text)
            yield tick

    def extent(self, renderer: Any) -> Any:
        """Put the label and the offset beyond the ticks, and return the box of all."""
        axis, transforms = self.axis, matplotlib("transforms")
        labels = (own for tick in self._ticks() for own in (tick.label1, tick.label2))
        inner = axis.axes.bbox
        box = transforms.Bbox.union([inner, *_boxes(labels, renderer)])
        across, far = int(axis.axis_name == "x"), axis.label_position == "right"
        place, shift = np.full(2, 0.5), np.zeros(2)
        gaps = box.padded(axis.labelpad).get_points() - inner.get_points()
        place[across], shift[across] = far, gaps[int(far), across]
        beyond = axis.axes.transAxes + transforms.Affine2D().translate(*shift)
        axis.set_label_coords(*place, beyond)
        above = axis.axes.transAxes + transforms.Affine2D().translate(0, axis.labelpad)
        corner = (1, 0) if across else (far, 1)
        axis.offsetText.set(position=corner, transform=beyond if across else above)
        # No margin would make room for a label that is longer than its axis.
        ends = axis.label.get_window_extent(renderer).get_points().copy()
        ends[:, 1 - across] = inner.p0[1 - across]
        boxes = [box, transforms.Bbox(ends), *_boxes([axis.offsetText], renderer)]
        return transforms.Bbox.union(boxes)

    def draw(self, renderer: Any) -> None:
        for artist in chain(self._ticks(), [self.axis.label, self.axis.offsetText]):
            artist.draw(renderer)


def _boxes(artists: Iterable[Any], renderer: Any) -> list[Any]:
    shown = (own for own in artists if own and own.get_visible())
    return [own.get_window_extent(renderer) for own in shown]
