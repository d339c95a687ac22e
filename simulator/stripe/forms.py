"""Decodes Stripe's form encoding, where `a[0][b]=c` means {"a": [{"b": "c"}]}."""

import re
from typing import Any
from urllib.parse import parse_qsl

from simulator.stripe.errors import InvalidRequest
from simulator.web import Json, Request

# No parameter of Stripe's is nested deeper.
NAME = re.compile(r"([^\[\]]+)((?:\[[^\[\]]*\]){0,10})")


def decode(request: Request) -> Json:
    """Every value stays a string, as it was sent."""
    tree: Json = {}
    for name, value in parse_qsl(f"{request.query_string}&{request.text}", keep_blank_values=True):
        match = NAME.fullmatch(name)
        if match is None:
            raise InvalidRequest(f"Invalid parameter name: {name}", name)
        *parents, leaf = match[1], *re.findall(r"\[(.*?)\]", match[2], re.DOTALL)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent or str(len(branch)), {})
            if not isinstance(branch, dict):
                raise InvalidRequest(f"{name} conflicts with another parameter.", name)
        branch[leaf or str(len(branch))] = value
    return {name: _with_lists(name, value) for name, value in tree.items()}


def _with_lists(name: str, value: Any) -> Any:
    # The keys of metadata may be numbers.
    if not isinstance(value, dict) or name == "metadata":
        return value
    indexes = [str(index) for index in range(len(value))]
    if set(value) == set(indexes):
        return [_with_lists(index, value[index]) for index in indexes]
    return {key: _with_lists(key, inner) for key, inner in value.items()}
