"""The shipped battery runs, and the reader of the published layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa.datasets import load_battery


def test_the_curves_are_discharges_to_the_cut_off():
    battery = load_battery()
    assert battery.is_stand_in
    assert (battery.data.shape, battery.target.shape) == ((3600, 19), (3600, 50))
    assert (np.diff(battery.target) < 0).all()
    assert_allclose(battery.target[:, -1], 2.8, atol=1e-3)


def test_inputs_follow_the_published_table_and_belong_to_their_curves():
    X, V = load_battery(return_X_y=True, as_frame=True)
    assert stats.kstest(X["cathode_porosity"], stats.uniform(0.36, 0.05).cdf)[1] > 0.01
    size = stats.norm(2e-6, 0.3896e-6)
    assert stats.kstest(X["cathode_particle_size"], size.cdf)[1] > 0.01
    # Larger particles have less surface, so the voltage is lower from the start.
    assert X["cathode_particle_size"].corr(V["V_0"]) < -0.3


def test_the_published_layout_is_read_and_another_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    X, V = rng.uniform(-1, 1, (20, 19)), rng.uniform(2.8, 4.2, (20, 50))
    table = pd.DataFrame(np.hstack([X, V, 30 * V]))
    table.to_csv(tmp_path / "1C.txt")
    battery = load_battery(tmp_path / "1C.txt")
    assert not battery.is_stand_in
    assert_allclose(np.hstack([battery.data, battery.target]), np.hstack([X, V]))

    table.to_csv(tmp_path / "1C.txt", index=False)
    with pytest.raises(ValueError, match="not scaled"):
        load_battery(tmp_path / "1C.txt")
