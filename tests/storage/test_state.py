"""Pickles and copies keep what is shared, and what users add."""

import copy
import io
import pickle

import cloudpickle
import joblib
import numpy as np
import pytest
from sklearn.base import clone

from skgsa import ExactGSA, KernelGSA, PickFreezeGSA, _storage, datasets, kernels
from skgsa._data.inputs import Column
from skgsa._messages import Setting
from skgsa.exceptions import SensitivityWarning

X, Y = datasets.make_ishigami(80, return_X_y=True)


def through_pickle(thing, protocol=None):
    return pickle.loads(pickle.dumps(thing, protocol))


def through_joblib(thing):
    joblib.dump(thing, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


ROUTES = [
    through_pickle,
    through_joblib,
    copy.copy,
    copy.deepcopy,
    lambda thing: through_pickle(thing, 0),
    lambda thing: pickle.loads(cloudpickle.dumps(thing)),
]


class Annotated(KernelGSA):
    def __getstate__(self):
        return {k: v for k, v in super().__getstate__().items() if k != "scratch"}


class Slotted(kernels.Gaussian):
    __slots__ = ("unit",)


class SelfRestoring(KernelGSA):
    def __setstate__(self, state):
        vars(self).update(state)


class Laboratory:
    def run(self, X):
        return X[:, 0] + X[:, 1]


@pytest.fixture(scope="module", params=[None, "independent"])
def gsa(request):
    fitted = KernelGSA("linear", input_distribution=request.param).fit(X, Y)
    fitted.index([0, 1])
    return fitted


@pytest.mark.parametrize("route", ROUTES)
def test_a_copy_goes_on_with_the_same_numbers(route, gsa):
    other = route(gsa)
    assert other.warnings_ is other._analysis.warnings
    assert other.index([0, 2], given=1) == copy.deepcopy(gsa).index([0, 2], given=1)


def test_the_engine_goes_to_workers_and_copies_but_is_not_stored(gsa):
    assert through_pickle(gsa)._analysis.cache.method.engine is None
    assert through_pickle(gsa._analysis.cache.method).engine is not None
    assert copy.copy(gsa)._analysis is gsa._analysis
    assert copy.deepcopy(gsa)._analysis.cache.method.engine is not None


def test_what_was_shared_stays_shared():
    with pytest.warns(SensitivityWarning):
        gsa = KernelGSA().fit(X, np.digitize(Y, [0, 4]))
    other, kernel = through_pickle([gsa, gsa.output_kernel_])
    assert other.output_kernel_ is kernel
    assert other.first_order_ is other._analysis.reports["first_order"].values
    assert other.warnings_ is other._analysis.warnings
    assert Setting("output_kernel", "delta") in other.warnings_[0].parts


@pytest.mark.parametrize("route", ROUTES)
def test_subclasses_keep_their_class_and_their_own_state(route):
    kernel = Slotted(2.0)
    kernel.unit = "kg"
    gsa = Annotated(kernel).fit(X, Y)
    gsa.note, gsa.scratch = "mine", lambda: None
    other = route(gsa)
    assert type(other) is type(clone(other)) is Annotated
    assert (other.note, other.output_kernel.unit) == ("mine", "kg")
    assert not hasattr(other, "scratch")
    assert other.index(0) == gsa.index(0)


def test_a_subclass_may_set_its_own_state(private_names):
    gsa = SelfRestoring("linear").fit(X, Y)
    assert not private_names(pickle.dumps(gsa))
    assert through_pickle(gsa).index(0) == gsa.index(0)


def test_a_model_may_refer_to_its_analysis():
    laboratory = Laboratory()
    sampler = datasets.make_ishigami(5).sampler
    laboratory.gsa = PickFreezeGSA(100).fit(laboratory.run, sampler)
    other = through_pickle(laboratory.gsa)
    assert other._analysis.cache.method.simulator.model.__self__.gsa is other


def test_cloudpickle_stores_a_local_function():
    gsa = ExactGSA(lambda subset: len(subset) / 4, 3)
    assert pickle.loads(cloudpickle.dumps(gsa)).index([0, 1]).value == 0.5


def test_a_field_added_later_takes_its_default():
    found = _storage.restore(
        _storage.VERSION, "column", {"label": "a", "kind": "number"}
    )
    assert found == Column("a", "number")


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "VERSION", _storage.VERSION + 1)
        content = pickle.dumps(KernelGSA())
    with pytest.raises(ValueError, match=r"KernelGSA from a newer skgsa.*Upgrade"):
        pickle.loads(content)
