"""What the input layer needs to know about a method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..options import COMMON, Check
from ..problem import Description


@dataclass(frozen=True)
class Method:
    name: str
    own_options: Mapping[str, Check]
    #: From (variables, rows, equalities), about how many float64 numbers a solve holds at its peak.
    storage: Callable[[int, int, int], float]
    #: Raises if the method lacks a feature of the problem. It may also complete the checked options.
    prepare: Callable[[Description, dict[str, Any]], None] | None = None
    #: Whether sparse matrices stay so. The core then checks what its matrices need, and `storage` leaves them out.
    is_sparse: bool = False

    @cached_property
    def options(self) -> dict[str, Check]:
        return {**COMMON, **self.own_options}
