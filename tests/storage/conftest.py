"""Find what a pickle names of skgsa's internals."""

import inspect
import pickletools
import pkgutil
import re
from importlib import import_module

import pytest

import skgsa

PUBLIC = "skgsa", "skgsa.kernels", "skgsa.plot", "skgsa.reports", "skgsa.samplers"


@pytest.fixture(scope="session")
def classes():
    """Every class of the package, but the command line's."""
    paths = [found.name for found in pkgutil.walk_packages(skgsa.__path__, "skgsa.")]
    return [
        value
        for path in paths
        if not path.startswith(("skgsa._cli", "skgsa.__main__"))
        for name, value in vars(import_module(path)).items()
        if isinstance(value, type)
        and (value.__module__, value.__name__) == (path, name)
    ]


@pytest.fixture(scope="session")
def public(classes):
    modules = map(import_module, PUBLIC)
    listed = [getattr(module, name) for module in modules for name in module.__all__]
    return [kind for kind in classes if kind in listed]


@pytest.fixture(scope="session")
def private_names(classes, public):
    """Return the private modules, classes and attributes among a pickle's opcodes."""
    # The tests' learner is scikit-learn's Ridge.
    words = {kind.__name__ for kind in classes if kind not in public} - {"Ridge"}
    bases = {base for kind in public for base in kind.__mro__ if base in classes}
    for module in set(map(inspect.getmodule, bases)):
        words.update(re.findall(r"\.(_[a-z]\w+)", inspect.getsource(module)))

    def scan(content):
        texts = {arg for _, arg, _ in pickletools.genops(content) if type(arg) is str}
        paths = {text for text in texts if text.startswith("skgsa.")}
        return paths - {"skgsa._storage"} | texts & words

    return scan
