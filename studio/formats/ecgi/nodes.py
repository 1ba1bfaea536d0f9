"""What a study file holds, as plain values that migrations can change, and how the study's classes are made of them."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

from segmentation.core.errors import InputError
from studio.model.field_types import conforms, describe
from studio.model.schema import REQUIRED, SCHEMA


@dataclass(eq=False)
class Node:
    """A value of a stored class. Its members are nodes, dicts, tuples, arrays, numbers, texts or None."""

    kind: str
    members: dict[str, Any]


def damaged(cause: str) -> InputError:
    return InputError(f"It is damaged: {cause}. Open an earlier copy.")


def _newer(what: str) -> InputError:
    return InputError(f"It is from a newer release: it holds {what}, which this one does not know. Update ECGI Studio.")


def build(root: Node) -> Any:
    """Return the value that a node stands for, with every field's type checked."""
    return _Builder().build(root, "/study")


class _Builder:
    def __init__(self) -> None:
        self._built: dict[int, Any] = {}
        """By identity, so that what was one value when saved is one again."""

    def build(self, value: Any, where: str) -> Any:
        if not isinstance(value, Node | Mapping | tuple):
            return value
        if id(value) not in self._built:
            self._built[id(value)] = self._build_anew(value, where)
        return self._built[id(value)]

    def _build_anew(self, value: Node | Mapping[str, Any] | tuple[Any, ...], where: str) -> Any:
        if isinstance(value, Node):
            return self._build_node(value, where)
        if isinstance(value, Mapping):
            return {key: self.build(item, f"{where}/{key}") for key, item in value.items()}
        return tuple(self.build(item, f"{where}/{index}") for index, item in enumerate(value))

    def _build_node(self, node: Node, where: str) -> Any:
        if node.kind not in SCHEMA:
            raise _newer(f"a {node.kind!r} at {where}")
        record = SCHEMA[node.kind]
        for name in node.members:
            if name not in record.fields:
                raise _newer(f"the field {where}/{name}")
        arguments = {}
        for name, stored in record.fields.items():
            if name in node.members:
                member = self.build(node.members[name], f"{where}/{name}")
            elif stored.absent is REQUIRED:
                raise damaged(f"it lacks {where}/{name}")
            else:
                member = copy(stored.absent)
            if not conforms(member, record.annotations[name]):
                raise damaged(f"{where}/{name} should be {describe(record.annotations[name])}")
            arguments[record.attribute(name)] = member
        return record.cls(**arguments)
