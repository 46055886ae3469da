"""Choose the default estimator's method from what the user knows, and check that."""

from skgsa._data.claims import noise_doubt
from skgsa._data.law import RowsExcept, read_law
from skgsa._estimators.study_estimator import NamedStudy
from skgsa._methods.base import SampleMethod
from skgsa._methods.default.declared.laws import Marginals
from skgsa._methods.default.declared.method import Declared
from skgsa._methods.default.declared.reweighted import Reweighted
from skgsa._methods.default.observed import Observed
from skgsa._methods.factorial.grid import design_method
from skgsa.kernels import Gaussian


def default_method(named: NamedStudy) -> tuple[SampleMethod, list[str]]:
    """Return the method, and the doubts that the rows raise."""
    study = named.study
    doubts = list(noise_doubt(study.sample)) if study.deterministic else []
    # A design needs no learner, but a user who names one gets it.
    may_be_design = study.estimator is None and isinstance(named.declared, str | None)
    if may_be_design and (designed := design_method(study.under(None))):
        return designed, doubts
    if study.law is None:
        return Observed(study), doubts

    doubts += named.law_doubts
    is_own = isinstance(study.law, Marginals) and not study.changed
    plausible = is_own and not (doubts or named.dependent)
    kernel = named.rows.output_kernel.rule
    rule = kernel.length_scale if isinstance(kernel, Gaussian) else None
    rule = rule if isinstance(rule, str) else None
    if not isinstance(named.declared, RowsExcept):
        return Declared(study, rule=rule, plausible=plausible), doubts
    names, new = named.names, named.declared.laws
    rest = (tuple(j for j in own if j not in new) for own in names.members)
    if study.dependent(list(rest)):
        return Reweighted(study, rule=rule, law=study.law), doubts
    apart = [new.get(j) for j in range(len(names.columns))]
    law = read_law(apart, named.rows.columns, names, study.sample.seed)
    return Declared(study, rule=rule, law=law), doubts
