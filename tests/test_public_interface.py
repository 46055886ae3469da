"""All that a program could use in release 0.1.0 is still there.

``stored/interface_0.1.0.txt`` lists it. This file prints such a list for whichever
skgsa it imports: ``python tests/test_public_interface.py``.
"""

import argparse
import dataclasses
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path
from unittest import mock

import skgsa
from skgsa.__main__ import main
from skgsa._cli.arguments import parse

STORED = Path(__file__).parent / "stored" / "interface_0.1.0.txt"


def arguments(function):
    """Spell a signature as in 'X y= * budget=', where = marks a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    words = []
    for p in parameters:
        if p.kind == p.KEYWORD_ONLY and not any(w.startswith("*") for w in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words.append(stars + p.name + "=" * (p.default is not p.empty))
    return [word for word in words if word != "self"]


def members(cls):
    """Return the public members, apart from those inherited from other libraries."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("skgsa")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names.update(field.name for field in dataclasses.fields(cls))
    # scikit-learn writes these, and its versions differ.
    names = {name for name in names if not name.endswith("_request")}
    special = {"__call__", "__getitem__", "__iter__", "__len__", "__float__"}
    return sorted(name for name in names if name in special or name[0] != "_")


def flags():
    """Return each command's flags and positional arguments, with their choices."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True
    ) as parsing:
        parsing.return_value = None, []
        parse([])
    top = parsing.call_args.args[0]
    parsers = {"": top, **top._actions[-1].choices}
    return {
        f"skgsa {command}".strip(): [
            f"{flag}{choice}"
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
            for choice in ["", *(f"={value}" for value in action.choices or [])]
        ]
        for command, parser in parsers.items()
    }


def listing():
    modules = (info.name for info in pkgutil.iter_modules(skgsa.__path__))
    public = [import_module(f"skgsa.{name}") for name in modules if name[0] != "_"]
    yield f"skgsa.__main__.main: {' '.join(arguments(main))}"
    for module in [skgsa, *public]:
        for name in sorted(module.__all__):
            path, found = f"{module.__name__}.{name}", getattr(module, name)
            yield f"{path}: {' '.join(arguments(found))}".strip()
            for member in members(found) if inspect.isclass(found) else []:
                signature = arguments(getattr(found, member, None))
                yield f"{path}.{member}: {' '.join(signature)}".strip()
    for command, words in flags().items():
        yield f"{command}: {' '.join(words)}"


def stored(commands):
    lines = (line.split(":") for line in STORED.read_text("utf-8").splitlines())
    return [(k, words.split()) for k, words in lines if ("." not in k) == commands]


def by_position(words):
    end = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
    return [word.rstrip("=") for word in words[:end]]


def accepts_the_same_calls(old, new):
    kept = all(word in new or f"{word}=" in new for word in old if word != "*")
    in_place = by_position(new)[: len(by_position(old))] == by_position(old)
    optional = all(word in old or word[0] == "*" or word[-1] == "=" for word in new)
    return kept and in_place and optional


def test_the_comparison_tells_safe_changes_from_breaking_ones():
    old = ["X", "y=", "*", "cv="]
    for new in ["X y= * cv=", "X= y= w= * groups= cv=", "X y= cv="]:
        assert accepts_the_same_calls(old, new.split())
    for new in ["X y * cv=", "X w= y= * cv=", "X * y= cv=", "X y=", "X y= * cv= w"]:
        assert not accepts_the_same_calls(old, new.split())


def test_every_name_is_there_and_takes_the_same_calls():
    broken = []
    for path, old in stored(commands=False):
        owner, _, name = path.rpartition(".")
        owner = pkgutil.resolve_name(owner)
        names = members(owner) if inspect.isclass(owner) else []
        if not (hasattr(owner, name) or name in names):
            broken.append(f"{path} is gone")
        elif not accepts_the_same_calls(
            old, new := arguments(getattr(owner, name, None))
        ):
            broken.append(f"{path} took {old}, and now takes {new}")
    assert not broken


def test_every_flag_and_choice_is_there():
    today = flags()
    for command, old in stored(commands=True):
        assert not set(old) - set(today[command])


if __name__ == "__main__":
    print(*listing(), sep="\n")
