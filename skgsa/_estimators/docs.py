"""Documentation that the estimators share, written once."""

from skgsa._docstrings import filling_in

_SHARED_TEXT = {
    "{output_kernel}": """\
output_kernel : Kernel or str, default=None
    The kernel on y, in y's own units. ``"rbf"`` is the Gaussian kernel whose
    σ² is y's total variance, and ``"median"`` the one whose σ is the median
    distance. ``"linear"`` gives Sobol' indices, and ``"delta"`` compares
    labels. ``"degrees"`` and ``"radians"`` compare angles that wrap around.
    With ``"precomputed"``, y is the kernel matrix between the runs.
    None means ``"rbf"`` for numbers and ``"delta"`` for labels.""",
    "{parameters}": """\
threshold : float or "fdr", default=0.005
    :meth:`transform` keeps the inputs whose first-order index is above it. With
    ``"fdr"`` it keeps those that the Benjamini-Hochberg procedure finds in
    ``pvalues_``, at a false discovery rate of ``1 - confidence_level``. Use that
    when the inputs are many for the rows.
n_features_to_select : int or "auto", default=None
    If given, :meth:`transform` keeps this many steps of the learning sequence
    instead, so near-duplicates are not both kept. A group counts as one.
    ``"auto"`` goes on until no gain is clear, alone or from the rest together.
input_groups : dict of str to list, default=None
    ``{"name": [columns]}``: these columns count as one input.
categorical_features : list of str, int or bool, default=None
    Columns of numbers that stand for categories. Text, Boolean and
    categorical columns always do.
on_missing : {"raise", "drop", "level"}, default="raise"
    What to do with rows that hold NaN, infinity or None, such as failed runs.
    With ``"level"``, a missing input is a value of its own, as for a parameter
    that is not in use, and only rows that lack an output are dropped.
standardize_outputs : bool, default=False
    Divide each output column by its standard deviation before the kernel.
confidence_level : float, default=0.95
    The level of all intervals.
n_jobs : int, default=None
    The number of subsets to measure at once, through joblib.
verbose : int, default=0
    If positive, show a progress bar. It needs tqdm.
random_state : int, RandomState instance or None, default=0
    Seeds every random choice. The same data and seed give the same answer,
    whatever the order of the rows, ``n_jobs`` or the order of calls.""",
    "{attributes}": """\
first_order_ : ndarray of shape (n_inputs,)
    The index of each input on its own.
first_order_se_ : ndarray of shape (n_inputs,)
    Its standard error.
first_order_ci_ : ndarray of shape (n_inputs, 2)
    Its confidence interval.
pvalues_ : ndarray of shape (n_inputs,)
    For the hypothesis that y is independent of the input, as the output kernel
    sees it. They are not corrected for testing several inputs.
feature_importances_ : ndarray of shape (n_features,)
    ``first_order_`` by column. The columns of a group share its index.
ols_, shapley_, total_, anova_, pme_ : report
    Set by :meth:`decompose`; see :mod:`skgsa.reports`.
unexplained_ : float
    Set by :meth:`decompose`: one minus the index of the inputs decomposed.
by_output_ : OutputwiseReport
    Set by :meth:`by_output`.
output_kernel_ : Kernel
    The kernel used on y, with its bandwidth.
n_samples_ : int
    The number of complete rows whose weight is above 0.
n_independent_ : int
    The number of independent runs among them: the groups given or found, or else
    the distinct rows. For crossed factors, the groups of the one with the fewest.
warnings_ : list of str
    The warnings raised since ``fit`` began.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if X had any.""",
}


with_shared_text = filling_in(_SHARED_TEXT)
