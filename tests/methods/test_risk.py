"""Means, chances, quantiles and what-ifs, against closed forms."""

import pickle
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.base import clone

from skgsa import KernelGSA, NearestNeighborGSA, read_json, write_csv, write_json
from skgsa.__main__ import main
from skgsa._methods.default.boosted import BoostedProcess
from skgsa.exceptions import SensitivityWarning
from skgsa.kernels import Exceedance
from skgsa.samplers import GaussianSampler

pytestmark = pytest.mark.filterwarnings("error::skgsa.exceptions.SensitivityWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(150, 3)), columns=["load", "wear", "idle"])
Y = (3 * X.load + 4 * X.wear).rename("stress")
LAWS = dict.fromkeys(X, stats.norm())
#: The output's law, then the same if the load is narrowed and lowered.
OLD, NEW, LOWER = (
    stats.norm(0, 5),
    stats.norm(-1.5, np.hypot(1.5, 4)),
    stats.norm(-0.5, 0.5),
)


def fails(stress):
    return stress > 8


def holds(estimate, truth, width):
    low, high = estimate.ci
    return low <= truth <= high and high - low < width


@pytest.fixture(scope="module")
def exact():
    return KernelGSA(input_distribution=LAWS, deterministic=True).fit(X, Y)


@pytest.fixture(scope="module")
def tight(exact):
    with mock.patch.object(BoostedProcess, "fit", side_effect=AssertionError):
        tight = exact.what_if({"load": LOWER})
        tight.mean(of=fails)
    return tight


def test_a_declared_law_gives_far_narrower_intervals_than_counting(exact):
    assert holds(exact.mean(of=fails), OLD.sf(8), 0.005)
    assert holds(exact.mean(), 0, 0.05)
    assert holds(exact.quantile(0.95), OLD.ppf(0.95), 0.2)


@pytest.mark.parametrize("estimator", [KernelGSA(), NearestNeighborGSA()])
def test_with_nothing_declared_the_rows_are_counted(estimator):
    gsa = clone(estimator).fit(X, Y)
    wilson = stats.binomtest(fails(Y).sum(), 150).proportion_ci(method="wilson")
    assert gsa.mean(of=fails).ci == pytest.approx(wilson, abs=5e-4)
    assert gsa.mean().ci == pytest.approx(stats.ttest_1samp(Y, 0).confidence_interval())
    assert gsa.quantile(0.9).value == np.quantile(Y, 0.9, method="inverted_cdf")


def test_weights_and_groups_are_honoured():
    weights = np.exp(X.load / 2)
    gsa = KernelGSA().fit(X, Y, sample_weight=weights)
    assert gsa.mean().value == pytest.approx(np.average(Y, weights=weights))
    rows = np.repeat(np.arange(150), 4)
    noisy = X.iloc[rows].assign(idle=RNG.normal(size=600))
    error = KernelGSA().fit(noisy, Y.iloc[rows], groups=rows).mean().standard_error
    assert error == pytest.approx(stats.sem(Y), rel=0.05)


def test_noise_counts_in_a_chance_and_a_quantile():
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(1500, 2))
    y = 3 * inputs[:, 0] + 4 * rng.normal(size=1500)
    gsa = KernelGSA(input_distribution=[stats.norm()] * 2).fit(inputs, y)
    assert holds(gsa.mean(of=fails), OLD.sf(8), 0.035)
    assert holds(gsa.quantile(0.95), OLD.ppf(0.95), 1.6)


@pytest.mark.parametrize("of", [lambda y: y > 40, lambda y: 1.0 * (y > 40)])
@pytest.mark.parametrize("law", [None, LAWS])
def test_an_event_that_no_run_shows_gets_a_bound(of, law):
    gsa = KernelGSA(input_distribution=law).fit(X, Y)
    with pytest.warns(SensitivityWarning, match="at most 2.5%"):
        chance = gsa.mean(of=of)
    assert chance.upper_bound
    assert chance.ci == pytest.approx((0, 1 - 0.025 ** (1 / 150)), abs=1e-3)


def test_a_quantile_beyond_the_runs_has_no_upper_end():
    with pytest.warns(SensitivityWarning, match="at least"):
        found = KernelGSA().fit(X, Y).quantile(0.999)
    assert found.lower_bound
    assert found.ci[0] < OLD.ppf(0.999) < found.ci[1] == np.inf


def test_a_what_if_answers_under_the_new_law(exact, tight):
    assert holds(tight.mean(of=fails), NEW.sf(8), 0.003)
    change = tight.mean(of=fails, relative_to=exact)
    assert holds(change, NEW.sf(8) - OLD.sf(8), 0.005)
    shift = tight.quantile(0.9, relative_to=exact)
    assert holds(shift, NEW.ppf(0.9) - OLD.ppf(0.9), 0.2)
    assert exact.input_distribution == LAWS
    refitted = clone(tight).fit
    with pytest.warns(SensitivityWarning, match="do not follow"):
        assert refitted(X, Y).first_order_ == pytest.approx(tight.first_order_)
    assert exact.what_if({"load": 1}).mean().value == pytest.approx(3, abs=0.01)


def test_a_what_if_is_stored_and_written_side_by_side(tight, tmp_path):
    restored = pickle.loads(pickle.dumps(tight))
    assert restored.mean(of=fails) == tight.mean(of=fails)
    summary = restored.summary()
    said = r"'load', the chance that stress > 8 falls from 5\.\d+% to 1\.3\d*%, by 4"
    assert re.search(said, " ".join(summary.sentences))
    write_json(summary, tmp_path / "a.json")
    assert read_json(tmp_path / "a.json").risk == summary.risk
    write_csv(summary, tmp_path)
    table = pd.read_csv(tmp_path / "risk.csv", index_col=0)
    change = table.value["chance that stress > 8: change"]
    assert change == summary.risk[0].value


def test_inputs_that_a_what_if_leaves_keep_their_dependence():
    covariance = [[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]]
    inputs = np.random.default_rng(2).multivariate_normal([0] * 3, covariance, 600)
    for law in None, GaussianSampler([0] * 3, covariance):
        gsa = KernelGSA("linear", input_distribution=law).fit(
            inputs, inputs.sum(axis=1)
        )
        other = pickle.loads(pickle.dumps(gsa.what_if({0: LOWER})))
        truth = stats.norm(-0.5, np.sqrt(0.25 + 3.6))
        assert holds(other.mean(of=lambda y: y > 2), truth.sf(2), 0.06)
        assert holds(other.index(1), 1.8**2 / truth.var(), 0.12)
        # The others' share of the error cancels.
        assert holds(other.mean(relative_to=gsa), -0.5, 0.2)
        with pytest.raises(ValueError, match=r"1 and column 2 depend.*sampler"):
            gsa.what_if({1: LOWER})


def test_an_event_as_the_output_is_stated_first_and_without_alarm():
    known = {"input_distribution": LAWS, "deterministic": True}
    gsa = KernelGSA(Exceedance(8), **known).fit(X, Y)
    summary = gsa.summary()
    for effect, kind in (summary.effects[0], "chance"), (gsa.effect("wear"), "mean"):
        ax = effect.plot(Figure().subplots()).ax_
        assert kind in ax.get_title()
        assert ax.get_ylabel().lower().startswith(kind)
        assert f"on the {kind}" in repr(effect)
    assert summary.sentences[0].startswith("The chance that stress > 8 is 5.")
    with pytest.warns(SensitivityWarning, match="too few for reliable"):
        KernelGSA(Exceedance(8)).fit(X, Y)
    with pytest.warns(SensitivityWarning, match="too few for reliable"):
        KernelGSA(**known).fit(X, fails(Y))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda gsa: gsa.quantile(95), "between 0 and 1"),
        (lambda gsa: gsa.quantile(0.5, of=fails), "needs amounts"),
        (lambda gsa: gsa.mean(of=lambda y: [y, y]), "one is needed"),
        (lambda gsa: gsa.mean(relative_to=0.05), "fitted KernelGSA"),
        (lambda gsa: gsa.what_if({"lod": LOWER}), "Did you mean 'load'"),
        (lambda gsa: gsa.what_if({"load": stats.gamma}), "'load'.*frozen"),
        (lambda gsa: gsa.what_if(LOWER), "needs a dict"),
        (lambda _: NearestNeighborGSA().fit(X, Y).what_if({0: 1}), "Use KernelGSA"),
    ],
)
def test_mistakes_name_their_remedy(exact, ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(exact)


def test_the_command_line_asks_the_same(tmp_path, capsys):
    X.assign(stress=Y).to_csv(path := tmp_path / "runs.csv", index=False)
    flags = "-o stress --first-order-only --json --event >4 --quantiles 0.9"
    main(["analyze", str(path), *flags.split(), "--what-if", "load=norm(-0.5,0.5)"])
    (tmp_path / "a.json").write_text(capsys.readouterr().out)
    chance, quantile = read_json(tmp_path / "a.json").risk
    assert (chance.quantity, chance.inputs) == ("chance that stress > 4", ("load",))
    assert chance.before.value == pytest.approx(np.mean(Y > 4))
    assert holds(quantile.after, NEW.ppf(0.9), 3)
