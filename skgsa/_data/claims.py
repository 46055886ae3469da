"""Check what the user says of the inputs and the output against the rows."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.spatial import KDTree
from scipy.special import kolmogi
from scipy.stats import beta, ks_2samp

from skgsa._linalg.cells import cell_codes, has_ties, within_groups
from skgsa._linalg.whitening import decorrelation
from skgsa._messages import Fatal, Message, Setting
from skgsa._methods.coordinates import Coordinates
from skgsa._methods.sample import Sample
from skgsa._names import named, quote
from skgsa._typing import Array, Label

_LAW = Setting("input_distribution")
#: The chance that a true claim fails one kind of check.
_FALSE_ALARMS = 2e-4
#: Smaller shares of a law, or of the output's spread, change no conclusion.
_NOTABLE = 0.02
_COMPARED_ROWS = 2000


def dependence_doubt(dependent: Sequence[Label]) -> Iterator[str]:
    """Doubt that inputs are independent."""
    if dependent:
        yield Message(
            f"In the rows, {named(dependent)} are dependent, against ",
            Setting("input_distribution", "independent"),
            ". The indices then describe combinations that the rows may not hold. "
            "Leave it out, to describe the inputs as they are.",
        )


def noise_doubt(sample: Sample) -> Iterator[str]:
    """Doubt that the output is a function of the inputs."""
    if not all(map(has_ties, sample.inputs.T)):
        return
    cells = cell_codes(sample.inputs)
    squares = np.square(within_groups(sample.features, cells[:, None], None)).sum(1)
    # Far above the rounding of single precision, and far below any real noise.
    if n_rows := np.sum(squares > 1e-8):
        share = squares.sum() / (len(cells) - cells.max() - 1) / sample.spread.mean()
        yield Message(
            f"{n_rows:,} rows repeat the inputs of other rows with a different output, "
            "against ",
            Setting("deterministic", True),
            f". That noise, about {share:.2g} of the output's spread, is credited to "
            "the inputs. Leave it out, or add the input that tells those rows apart.",
        )


def law_doubts(
    sample: Sample, labels: Sequence[Label], drawn: Array, what_if: bool = False
) -> Iterator[str]:
    """Compare points of a declared law with the rows. A what-if is meant to differ."""
    level, n_runs = _FALSE_ALARMS / len(labels), sample.n_effective
    rows = sample.inputs[sample.typical_rows(min(4 * len(sample.inputs), len(drawn)))]
    # Kolmogorov's test, which is on the safe side for discrete values.
    limit = max(kolmogi(level) * np.sqrt(1 / n_runs + 2 / len(drawn)), _NOTABLE)
    gaps = ks_2samp(rows, drawn, method="asymp").statistic
    misfits = list(compress(labels, gaps > limit))
    if misfits and not what_if:
        yield Message(
            f"The rows of {named(misfits)} do not follow ",
            _LAW,
            ". That is as it should be in a what-if study, or with suggested runs. "
            "Otherwise check the order of the distributions, and their parameters: "
            "SciPy's uniform takes the lower end and the width.",
        )

    if found := _uncovered(sample, labels, drawn):
        yield Message(
            "The new law" if what_if else _LAW,
            f" puts weight where the rows are not: {'; '.join(found[:4])}. The model "
            "extrapolates there, which the intervals do not cover. Narrow the law, "
            "or add runs.",
        )


def under_law(
    warnings: Sequence[str], sample: Sample, labels: Sequence[Label], drawn: Array
) -> list[str]:
    """Drop the refusals that ask for a law, if the rows cover the one declared.

    Steered rows are no sample, but under a law they only have to teach the model.
    """
    asking = [w for w in warnings if isinstance(w, Fatal) and _LAW in w.parts]
    if asking and not _uncovered(sample, labels, drawn):
        return [w for w in warnings if w not in asking]
    return list(warnings)


def _uncovered(sample: Sample, labels: Sequence[Label], drawn: Array) -> list[str]:
    """Say where a law puts weight that the rows do not reach."""
    level, n_runs = _FALSE_ALARMS / len(labels), sample.n_effective
    # Under the rows' own law, the share beyond their extremes follows this beta law.
    limit = max(beta.isf(level, 2, max(n_runs - 1, 1)), _NOTABLE)
    beyond = (drawn < sample.inputs.min(axis=0)) | (drawn > sample.inputs.max(axis=0))
    found = [
        f"{share:.0%} of it lies beyond the range of {quote(label)}"
        for label, share in zip(labels, beyond.mean(axis=0), strict=True)
        if share > limit
    ]
    if not found and (share := _remote_share(sample, drawn)):
        found = [f"{share:.0%} of it lies in combinations far from any row"]
    return found


def _remote_share(sample: Sample, drawn: Array) -> float:
    """Return the share of points far from all rows, if rows themselves seldom are."""
    rows = sample.inputs[sample.independent_rows][:_COMPARED_ROWS]
    place = Coordinates.fit(sample.inputs[:_COMPARED_ROWS], sample.scales, robust=True)
    # Whitening magnifies the directions in which dependent rows hardly vary.
    white = decorrelation(place(sample.inputs[:_COMPARED_ROWS]))
    known = np.unique(place(rows), axis=0) @ white
    if len(known) < 2:
        return 0.0
    tree, usual = KDTree(known), 1 - _NOTABLE
    reach = np.quantile(tree.query(known, [2])[0], usual)
    share = np.mean(
        tree.query(place(drawn[:_COMPARED_ROWS]) @ white)[0] > reach * 1.001
    )
    # Several times the usual share, or what so few rows could show by chance.
    limit = beta.isf(_FALSE_ALARMS, 2 + _NOTABLE * len(known), usual * len(known))
    return float(share) if share > max(limit, 5 * _NOTABLE) else 0.0
