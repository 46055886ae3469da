import numpy as np
import pytest

from skgsa._linalg.cells import design_effect


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_design_effect_follows_kish_formula(share):
    rng, groups = np.random.default_rng(0), np.arange(40_000) // 10
    values = share**0.5 * rng.normal(size=4000)[groups]
    values += (1 - share) ** 0.5 * rng.normal(size=len(groups))
    found = design_effect(values + 5, groups[:, None], None)
    assert found == pytest.approx(1 + 9 * share, rel=0.05)


def test_what_crossed_factors_share_adds_up():
    rng, groups = np.random.default_rng(0), np.indices((300, 300)).reshape(2, -1).T
    values = sum(rng.normal(size=300)[codes] for codes in groups.T)
    assert design_effect(values, groups, None) == pytest.approx(299, rel=0.01)
