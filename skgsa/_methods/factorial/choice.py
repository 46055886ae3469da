"""Choose the method for rows that a design of experiments laid out."""

from skgsa._methods.base import SampleMethod
from skgsa._methods.factorial.grid import Factorial
from skgsa._methods.factorial.surface import ResponseSurface
from skgsa._methods.study import Study


def design_method(study: Study) -> SampleMethod | None:
    """Return None unless the rows are a full grid or a small orthogonal design."""
    return Factorial.detect(study) or ResponseSurface.detect(study)
