"""How users name inputs, and how reports label them."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from skgsa._messages import Setting, refusal
from skgsa._typing import Label, Subset


def as_list(names: Any) -> list[Any]:
    """Accept one name where several may stand."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    return list(names)


def unknown_name(name: Any, known: Sequence[Label], kind: str) -> ValueError:
    """Build the error for a name that matches nothing, with a suggestion."""
    texts = [label for label in known if isinstance(label, str)]
    if not texts:
        remedy = f"X had no column names, so use positions 0 to {len(known) - 1}."
    elif close := difflib.get_close_matches(str(name), texts, n=1):
        remedy = f"Did you mean {close[0]!r}?"
    else:
        more = ", ..." if len(texts) > 12 else ""
        remedy = f"Choose from {', '.join(map(repr, texts[:12]))}{more}."
    return ValueError(f"Unknown {kind} {name!r}. {remedy}")


def subject_of(output: str, is_chance: bool) -> str:
    """Say what the mean of an output is called. An event's name is 'P(...)'."""
    if not is_chance:
        return f"mean of {output}"
    return f"chance that {output[2:-1] if output[:2] == 'P(' else f'{output} = 1'}"


def find_column(name: Any, columns: Sequence[Label]) -> int:
    """Return the position of a column given by name or by position."""
    if isinstance(name, Integral) and not isinstance(name, bool):
        if not -len(columns) <= int(name) < len(columns):
            raise ValueError(
                f"Unknown column {int(name)}: X has {len(columns)} columns, so "
                f"positions run from 0 to {len(columns) - 1}."
            )
        return int(name) % len(columns)
    if isinstance(name, str) and name in columns:
        return list(columns).index(name)
    raise unknown_name(name, columns, "column")


@dataclass(frozen=True)
class InputNames:
    """The inputs of an analysis: single columns, or named groups of columns."""

    columns: tuple[Label, ...]
    labels: tuple[Label, ...]
    #: For each input, the positions of its columns.
    members: tuple[Subset, ...]

    @classmethod
    def from_columns(
        cls, columns: Sequence[Label], groups: Mapping[str, Any] | None = None
    ) -> Self:
        """Make one input of each group, at the place of its first column."""
        if not (groups is None or hasattr(groups, "items")):
            raise ValueError(
                "input_groups must map names to lists of columns, such as "
                f"{{'size': ['width', 'height']}}; got {groups!r}."
            )
        owner: dict[int, str] = {}
        for group, names in (groups or {}).items():
            positions = {find_column(name, columns) for name in as_list(names)}
            if not isinstance(group, str) or not positions:
                need = f" entry {group!r} needs a text name and at least one column."
                raise refusal(Setting("input_groups"), need)
            for position in positions:
                if owner.setdefault(position, group) != group:
                    raise ValueError(
                        f"Column {columns[position]!r} is in the groups "
                        f"{owner[position]!r} and {group!r}. Keep it in one."
                    )
        members: dict[Label, list[int]] = {}
        for position, column in enumerate(columns):
            if position not in owner and column in owner.values():
                raise ValueError(
                    f"The group {column!r} has the name of a column outside it. "
                    "Rename the group."
                )
            members.setdefault(owner.get(position, column), []).append(position)
        return cls(tuple(columns), tuple(members), tuple(map(tuple, members.values())))

    def find(self, name: Any) -> int:
        """Return the position of one input. A grouped column stands for none."""
        if isinstance(name, str):
            if name in self.labels:
                return self.labels.index(name)
            if name not in self.columns:
                raise unknown_name(name, self.labels, "input")
        column = find_column(name, self.columns)
        position = next(i for i, m in enumerate(self.members) if column in m)
        if len(self.members[position]) > 1:
            raise ValueError(
                f"Column {self.columns[column]!r} belongs to the group "
                f"{self.labels[position]!r}. Name the group instead."
            )
        return position

    def column(self, name: Any) -> int:
        """Return the position of one column, which may belong to a group."""
        if not (isinstance(name, str) and name in self.labels):
            return find_column(name, self.columns)
        first, *more = members = self.members[self.labels.index(name)]
        if more and name not in self.columns:
            raise ValueError(
                f"{name!r} is a group of columns. Name one of them: "
                f"{named(self.columns[j] for j in members)}."
            )
        return self.columns.index(name) if more else first

    def subset(self, names: Any) -> Subset:
        """Return the sorted positions of one input or several."""
        return tuple(sorted({self.find(name) for name in as_list(names)}))

    def owners(self) -> list[int]:
        """Return for each column the position of its input."""
        owner = {j: i for i, members in enumerate(self.members) for j in members}
        return [owner[j] for j in range(len(self.columns))]

    def columns_of(self, inputs: Iterable[int]) -> Subset:
        """Return the columns of these inputs, in the inputs' order."""
        return tuple(column for i in inputs for column in self.members[i])


def quote(label: Label) -> str:
    """Name an input inside a sentence."""
    return f"'{label}'" if isinstance(label, str) else f"column {label}"


def listing(items: Iterable[str], limit: int = 8) -> str:
    """Join items as 'a, b and c', counting those past a limit."""
    items = list(items)
    if len(items) > limit + 1:
        items = [*items[:limit], f"{len(items) - limit} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def named(labels: Iterable[Label], limit: int = 8) -> str:
    """Name several inputs inside a sentence."""
    return listing(map(quote, labels), limit)


def joined(labels: Sequence[Label]) -> Label:
    """Label a subset in a table. One input keeps its own label."""
    return labels[0] if len(labels) == 1 else " & ".join(map(str, labels))
