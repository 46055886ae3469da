"""SciPy's distributions in all their forms: tell, draw, describe and copy them."""

import copyreg
import pickle
import re
import zlib
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from skgsa._typing import Array

#: A longer table of values is described by its size and a digest.
_MAX_LISTED = 100
#: So many quantiles give a smooth distribution's others to about six digits.
_NODES = 400
JOINT_REMEDY = (
    "Independent inputs need a distribution each. For dependent ones, give one "
    "GaussianSampler for all columns, or a ConditionalSampler of your own; see "
    "skgsa.samplers."
)


def _reduce_normal(law: Any) -> tuple[Any, ...]:
    return object.__new__, (type(law),), vars(law)


# Called with no parameters, as copies and pickles call it, SciPy's Normal.__new__
# returns N(0, 1). Grids and pipelines copy parameters too, so it is mended for all.
if hasattr(stats, "Normal"):
    copyreg.pickle(stats.Normal, _reduce_normal)


def quantiles(law: Any, levels: Any) -> Array:
    """Return quantiles of a frozen distribution, or of one of the newer classes."""
    if not hasattr(law, "ppf"):
        return np.asarray(law.icdf(levels))
    family = getattr(law, "dist", law)
    # Without a formula of its own, SciPy searches for each quantile in turn.
    searches = getattr(type(family), "_ppf", None) is stats.rv_continuous._ppf
    if searches and np.size(levels) > 2 * _NODES:
        is_discrete = isinstance(family, stats.rv_discrete)
        return (_looked_up if is_discrete else _interpolated)(law, levels)
    return np.asarray(law.ppf(levels))


def _interpolated(law: Any, levels: Array) -> Array:
    """Tabulate quantiles at even normal scores, which reach well into the tails."""
    scores = ndtri(levels)
    nodes = np.linspace(scores.min(), scores.max(), _NODES)
    if not np.isfinite(table := law.ppf(ndtr(nodes))).all():
        return np.asarray(law.ppf(levels))
    return np.asarray(PchipInterpolator(nodes, table)(scores))


def _looked_up(law: Any, levels: Array) -> Array:
    """Search a table of the distribution function, unless that would be longer."""
    low, high = law.ppf([levels.min(), levels.max()])
    if not high - low < levels.size:
        return np.asarray(law.ppf(levels))
    values = np.arange(low, high + 0.5)
    return values[np.searchsorted(law.cdf(values[:-1]), levels)]


def draw_values(law: Any, count: int, rng: np.random.Generator) -> Array:
    """Return random values of either kind of distribution."""
    if hasattr(law, "rvs"):
        return np.asarray(law.rvs(size=count, random_state=rng))
    return np.asarray(law.sample(count, rng=rng))


def is_frozen(law: Any) -> bool:
    """Tell whether this has quantiles, and needs no further parameters for them."""
    # SciPy's families have the same methods as their members, but can also be called.
    has_quantiles = hasattr(law, "ppf") or hasattr(law, "icdf")
    return has_quantiles and not (callable(law) and getattr(law, "numargs", 1) != 0)


def is_joint(law: Any) -> bool:
    """Tell whether one draw of this holds several values."""
    if is_frozen(law):
        with np.errstate(all="ignore"):
            return quantiles(law, 0.5).size > 1
    if isinstance(law, stats.gaussian_kde):
        return bool(law.d > 1)
    if hasattr(law, "rvs") and not callable(law):
        return draw_values(law, 2, np.random.default_rng(0)).size > 2
    return False


def is_joint_normal(law: Any) -> bool:
    """Tell whether this is a frozen ``multivariate_normal``."""
    return type(law) is type(stats.multivariate_normal())


def needs_cloudpickle(value: Any) -> bool:
    """Tell whether these are distributions whose classes or functions have no name.

    SciPy builds such ones in ``make_distribution``, ``exp`` and powers.
    """
    is_collection = getattr(value, "dtype", None) == np.dtype(object)
    if not any(map(is_frozen, np.ravel(value) if is_collection else [value])):
        return False
    try:
        pickle.dumps(value)
    except (AttributeError, pickle.PicklingError):
        return True
    return False


def describe(value: Any) -> str:
    """Say which distribution, or other object, this is, with no memory address."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        named = (f"{key}={listed(item)}" for key, item in value.kwds.items())
        name = value.dist.name
        if hasattr(value.dist, "xk") or isinstance(value.dist, stats.rv_histogram):
            name = describe(value.dist)
        return f"{name}({', '.join([*map(listed, value.args), *named])})"
    if isinstance(value, stats.rv_discrete) and hasattr(value, "xk"):
        return f"rv_discrete(values=({listed(value.xk)}, {listed(value.pk)}))"
    if isinstance(value, stats.rv_histogram):
        deciles = [float(f"{q:.6g}") for q in value.ppf(np.linspace(0, 1, 11))]
        return f"<rv_histogram with the deciles {deciles}>"
    if isinstance(value, stats.rv_continuous | stats.rv_discrete):
        return f"{value.name}()"
    if is_joint_normal(value):
        return f"multivariate_normal({listed(value.mean)}, {listed(value.cov)})"
    if hasattr(value, "icdf") and type(value).__module__.startswith("scipy"):
        return " ".join(str(value).split())
    return re.sub(r"( object)? at 0x[0-9a-fA-F]+", "", repr(value))


def listed(values: Any) -> str:
    """Spell numbers in full, or else so that different ones still read differently."""
    array = np.asarray(values)
    if array.size <= _MAX_LISTED:
        return repr(array.tolist())
    return f"<array of shape {array.shape}, CRC {zlib.crc32(array.tobytes()):08x}>"
