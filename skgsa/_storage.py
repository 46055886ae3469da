"""Pickling as versioned plain state, in which no module path of ours appears.

Pickles name one function, :func:`restore`, so it must keep its place and arguments.
Everything else of ours is stored by its bare name, with a dict of its fields.
"""

import dataclasses
import inspect
import pickle
import pkgutil
from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from functools import cache, partial
from importlib import import_module
from types import FunctionType, MethodType
from typing import Any, TypeVar

import cloudpickle

from skgsa._distributions import needs_cloudpickle

#: Raise this when a change needs more than new fields or parameters with defaults,
#: and say in `_migration` how to convert the state of earlier versions.
VERSION = 3
#: For each earlier version, what gives a class's name and state in the next one.
CONVERSIONS: dict[int, Callable[[str, dict[str, Any]], tuple[str, dict[str, Any]]]] = {}
#: Each may rewrite the attributes of an object that has just been loaded.
UPGRADES: list[Callable[[Any], None]] = []

Class = TypeVar("Class", bound=type)


def stored(cls: Class) -> Class:
    """Make a public class and its subclasses pickle by name."""
    kind: Any = cls

    def set_state(self: Any, state: Any) -> None:
        # A user's subclass with slots has a pair of dicts as its state.
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        getattr(super(kind, self), "__setstate__", vars(self).update)(attributes or {})
        for name, value in slots.items():
            setattr(self, name, value)
        _fill_defaults(self)
        for upgrade in UPGRADES:
            upgrade(self)

    kind.__reduce__, kind.__setstate__ = _reduce, set_state
    return cls


def restore(version: int, kind: Any, state: dict[str, Any] | None = None) -> Any:
    """Return a stored function or object. Without a state, pickle sets it next."""
    if isinstance(kind, str) and state is not None:
        for earlier in range(version, VERSION):
            kind, state = CONVERSIONS[earlier](kind, state)
    if version > VERSION or (isinstance(kind, str) and kind not in _by_name()):
        raise ValueError(
            f"This pickle holds a {getattr(kind, '__name__', kind)} from a newer skgsa "
            f"(format {version}; this one reads up to {VERSION}). Upgrade skgsa."
        )
    kind = _by_name()[kind] if isinstance(kind, str) else kind
    if isinstance(kind, FunctionType):
        return kind
    if state is None:
        return kind.__new__(kind)
    if issubclass(kind, str):
        return kind(*state["parts"])
    if issubclass(kind, tuple):
        return kind(**state)
    restored = kind.__new__(kind)
    vars(restored).update(state)
    _fill_defaults(restored)
    return restored


def definitions() -> dict[str, list[Any]]:
    """List the classes and functions of each name, but for the command line's."""
    found = defaultdict(list)
    for _, path, _ in pkgutil.walk_packages(import_module("skgsa").__path__, "skgsa."):
        if not path.startswith(("skgsa._cli", "skgsa.__main__")):
            for name, value in vars(import_module(path)).items():
                is_code = isinstance(value, type | FunctionType)
                if is_code and (value.__module__, value.__name__) == (path, name):
                    found[name].append(value)
    return found


@cache
def _by_name() -> dict[str, Any]:
    return {name: own[0] for name, own in definitions().items() if len(own) == 1}


def _is_ours(kind: Any) -> bool:
    return _by_name().get(kind.__name__) is kind


def _reduce(self: Any) -> tuple[Any, ...]:
    # The state follows the empty object, so it may refer back to that object.
    kind = type(self)
    state = _fields(self) if _is_ours(kind) else self.__getstate__()
    name = kind.__name__ if _is_ours(kind) else kind
    return restore, (VERSION, name), _State(state) if type(state) is dict else state


def _fields(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        kept = (f for f in dataclasses.fields(value) if f.metadata.get("stored", True))
        return {field.name: getattr(value, field.name) for field in kept}
    return value._asdict() if hasattr(value, "_asdict") else vars(value)


def _fill_defaults(value: Any) -> None:
    """Add the fields and parameters that did not exist when the value was stored."""
    kind = next(filter(_is_ours, type(value).__mro__), object)
    for name, default in _defaults(kind).items():
        if name not in vars(value):
            vars(value)[name] = default()


@cache
def _defaults(kind: type) -> dict[str, Callable[[], Any]]:
    if dataclasses.is_dataclass(kind):
        # A plain default is found on the class.
        factories = {f.name: f.default_factory for f in dataclasses.fields(kind)}
        return {name: make for name, make in factories.items() if callable(make)}
    if not hasattr(kind, "get_params"):
        return {}
    parameters = inspect.signature(kind).parameters.values()
    return {
        p.name: partial(deepcopy, p.default)
        for p in parameters
        if p.default is not p.empty
    }


class _State(dict[str, Any]):
    """Attributes that turn plain when pickled. Copies take them as they are."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (_plain(dict(self), {}),)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        return deepcopy(dict(self), memo)


class _Recipe:
    """Loads as what its steps make, which are those of ``__reduce__``."""

    def __init__(self, *steps: Any) -> None:
        self.steps = steps

    def __reduce__(self) -> tuple[Any, ...]:
        return self.steps


def _plain(value: Any, seen: dict[int, tuple[Any, Any]]) -> Any:
    """Replace what is ours by recipes, once each, so that what is shared stays so."""
    if id(value) not in seen:
        # The first entry ends cycles. Holding the value keeps its id from reuse.
        seen[id(value)] = value, value
        seen[id(value)] = value, _replaced(value, partial(_plain, seen=seen))
    return seen[id(value)][1]


def _replaced(value: Any, plain: Callable[[Any], Any]) -> Any:
    kind = type(value)
    if kind in (list, tuple, dict):
        old = list(value.values()) if kind is dict else value
        new = list(map(plain, old))
        if all(a is b for a, b in zip(old, new, strict=True)):
            return value
        return dict(zip(value, new, strict=True)) if kind is dict else kind(new)
    if kind in (partial, MethodType):
        steps = value.__reduce__()
        return value if plain(steps) is steps else _Recipe(*plain(steps))
    if kind is FunctionType and _is_ours(value):
        return _Recipe(restore, (VERSION, value.__name__))
    if _is_ours(kind) and kind.__reduce__ is object.__reduce__:
        return _Recipe(restore, (VERSION, kind.__name__, plain(_fields(value))))
    if needs_cloudpickle(value):
        return _Recipe(pickle.loads, (cloudpickle.dumps(value),))
    return value
