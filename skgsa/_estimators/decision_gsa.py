"""The value of information, from sampled inputs and each option's benefit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._data.cells import is_frame
from skgsa._data.checked import CheckedRows
from skgsa._data.claims import noise_doubt
from skgsa._data.prepared import PreparedRows
from skgsa._estimators.parameters import check_choice
from skgsa._estimators.study_estimator import NamedStudy, StudyEstimator, user_regressor
from skgsa._questions.decision.analysis import DecisionAnalysis
from skgsa._questions.decision.averages import mean_under_law
from skgsa._questions.decision.method import InformationValue
from skgsa._questions.decision.options import (
    option_labels,
    option_table,
    option_warnings,
    relative_gains,
)
from skgsa._questions.decision.report import ValueEstimate
from skgsa._questions.decision.sample_value.question import SampleValueQuestion
from skgsa._typing import Array


class DecisionGSA(SampleValueQuestion, StudyEstimator):
    """What learning some inputs is worth, before a choice among options.

    The value of some inputs (EVPPI) is how much the expected benefit rises if the
    option is chosen after they are known. Their index is that value as a share of the
    value of knowing everything (EVPI), and :meth:`decompose` splits that share.

    Parameters
    ----------
    maximize : bool, default=True
        False if the table holds losses or costs, so that less is better.
    estimator : regressor, default=None
        As for :class:`KernelGSA`. It learns the differences between the options.
    input_distribution : "independent", list, dict or ConditionalSampler, default=None
        The inputs' law, as for :class:`KernelGSA`. Declaring it removes most of the
        rows' sampling error.
    deterministic : bool, default=False
        Whether the benefits are a function of X, with no noise. All inputs together
        are then worth the EVPI, and the intervals allow for what the model misses.
    input_groups : dict of str to list, default=None
        ``{"name": [columns]}``: these columns count as one input, such as all that
        one study would measure.
    categorical_features : list of str, int or bool, default=None
        Columns of numbers that stand for categories.
    on_missing : {"raise", "drop", "level"}, default="raise"
        What to do with rows that have gaps, as for :class:`KernelGSA`.
    confidence_level : float, default=0.95
        The level of all intervals.
    n_jobs : int, default=None
        The number of subsets to measure at once, through joblib.
    verbose : int, default=0
        If positive, show a progress bar. It needs tqdm.
    random_state : int, RandomState instance or None, default=0
        Seeds every random choice.

    Attributes
    ----------
    options_ : tuple of str or int
        The column labels of the benefits, or else their positions.
    best_option_ : str or int
        The one with the best expected benefit: the choice today.
    evpi_ : ValueEstimate
        The value of knowing everything, in the benefits' units.
    first_order_ : ndarray of shape (n_inputs,)
        The value of each input on its own, as a share of the EVPI. If the EVPI is 0,
        so is every share.
    first_order_se_ : ndarray of shape (n_inputs,)
        Its standard error.
    first_order_ci_ : ndarray of shape (n_inputs, 2)
        Its confidence interval.
    ols_, shapley_, total_, anova_, pme_ : report
        Set by :meth:`decompose`, in shares of the EVPI.
    unexplained_ : float
        Set by :meth:`decompose`: one minus the share of the inputs decomposed.
    n_samples_, n_independent_ : int
        The number of rows used, and of independent runs among them.
    warnings_ : list of str
        The warnings raised since ``fit`` began.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    See Also
    --------
    willingness_curve : The same, over a range of prices for an effect.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_decision
    >>> X, benefits = make_decision(300, return_X_y=True, as_frame=True)
    >>> gsa = DecisionGSA().fit(X, benefits)
    >>> gsa.best_option_
    'new drug'
    >>> gsa.value("cost_per_day").value < gsa.value("new_response_years").value
    True
    """

    __skgsa_analysis__: Callable[[], DecisionAnalysis]

    def __init__(
        self,
        *,
        maximize: bool = True,
        estimator: Any = None,
        input_distribution: Any = None,
        deterministic: bool = False,
        input_groups: dict[str, Any] | None = None,
        categorical_features: Any = None,
        on_missing: str = "raise",
        confidence_level: float = 0.95,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.maximize = maximize
        self.estimator = estimator
        self.input_distribution = input_distribution
        self.deterministic = deterministic
        self.input_groups = input_groups
        self.categorical_features = categorical_features
        self.on_missing = on_missing
        self.confidence_level = confidence_level
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("maximize", self.maximize, (False, True))

    def _open(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> NamedStudy:
        if isinstance(y, Mapping) and not is_frame(y):
            raise ValueError("y must be a table. Pass pandas.DataFrame(y) for a dict.")
        named = super()._open(X, y, sample_weight, groups)
        benefits = option_table(named.rows.outputs, "y")
        labels = option_labels(y, benefits.shape[1])
        outputs = replace(named.rows.outputs, values=benefits, names=labels)
        return replace(named, rows=replace(named.rows, outputs=outputs))

    def _prepare(self, table: CheckedRows, seed: int) -> PreparedRows:
        """Order and check the rows. The output's kernel serves for that alone."""
        option_table(table.outputs, "y")
        values = table.outputs.values
        if (values == values[0]).all():
            # Certain benefits are no mistake here, as a constant output is elsewhere.
            values = np.random.default_rng(0).uniform(size=values.shape)
        varied = replace(table, outputs=replace(table.outputs, values=values))
        rows = PreparedRows.prepare(varied, seed, standardize=True, has_kernel=False)
        order = np.searchsorted(table.rows, rows.sample.positions)
        return replace(rows, outputs=table.outputs.take(order))

    def _analyse(self, named: NamedStudy) -> tuple[Analysis, list[str]]:
        benefits, options = named.rows.outputs.values, named.rows.outputs.labels
        analysis, doubts = self._decide(named, benefits, options)
        if named.study.law is not None and named.study.columns:
            # The gains alone do not tell the means under a law. The steadiest option's
            # is the surest, and needs no model if it is fixed.
            steadiest = np.ptp(benefits, axis=0).argmin()
            own = benefits[:, [steadiest]]
            regressor = user_regressor(self.estimator, named.rows, own)
            mean = mean_under_law(replace(named.study, estimator=regressor), own)
            gaps = self._sign * analysis.unit * analysis.method.prospects.shortfalls
            analysis.means = mean + (gaps[steadiest] - gaps)
        return analysis, doubts

    @property
    def _sign(self) -> int:
        return 1 if self.maximize else -1

    def _decide(
        self, named: NamedStudy, benefits: Array, options: Any, average: Any = None
    ) -> tuple[DecisionAnalysis, list[str]]:
        """Return the analysis of benefits in the sample's order, and what to warn of.

        ``average`` makes a `RowAverage` from the gains and their unit.
        """
        study, rows, doubts = named.study, named.rows, named.law_doubts
        sample = study.sample
        gains, unit = relative_gains(self._sign * benefits, sample.weights)
        varies = np.ptp(gains, axis=0) > 0
        # If one option always wins, only another law than the rows' can change that.
        is_open = gains.max() > 0 or (doubts and varies.any())
        if study.deterministic and is_open:
            doubts = [*doubts, *noise_doubt(sample)]
        study = replace(
            study,
            estimator=user_regressor(self.estimator, rows, unit * gains[:, varies]),
            law=study.law if is_open and study.columns else None,
        )
        method = InformationValue(
            study, gains=gains, engine=average and average(gains, unit)
        )
        settings = self._settings(random_state=sample.seed, regressor=None)
        analysis = DecisionAnalysis(
            *(
                named.names,
                Cache(method),
                sample.seed,
                settings,
                len(rows.given.positions),
            ),
            rows=rows,
            choices=options,
            means=np.average(benefits, axis=0, weights=sample.weights),
            unit=unit,
        )
        return analysis, [*doubts, *option_warnings(options, gains, sample.weights)]

    def _start(self, analysis: Analysis, warnings: Sequence[str] = ()) -> None:
        super()._start(analysis, warnings)
        options = analysis.reports["options"]
        self.options_, self.best_option_ = options.options, options.best
        self.evpi_: ValueEstimate = analysis.reports["evpi"]

    def value(self, inputs: Any, given: Any = None) -> ValueEstimate:
        """Estimate what learning some inputs before the choice is worth (EVPPI).

        Parameters
        ----------
        inputs : str, int or list of them
            The inputs, by name or by column position.
        given : str, int or list of them, default=None
            Inputs that will be learned anyway. The result is then what ``inputs`` add.

        Returns
        -------
        ValueEstimate
            With ``value``, ``standard_error`` and ``ci``, in the benefits' units.
        """
        return self.__skgsa_analysis__().value(inputs, given)

    def choose(self, points: Any, inputs: Any = None) -> Array:
        """Tell which option to take, once some inputs are known.

        Parameters
        ----------
        points : array-like or data frame of shape (n_points, n_columns)
            Values of the inputs' columns, in X's own units. One column may be 1-D,
            and a frame is matched by name.
        inputs : str, int or list of them, default=None
            The inputs that are known. By default, all.

        Returns
        -------
        ndarray of shape (n_points,)
            Labels from ``options_``.
        """
        return self.__skgsa_analysis__().choose(points, inputs)
