"""Discharge curves of a lithium-ion cell."""

import os
from importlib import resources

import numpy as np

from skgsa._typing import Array
from skgsa.datasets._bunch import Dataset, pack

N_INPUTS, N_TIMES = 19, 50


def load_battery(
    path: str | os.PathLike[str] | None = None,
    *,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Load 3,600 simulated battery discharges: a stand-in for the paper's data.

    The 19 independent inputs follow the paper's table, with the separator length
    on (22, 28) µm. The output is the voltage at 50 even steps from the start of
    a discharge at 30 A/m² to its cut-off at 2.8 V.

    The curves come from PyBaMM's Doyle-Fuller-Newman model with the
    ``Ramadass2004`` parameters, through ``benchmarks/make_battery.py``. That is a
    similar cell, not the paper's simulator, and **its indices differ from the
    paper's**. The two particle sizes are normal, as in that table, while in the
    published runs they are uniform.

    Parameters
    ----------
    path : path-like, default=None
        Read the paper's data instead, from a copy of
        ``energy/Lithium_Ion_Battery/1C.txt`` in github.com/paulcon/as-data-sets. The
        reader expects a CSV file with a header, then in each row an index, 19 inputs
        scaled to [−1, 1] and 50 voltages. It has not been tested on the real file.
    return_X_y : bool, default=False
        Return ``(data, target)`` alone.
    as_frame : bool, default=False
        Return ``data`` and ``target`` as pandas data frames.

    Returns
    -------
    Bunch, or (data, target) if ``return_X_y``
        data : ndarray or DataFrame of shape (3600, 19)
            The inputs, in the paper's order. The stand-in's are in SI units.
        target : ndarray or DataFrame of shape (3600, 50)
            The voltages.
        feature_names, target_names : list of str
            Names of the inputs and of the voltages.
        is_stand_in : bool
            False if the data came from ``path``.

    Examples
    --------
    >>> from skgsa.datasets import load_battery
    >>> battery = load_battery()
    >>> battery.data.shape, battery.target.shape, battery.feature_names[0]
    ((3600, 19), (3600, 50), 'anode_porosity')
    """
    source = resources.files("skgsa.datasets") / "battery.npz"
    with source.open("rb") as file, np.load(file) as stored:
        X, y = stored["data"].astype(float), stored["target"].astype(float)
        names = stored["feature_names"].tolist()
    if path is not None:
        X, y = read_published(path)
    voltages = [f"V_{step}" for step in range(N_TIMES)]
    return pack(X, y, names, voltages, return_X_y, as_frame, is_stand_in=path is None)


def read_published(path: str | os.PathLike[str]) -> tuple[Array, Array]:
    """Read the published layout, and check that the columns are what it says."""
    layout = (
        f"{os.fspath(path)} is not laid out like the published battery file: a "
        "header, then rows of an index, 19 inputs and 50 voltages, with commas."
    )
    columns = range(1, 1 + N_INPUTS + N_TIMES)
    try:
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns, ndmin=2)
    except ValueError as error:
        raise ValueError(f"{layout} NumPy reports: {error}") from error
    X, y = table[:, :N_INPUTS], table[:, N_INPUTS:]
    # Columns shifted by one would otherwise give plausible, wrong indices.
    if np.median(np.abs(X), axis=0).max() > 1:
        raise ValueError(f"{layout} Its inputs are not scaled to [-1, 1].")
    if not (np.abs(np.median(y, axis=0) - 3.5) < 1.5).all():
        raise ValueError(f"{layout} Its voltages do not lie between 2 and 5.")
    return X, y
