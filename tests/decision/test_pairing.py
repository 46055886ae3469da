"""Which effect belongs to which cost."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from skgsa import DecisionGSA, SensitivityWarning, willingness_curve
from skgsa._questions.decision.option_names import pair_options

# Costs, their effects in the same order, and the options.
NAMES = [
    ("Cost_SoC|Cost_Drug", "QALY_soc|QALY_drug", "SoC|Drug"),
    ("cost_drug|cost_drug_plus", "qaly_drug|qaly_drug_plus", "drug|drug_plus"),
    ("cost|cost_new", "qaly|qaly_new", "cost|cost_new"),
    (
        "c.usual.care|c.new.drug",
        "Usual Care QALYs|NewDrug QALYs",
        "usual.care|new.drug",
    ),
    ("costA|costAB|costB", "a_eff|ab_eff|b_eff", "A|AB|B"),
    ("c1|c10|c11", "e1|e10|e11", "1|10|11"),
    ("cost A+|cost A-|cost A", "QALY a+|QALY a-|QALY a", "A+|A-|A"),
    ("cost_1.5|cost_15", "q 1.5|q 15", "1.5|15"),
    ("drug cost|drug plus cost", "drug_price|drugplus_price", "drug|drug plus"),
    ("cost_soc|cost_drug", "qaly_soc_arm|qaly_new_drug", "soc|drug"),
    ("Cost [$] old|Cost [$] new", "Gain [y] old|Gain [y] new", "old|new"),
    ("Cost (GBP, old)|Cost (GBP, new)", "old|new", "old|new"),
    ("Old|New", "old|new", "Old|New"),
    (
        "Cost (Plan 1 (wait))|Cost (Plan 2 (dose < 5))",
        "Effect (Plan 1 (wait))|Effect (Plan 2 (dose < 5))",
        "Plan 1 (wait)|Plan 2 (dose < 5)",
    ),
    ("c_(a) or (b)|c_(c) or (d)", "e_a_or_b|e_c_or_d", "(a) or (b)|(c) or (d)"),
]


@pytest.mark.parametrize(("costs", "effects", "options"), NAMES)
def test_names_pair_in_any_order(costs, effects, options):
    for shuffled in permutations(effects.split("|")):
        pairs = pair_options(costs.split("|"), shuffled)
        assert [shuffled[j] for j in pairs.order] == effects.split("|")
        assert pairs.options == options.split("|")
        assert "by name" in pairs.sentence


@pytest.mark.parametrize(
    ("costs", "effects"),
    [
        ("cost_standard cost_treatment", "qaly_std qaly_trt"),
        ("cost_Old cost_new", "qaly_old qaly_next"),
        ("cost_placebo cost_vacine", "qaly_control qaly_vaccine"),
    ],
)
def test_names_that_nearly_match_must_stand_in_the_same_order(costs, effects):
    assert pair_options(costs.split(), effects.split()).is_guess
    with pytest.raises(ValueError, match="order is in doubt"):
        pair_options(costs.split(), effects.split()[::-1])


X = np.linspace(0, 1, 20)[:, None]
COSTS = pd.DataFrame([[0, 5]] * 20, columns=["Cost_SoC", "Cost_Drug"])


@pytest.mark.filterwarnings("error")
def test_the_curve_says_how_it_paired():
    effects = pd.DataFrame([[1, 0]] * 20, columns=["QALY_drug", "QALY_soc"])
    curve = willingness_curve(DecisionGSA(), X, COSTS, effects, [1, 10])
    assert curve.best == ("SoC", "Drug")
    assert "by name: 'Cost_SoC' with 'QALY_soc' and" in curve.pairing
    assert "paired by name" in repr(curve)
    curve = willingness_curve(DecisionGSA(), X, COSTS, effects.to_numpy(), [10])
    assert "by position: 'Cost_SoC' with column 0" in curve.pairing
    with pytest.warns(SensitivityWarning, match="by position.*do not match"):
        willingness_curve(DecisionGSA(), X, COSTS, effects.set_axis([*"pq"], axis=1), 1)


@pytest.mark.parametrize("names", [["old ($)", "new (€)"], ["old_usd", "new_GBP"]])
def test_options_named_after_two_currencies_get_a_warning(names):
    with pytest.warns(SensitivityWarning, match="different currencies"):
        DecisionGSA().fit(X, COSTS.set_axis(names, axis=1))
    assert not DecisionGSA().fit(X, COSTS.set_axis(["a €", "b EUR"], axis=1)).warnings_
