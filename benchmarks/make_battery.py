"""Simulate the stand-in for the paper's lithium-ion battery data.

The paper (Barr and Rabitz, "Kernel-based Global Sensitivity Analysis Obtained
from a Single Data Set") analyses 3,600 discharges from another group's solver.
This script draws the same 19 inputs and runs a similar cell: PyBaMM's
Doyle-Fuller-Newman model with the ``Ramadass2004`` parameters, discharged at
30 A/m² down to 2.8 V. It needs PyBaMM (the shipped file is from 26.12), and about
15 minutes of one core::

    python benchmarks/make_battery.py --check   # does every input reach the model?
    python benchmarks/make_battery.py           # writes skgsa/datasets/battery.npz

An interrupted run continues where it stopped.
"""

import argparse
import os
from pathlib import Path

import numpy as np

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

import pybamm

ROOT = Path(__file__).resolve().parents[1]
N_RUNS, N_TIMES = 3600, 50
CURRENT_DENSITY = 30.0  # A/m²
FILLER_FRACTION = 0.025  # what Ramadass2004 leaves between pores and active material

# The paper's table, in SI units: bounds of a uniform, or a normal's mean and
# standard deviation. It prints 88 µm as the separator's upper bound, which is
# read as 28 µm because the nominal value is 25 µm.
INPUTS = {
    "anode_porosity": ("uniform", 0.46, 0.51),
    "separator_porosity": ("uniform", 0.63, 0.81),
    "cathode_porosity": ("uniform", 0.36, 0.41),
    "anode_bruggeman": ("uniform", 3.8, 4.2),
    "separator_bruggeman": ("uniform", 3.2, 4.8),
    "cathode_bruggeman": ("uniform", 3.8, 4.2),
    "transference_number": ("uniform", 0.345, 0.381),
    "salt_diffusivity": ("uniform", 6.75e-10, 8.25e-10),
    "anode_diffusivity": ("uniform", 3.51e-14, 4.29e-14),
    "cathode_diffusivity": ("uniform", 0.90e-14, 1.10e-14),
    "anode_conductivity": ("uniform", 90.0, 110.0),
    "cathode_conductivity": ("uniform", 90.0, 110.0),
    "anode_reaction_rate": ("uniform", 4.52e-11, 5.53e-11),
    "cathode_reaction_rate": ("uniform", 2.10e-11, 2.56e-11),
    "anode_particle_size": ("normal", 2e-6, 0.1354e-6),
    "cathode_particle_size": ("normal", 2e-6, 0.3896e-6),
    "anode_length": ("uniform", 77e-6, 83e-6),
    "separator_length": ("uniform", 22e-6, 28e-6),
    "cathode_length": ("uniform", 85e-6, 91e-6),
}


def draw_inputs():
    """Draw all runs, in the single precision in which they are stored."""
    rng = np.random.default_rng(0)
    columns = [getattr(rng, law)(a, b, N_RUNS) for law, a, b in INPUTS.values()]
    return np.column_stack(columns).astype(np.float32)


def exchange_current(rate):
    """Return the Butler-Volmer exchange current density for a reaction rate."""

    def density(c_electrolyte, c_surface, c_max, temperature):
        product = c_electrolyte * c_surface * (c_max - c_surface)
        return pybamm.constants.F * rate * product**0.5

    return density


def cell_parameters(row):
    """Put one row of inputs into PyBaMM's parameters of the isothermal cell."""
    x = dict(zip(INPUTS, map(float, row), strict=True))
    cell = pybamm.ParameterValues("Ramadass2004")
    area = cell["Electrode height [m]"] * cell["Electrode width [m]"]
    changes = {
        "Current function [A]": CURRENT_DENSITY * area,
        "Separator porosity": x["separator_porosity"],
        "Separator Bruggeman coefficient (electrolyte)": x["separator_bruggeman"],
        "Separator thickness [m]": x["separator_length"],
        "Cation transference number": x["transference_number"],
        "Electrolyte diffusivity [m2.s-1]": x["salt_diffusivity"],
    }
    for side, name in [("Negative", "anode"), ("Positive", "cathode")]:
        electrode, porosity = f"{side} electrode", x[f"{name}_porosity"]
        changes |= {
            f"{electrode} porosity": porosity,
            f"{electrode} active material volume fraction": (
                1 - porosity - FILLER_FRACTION
            ),
            f"{electrode} Bruggeman coefficient (electrolyte)": x[f"{name}_bruggeman"],
            f"{electrode} Bruggeman coefficient (electrode)": x[f"{name}_bruggeman"],
            f"{electrode} conductivity [S.m-1]": x[f"{name}_conductivity"],
            f"{electrode} exchange-current density [A.m-2]": exchange_current(
                x[f"{name}_reaction_rate"]
            ),
            f"{electrode} thickness [m]": x[f"{name}_length"],
            f"{side} particle diffusivity [m2.s-1]": x[f"{name}_diffusivity"],
            f"{side} particle radius [m]": x[f"{name}_particle_size"],
        }
    cell.update(changes)
    return cell


def discharge(model, row):
    """Return the voltage at even steps from the start to the cut-off."""
    solution = pybamm.Simulation(model, parameter_values=cell_parameters(row)).solve(
        [0, 7200]
    )
    if "Minimum voltage" not in solution.termination:
        raise RuntimeError(f"The run {row} ended with {solution.termination!r}.")
    return solution["Voltage [V]"](np.linspace(0, solution.t[-1], N_TIMES))


def check_inputs(model, X):
    """Print how far each input alone moves the curve, over its sampled range."""
    centre = np.median(X, axis=0)
    for column, name in enumerate(INPUTS):
        low, high = centre.copy(), centre.copy()
        low[column], high[column] = np.quantile(X[:, column], [0.01, 0.99])
        change = np.abs(discharge(model, high) - discharge(model, low)).max()
        print(f"{name:24} {1000 * change:9.4f} mV")


def simulate(model, X, checkpoint):
    """Run the rows that the checkpoint does not hold yet."""
    curves = list(np.load(checkpoint)) if checkpoint.exists() else []
    checkpoint.parent.mkdir(exist_ok=True)
    for row in X[len(curves) :]:
        curves.append(discharge(model, row))
        if len(curves) % 100 == 0:
            np.save(checkpoint, curves)
            print(f"{len(curves)} of {len(X)} runs", flush=True)
    return np.array(curves, dtype=np.float32)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="vary one input at a time")
    model, X = pybamm.lithium_ion.DFN(), draw_inputs()
    if parser.parse_args().check:
        check_inputs(model, X)
        return
    checkpoint = ROOT / "build" / "battery_checkpoint.npy"
    np.savez_compressed(
        ROOT / "skgsa" / "datasets" / "battery.npz",
        data=X,
        target=simulate(model, X, checkpoint),
        feature_names=list(INPUTS),
    )
    checkpoint.unlink()


if __name__ == "__main__":
    main()
