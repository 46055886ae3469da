"""Say which rows were found to belong together."""

from collections.abc import Iterator, Sequence

import numpy as np

from skgsa._data.inputs import Column
from skgsa._data.metadata import GROUPS
from skgsa._data.runs.detection import Detection
from skgsa._data.runs.partitions import MIN_RUNS, Finding, codes_of
from skgsa._messages import DO_NOT_USE, Fatal, Message, Setting
from skgsa._methods.sample import Sample
from skgsa._names import named

_KINDS = {
    "repeats": "repeat {count:,} combinations of {columns}",
    "base points": "are built from {count:,} base points, as in a Saltelli or Morris "
    "design",
    "steps": "are the steps of {count:,} runs",
    "near copies": "are near copies of {count:,} points",
    "chain": "follow from one another in {columns}, like draws from a chain, and fall "
    "into {count:,} blocks",
}
_PATHS = {
    "search": "The rows close in on the best one, as in the log of an "
    "optimiser's search, or in a series with a trend. The inputs move together, so "
    "idle ones seem to matter. Run the model on a random or Latin hypercube sample of "
    "the ranges of interest.",
    "lines": "Many rows lie exactly on a line between two others, as in the log of a "
    "Nelder-Mead search, or where rows were interpolated. The inputs move together, so "
    "idle ones seem to matter. Keep only measured rows, or run the model on a random "
    "or Latin hypercube sample of the ranges of interest.",
    "curves": "The rows follow a few curves through the inputs' ranges, as in a FAST "
    "design. Along a curve each input tells the others, so idle ones seem to matter. "
    "Use FAST's own analysis, or run the model on a random or Latin hypercube sample.",
}
_IF_SUGGESTED = (
    " If suggested runs were added to such a sample, declare its law with ",
    Setting("input_distribution"),
    ".",
)


def _phrase(finding: Finding, columns: Sequence[Column]) -> str:
    labels = [columns[j].label for j in finding.columns]
    names = named(labels, limit=5) if labels else ""
    return _KINDS[finding.kind].format(count=finding.n_groups, columns=names)


def _found(detection: Detection, columns: Sequence[Column]) -> str:
    phrases = (_phrase(factor, columns) for factor in detection.factors)
    crossed = " in a crossed design" * (len(detection.factors) > 1)
    return f"The rows {', and '.join(phrases)}{crossed}."


def _is_guess(detection: Detection) -> bool:
    """Tell whether to warn of the groups that were found, or only to note them."""
    # Points that repeat exactly leave no doubt. A chain that is kept costs only what
    # its blocks share.
    kinds = [factor.kind for factor in detection.factors]
    is_plain = kinds in ([], ["repeats"], ["base points"], ["chain"])
    return not (is_plain or detection.scarce)


def runs_note(
    detection: Detection, columns: Sequence[Column], sample: Sample, n_rows: int
) -> str | None:
    """Say what the intervals rest on, unless it is independent rows."""
    if sample.n_units == n_rows:
        return None
    if _is_guess(detection):
        return f"The {n_rows:,} rows hold {sample.n_units:,} distinct runs."
    found = f"{_found(detection, columns)} " if detection.factors else ""
    if [factor.kind for factor in detection.factors] == ["chain"]:
        return (
            f"{found}The intervals allow for what the rows of a block share. If the "
            "rows are independent, and only listed in that order, pass groups with a "
            "different label for each."
        )
    return (
        f"{found}The {n_rows:,} rows hold {sample.n_units:,} distinct runs, and the "
        "intervals allow for what the rows of a run share."
    )


def runs_warnings(
    detection: Detection, columns: Sequence[Column], sample: Sample
) -> Iterator[str]:
    """Point out groups that were guessed, and what groups make impossible to see."""
    if detection.path:
        remedy = _IF_SUGGESTED if detection.path == "search" else ()
        yield Fatal(
            f"{DO_NOT_USE} {_PATHS[detection.path]}",
            *remedy,
            " If the rows are independent runs all the same, pass ",
            GROUPS,
            " with a different label for each.",
        )
    if detection.scarce:
        yield Message(
            f"The rows {' and '.join(_phrase(f, columns) for f in detection.scarce)}. "
            "Those are too few to learn from, so the rows were analysed as they stand. "
            "The results describe this table. For new cases of its kind they may be "
            "too high and too sure: to ask about those, pass ",
            GROUPS,
            " with one label for the rows of each case.",
        )
    if _is_guess(detection):
        yield Message(
            _found(detection, columns),
            " Rows that belong together were held out together, and intervals and "
            "p-values allow for what they share. To say yourself which rows do, pass ",
            GROUPS,
            ", with a different label for each row if none do.",
        )
    for finding in detection.doubtful:
        yield Message(
            f"The rows {_phrase(finding, columns)}, which is too few to tell those "
            "inputs' effects apart. If the combinations are only a sample, pass ",
            GROUPS,
            " with a column of labels for each crossed factor.",
        )
    for finding in detection.unplanned:
        yield Message(
            f"The rows {_phrase(finding, columns)}. They were taken for a random "
            "sample, in which such repeats are information. If each combination is one "
            "run or site, and you ask about new ones, pass ",
            GROUPS,
            " with a label for each.",
        )
    if sample.groups is None:
        return
    kinds = [factor.kind for factor in detection.factors]
    if sample.n_units < MIN_RUNS and kinds == ["base points"]:
        yield Fatal(
            f"{DO_NOT_USE} {_found(detection, columns)} That is too few for indices. "
            "Use the design's own analysis, or run the model on a random or Latin "
            "hypercube sample."
        )
    elif sample.n_units < MIN_RUNS:
        yield (
            f"The rows hold only {sample.n_units} independent groups. That is too few "
            "for reliable indices, intervals or p-values."
        )
    for j in np.flatnonzero(sample.categorical).tolist():
        values = sample.inputs[:, j]
        if sample.scales[j] is not None and any(
            codes_of(values, codes).max() == codes_of(values).max()
            for codes in sample.groups.T
        ):
            yield Message(
                f"No level of column {columns[j].label!r} occurs in more than one "
                "group of rows, so its effect cannot be told from chance, and it "
                "scores 0. To measure it, pass ",
                GROUPS,
                " that do not follow its levels.",
            )
