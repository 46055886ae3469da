"""Pickling as versioned plain state, in which nothing private of ours is named.

Pickles name one function, :func:`restore`, so it must keep its place and arguments.
A public class is stored by its bare name, with its attributes. All else is stored as
`skgsa._schema` lays it out.
"""

import dataclasses
import inspect
import pickle
from collections.abc import Callable
from copy import deepcopy
from functools import cache, partial
from importlib import import_module
from types import FunctionType, MethodType
from typing import Any, TypeAlias, TypeVar

import cloudpickle

from skgsa._distributions import needs_cloudpickle

State: TypeAlias = dict[str, Any]
Class = TypeVar("Class", bound=type)

#: Raise this when a change needs more than new keys or parameters with defaults, and
#: say in `_migration` how to convert the state of earlier versions.
VERSION = 3
_PUBLIC = "skgsa", "skgsa.kernels", "skgsa.plot", "skgsa.reports", "skgsa.samplers"

# `_schema` fills in these four.
#: For a private class, the name of its record and what writes that.
WRITERS: dict[type, tuple[str, Callable[[Any], State]]] = {}
READERS: dict[str, Callable[[State], Any]] = {}
#: The stored names of private functions, and of private classes that are `stored`.
ALIASES: dict[str, Any] = {}
#: The stored names of public objects' private attributes.
ATTRIBUTES: dict[str, str] = {}

#: For each earlier version, what gives a name and its state in the next one.
CONVERSIONS: dict[int, Callable[[str, Any], tuple[str, Any]]] = {}
#: Each may rewrite the attributes of an object that has just been loaded.
UPGRADES: list[Callable[[Any], None]] = []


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


def restore(version: int, kind: Any, state: State | None = None) -> Any:
    """Return a record's object, a function, or an object whose state is set next."""
    if isinstance(kind, str):
        for earlier in range(version, VERSION):
            kind, state = CONVERSIONS[earlier](kind, state)
    known = _by_name() if state is None else READERS
    if version > VERSION or (isinstance(kind, str) and kind not in known):
        raise ValueError(
            f"This pickle holds a {getattr(kind, '__name__', kind)} from a newer skgsa "
            f"(format {version}; this one reads up to {VERSION}). Upgrade skgsa."
        )
    if state is not None:
        return READERS[kind](state)
    kind = known[kind] if isinstance(kind, str) else kind
    return kind if isinstance(kind, FunctionType) else kind.__new__(kind)


@cache
def _by_name() -> dict[str, Any]:
    modules = map(import_module, _PUBLIC)
    return {name: getattr(m, name) for m in modules for name in m.__all__} | ALIASES


@cache
def _names() -> dict[Any, str]:
    return {value: name for name, value in _by_name().items()}


def _reduce(self: Any) -> tuple[Any, ...]:
    # The state follows the empty object, so it may refer back to that object.
    kind = type(self)
    state = _fields(self) if kind in _names() else self.__getstate__()
    if type(state) is tuple and state and type(state[0]) is dict:
        state = _State(state[0]), *state[1:]
    state = _State(state) if type(state) is dict else state
    return restore, (VERSION, _names().get(kind, kind)), state


def _fields(value: Any) -> State:
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    return vars(value)


def _fill_defaults(value: Any) -> None:
    """Add the fields and parameters that did not exist when the value was stored."""
    kind = next((own for own in type(value).__mro__ if own in _names()), object)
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
        state = {ATTRIBUTES.get(name, name): value for name, value in self.items()}
        return restore, (VERSION, "attributes", _plain(state, {}))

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
    if kind is MethodType and value.__func__ in _names():
        # Pickle would look it up by its private name.
        return plain(partial(value.__func__, value.__self__))
    if kind in (partial, MethodType):
        steps = value.__reduce__()
        return value if plain(steps) is steps else _Recipe(*plain(steps))
    if kind is FunctionType and value in _names():
        return _Recipe(restore, (VERSION, _names()[value]))
    if kind in WRITERS:
        name, write = WRITERS[kind]
        return _Recipe(restore, (VERSION, name, plain(write(value))))
    if needs_cloudpickle(value):
        return _Recipe(pickle.loads, (cloudpickle.dumps(value),))
    return value
