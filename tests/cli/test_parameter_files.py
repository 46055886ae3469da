"""Parameter files mean what they mean to SALib."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgsa._cli.reading.parameters import distributions_of, read_parameters

salib = pytest.importorskip("SALib.util")
pytestmark = pytest.mark.filterwarnings("ignore:Two-value format")
SHARES = np.linspace(0.01, 0.99, 9)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "p").write_text(content)
        return read_parameters(str(path), None, print)

    return read


def quantiles(parameters):
    X = pd.DataFrame(columns=[parameter.name for parameter in parameters])
    laws = distributions_of(X, parameters)
    return np.column_stack([law.ppf(SHARES) for law in laws.values()])


def salib_quantiles(problem):
    shares = np.repeat(SHARES[:, None], len(problem["bounds"]), axis=1)
    return salib.scale_samples(shares, problem)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_file_that_salib_reads(read, tmp_path, delimiter):
    rows = [
        "a -1 3 g unif",
        "b 2 0.5 g norm",
        "c 0.3 0.7 NA lognorm",
        "d 0.1 90 1 logunif",
        "e 3 0.25 1 triang",
        "f 1.5 4 2 weibull",
    ]
    parameters = read("\n".join(rows).replace(" ", delimiter))
    problem = salib.read_param_file(tmp_path / "p")
    assert [parameter.name for parameter in parameters] == problem["names"]
    assert [parameter.group for parameter in parameters] == problem["groups"]
    assert_allclose(quantiles(parameters), salib_quantiles(problem))


@pytest.mark.parametrize("group", ["", "NA", "g"])
def test_distributions_of_more_than_two_numbers(read, group):
    laws = {"triang": [1, 3, 0.25], "truncnorm": [0, 5, 1, 2], "weibull": [2, 3, 0.5]}
    rows = (f"x{d} {' '.join(map(str, n))} {group} {d}" for d, n in laws.items())
    parameters = read("\n".join(rows))
    assert {p.group for p in parameters} <= {"g", *(p.name for p in parameters)}
    problem = {"bounds": list(laws.values()), "dists": list(laws)}
    assert_allclose(quantiles(parameters), salib_quantiles(problem))


@pytest.mark.parametrize(
    "content",
    [
        "a#1 1 500 # cm\nb 0 1 # share\n",
        "a#1 1 500 #in cm, or so\nb 0 1\n",
        "# name, low, high\na#1,1,500 # the pond's depth\nb,0,1,# 5\" pipe\n",
        "a#1 1 500 unif\nb 0 1 unif\n",
        "a#1,1,500,,unif\nb,0,1,NA\n",
        "a#1\t1\t500\tunif\t# cm\r\nb\t0\t1# share\r\n",
    ],
)
def test_comments_and_distributions_make_no_group(read, content):
    found = [(p.name, p.numbers, p.group, p.dist) for p in read(content)]
    assert found == [("a#1", (1, 500), "a#1", "unif"), ("b", (0, 1), "b", "unif")]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a 3 1", "'unif' needs a lower and a higher bound"),
        ("a 0 0 norm", "deviation above 0"),
        ("a 0 1 logunif", "both above 0"),
        ("a 1 3 triang", "from 0 to 1"),
        ("a 0 1 truncnorm", "a mean"),
        ("a 0 1 NA gamma", "unknown distribution 'gamma'"),
    ],
)
def test_numbers_that_make_no_distribution(read, row, message):
    parameters = read(row)
    with pytest.raises(ValueError, match=message):
        quantiles(parameters)
