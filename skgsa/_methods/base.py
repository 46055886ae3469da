"""What an analysis asks of a way to estimate."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from skgsa._methods.measurement import Measurement
from skgsa._methods.pvalues import input_pvalues
from skgsa._methods.sample import Sample
from skgsa._methods.study import Study
from skgsa._typing import Array, Subset


class Method:
    """Measures sets of columns. It keeps no results: the analysis does."""

    #: Whether copies of it may measure in other processes.
    portable: ClassVar[bool] = False

    def repays_interpolation(self, n_inputs: int) -> bool:
        """Tell whether all subsets cost much, and similar ones have similar indices."""
        return False

    def leading_columns(self) -> list[int]:
        """Rank the columns by their part in a model of all, if the method has one."""
        return []

    def key(self, columns: Sequence[int]) -> Subset:
        """Return what to measure for these columns. Equivalent sets share a key."""
        return tuple(sorted(columns))

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        """Do the work that these keys share, and call ``tick`` after each step."""

    def measure(self, key: Subset) -> Measurement:
        """Return the index of a key that is not empty."""
        raise NotImplementedError

    def batches(self, keys: Sequence[Subset]) -> list[Sequence[Subset]]:
        """Split prepared keys into batches of bounded size that share their work."""
        return [[key] for key in keys]

    def measure_many(self, keys: Sequence[Subset]) -> list[Measurement]:
        """Return for one of the `batches` exactly what `measure` would."""
        return list(map(self.measure, keys))

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        """Tell which of these inputs, given as columns, depend on the others."""
        raise NotImplementedError

    def caveat(self) -> str | None:
        """Say what the intervals do not cover."""
        return None

    def doubts(self) -> list[str]:
        """Return what to warn of, given all that has been measured so far."""
        return []

    def held_out(self) -> tuple[Array, Array, str] | None:
        """Return outputs, a model's predictions without their rows, and their kind."""
        return None

    def settings(self) -> dict[str, Any]:
        """Return what the method adds to the estimator's settings."""
        return {}


@dataclass(eq=False)
class SampleMethod(Method):
    """A method that works from the rows of one data set."""

    study: Study

    portable = True

    @property
    def sample(self) -> Sample:
        return self.study.sample

    def key(self, columns: Sequence[int]) -> Subset:
        return self.study.classes(columns)

    def pvalues(self, keys: Iterable[Subset]) -> Array:
        """Test whether the output is independent of each key."""
        return input_pvalues(self.sample, keys)

    def renewed(self) -> Self:
        """Return the method without the findings that new measurements build on."""
        return replace(self)

    def for_output(self, sample: Sample) -> Self:
        """Return the same method for another output of the same rows."""
        return replace(self, study=replace(self.study, sample=sample))

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        return self.study.dependent(inputs)

    def __sizeof__(self) -> int:
        # Dask sends an argument once, not with each task, if it says it is large.
        return max(self.sample.inputs.nbytes, 10_000)
