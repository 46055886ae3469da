"""Selection along the learning sequence: where it ends, and what it passes over."""

from itertools import islice

import numpy as np
import pytest

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa._decompositions.sequence import lazy_walk, walk
from skgsa._methods.measurement import Measurement


def test_auto_keeps_joint_inputs_and_drops_idle_ones_and_echoes():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (400, 6))
    X[:, 5] = X[:, 0] + rng.normal(size=400) / 2
    y = X[:, 0] + 2 * X[:, 2] * X[:, 3] + rng.normal(size=400) / 5
    gsa = KernelGSA(n_features_to_select="auto").fit(X, y)
    assert gsa.get_support(indices=True).tolist() == [0, 2, 3]


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
def test_auto_keeps_nothing_of_noise():
    *X, y = np.random.default_rng(0).normal(size=(4, 200))
    gsa = KernelGSA(n_features_to_select="auto").fit(np.transpose(X), y)
    assert not gsa.get_support().any()


def test_another_word_is_refused():
    with pytest.raises(ValueError, match="a count, 'auto' or None; got 'all'"):
        NearestNeighborGSA(n_features_to_select="all").fit(np.eye(30), np.arange(30))


@pytest.mark.parametrize("leading", [[0, 1, 2, 3], [0, 49, 1, 2]])
def test_the_lazy_walk_takes_the_same_steps_from_fewer_subsets(leading):
    # Input 49 tells only beside input 0: much if the model shows it, and else little.
    joint, asked = 0.2 if 49 in leading else 0.001, set()

    def index(subset):
        gains = sum(0.3 * 0.5**i for i in subset if i < 6)
        return Measurement(gains + joint * ({0, 49} <= set(subset)))

    def set_function(subsets):
        asked.update(subsets)
        return list(map(index, subsets))

    def order(steps):
        return [step.choice for step in islice(steps, 7)]

    lazy = order(lazy_walk(set_function, range(50), 0.95, leading))
    n_lazy = len(asked)
    assert lazy == order(walk(set_function, range(50), 0.95))
    assert 49 in lazy
    assert n_lazy < len(asked) / 2


@pytest.mark.parametrize(("leading", "share"), [([0, 20, 30, 40], 1 / 4), ([0], 1)])
def test_the_lazy_walk_finds_inputs_that_act_only_together(leading, share):
    asked = set()

    def set_function(subsets):
        asked.update(s for s in subsets if len(s) > 1)
        values = [(0 in s) / 2 + ({20, 30, 40} <= set(s)) / 4 for s in subsets]
        return list(map(Measurement, values))

    steps = list(islice(lazy_walk(set_function, range(50), 0.95, leading), 5))
    assert [step.choice for step in steps[:4]] == [0, 20, 30, 40]
    assert [step.informative for step in steps] == [True] * 4 + [False]
    n_lazy = len(asked)
    asked.clear()
    list(islice(walk(set_function, range(50), 0.95), 5))
    assert n_lazy < share * len(asked)


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
def test_a_wide_table_gives_an_input_that_acts_only_beside_another():
    X = np.random.default_rng(0).uniform(-1, 1, (300, 45))
    y = X[:, 7] * (1 + 1.5 * X[:, 30]) + X[:, 2] / 2
    gsa = KernelGSA("linear", n_features_to_select=3).fit(X, y)
    assert gsa.get_support(indices=True).tolist() == [2, 7, 30]
