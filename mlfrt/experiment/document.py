"""YAML with every value kept as text: `no` is a label, and `007` keeps its zeros."""

from pathlib import Path
from typing import Any

import yaml

from mlfrt.errors import InputError
from mlfrt.sources.encoding import to_utf8

_MOST_BYTES = 2**20
_MOST_NODES = 100_000
_LABEL_KEYS = ("control", "id")  # where even `null` is a name


def read_document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError("It is over 1 MB, so it is no experiment file.")
        text = to_utf8(path.read_bytes())[0].decode().replace(":\N{NO-BREAK SPACE}", ": ")
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from None
    try:
        roots = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value]
        if len(roots) != 1 or not isinstance(roots[0], yaml.MappingNode):
            raise InputError("It must be one list of `key: value` lines. `mlfrt init TABLE` drafts one.")
        return _Walker().value(roots[0], ())
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        place = f"Line {mark.line + 1}" if mark else "It"
        raise InputError(
            f"{place} is not valid YAML ({problem or 'an unprintable character'}). "
            "Indent with spaces, and quote values that hold a colon."
        ) from None
    except RecursionError:
        raise InputError("It nests without end. Remove the alias that refers to itself.") from None


class _Walker:
    def __init__(self) -> None:
        self._seen = 0

    def value(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._seen += 1
        if self._seen > _MOST_NODES:
            raise InputError("Its aliases expand to far too many values. Write them out.")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*path, "")) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        assert isinstance(node, yaml.ScalarNode)
        if path[:2] == ("refit", "grid"):  # the learner's own parameters have no schema to type them
            return _parameter(node)
        if node.tag.endswith(":null") and (not node.value or path[-1] not in ("", *_LABEL_KEYS)):
            return None
        return node.value if node.style else node.value.strip()

    def _mapping(self, node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = str(key_node.value).strip()
            if key in own:
                raise InputError(f"Line {key_node.start_mark.line + 1} repeats the key {key!r}. Keep one.")
            if key == "<<" and isinstance(value_node, yaml.MappingNode):
                merged |= self.value(value_node, path)
            else:
                own[key] = self.value(value_node, (*path, key))
        return {key: value for key, value in (merged | own).items() if value is not None}


def _parameter(node: yaml.ScalarNode) -> Any:
    if node.style:
        return node.value
    for kind in (int, float):
        try:
            return kind(node.value)
        except ValueError:
            continue
    return {"true": True, "false": False, "null": None, "none": None}.get(node.value.lower(), node.value)
