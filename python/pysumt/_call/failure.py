"""Carries an exception back from an executor's worker."""

from __future__ import annotations

import pickle
from contextlib import suppress
from dataclasses import dataclass
from typing import Any


@dataclass
class Failure:
    """An exception on its way from a worker. One that could not be unpickled would break a whole process pool."""

    error: Exception

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        for recipe in ((Failure, (error,)), (Failure.rebuilt, (type(error), error.args, vars(error)))):
            with suppress(Exception):
                pickle.loads(pickle.dumps(recipe))
                return recipe
        return Failure, (RuntimeError(f"{type(error).__name__}: {error}"),)

    @staticmethod
    def rebuilt(kind: type[Exception], args: tuple[Any, ...], attributes: dict[str, Any]) -> Failure:
        """For a class whose constructor does not take its own `args`."""
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(attributes)
        return Failure(error)
