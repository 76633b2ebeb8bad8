"""`jac="jax"` and `hess="jax"`: compiles a function and its derivatives for one solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

Function = Callable[..., Any]

# JAX's Hessian is dense, and costs n products. Beyond this many variables the solver gets the products themselves.
_LARGEST_DENSE_HESSIAN = 2_000


def is_jax(derivative: Any) -> bool:
    return isinstance(derivative, str) and derivative == "jax"


def with_jax(fun: Any, jac: Any, hess: Any, args: tuple[Any, ...], label: str, is_constraint: bool = False) -> Any:
    """(fun, jac, hess), with "jax" replaced by functions. They hold `args` as constants, and ignore later ones.

    `hess="jax"` also supplies a missing `jac`.
    """
    if not (is_jax(jac) or is_jax(hess)) or not callable(fun):
        return fun, jac, hess
    try:
        jax = import_module("jax")
    except ImportError as error:
        raise ImportError(f"the derivatives of {label} need JAX: pip install jax") from error
    is_paired = not is_constraint and (jac is True or jac is np.True_)

    # JAX remembers traces by the function. New ones for each solve see the data that `fun` reads as it is now.
    @jax.jit  # type: ignore[untyped-decorator]
    def answer(x: Any) -> Any:
        return fun(x, *args)

    def values(x: Any) -> Any:
        return jax.numpy.asarray(answer(x)[0] if is_paired else answer(x), float).ravel()

    def value(x: Any) -> Any:
        if (found := values(x)).size != 1:
            raise ValueError(f"{label} must return one number, not {found.size}")
        return found[0]

    def jacobian(x: Any) -> Any:
        return (jax.jacrev if jax.eval_shape(values, x).size < x.size else jax.jacfwd)(values)(x)

    def weighted_hessian(x: Any, weights: Any) -> Any:
        return jax.hessian(lambda x: weights @ values(x))(x)

    def product(x: Any, vector: Any) -> Any:
        return jax.jvp(jax.grad(value), (x,), (vector,))[1]

    def compiled(function: Function, arguments: int = 1) -> Function:
        return partial(_in_float64, jax, jax.jit(function), arguments, label)

    def given(function: Any) -> Any:
        return partial(_in_float64, jax, function, None, label) if callable(function) else function

    if is_jax(jac) or not (is_paired or callable(jac)):
        jac = compiled(jacobian if is_constraint else jax.grad(value))
    else:
        jac = given(jac)
    if not is_jax(hess):
        hess = given(hess)
    elif is_constraint:
        hess = compiled(weighted_hessian, 2)
    else:
        hess = partial(_dense_or_operator, compiled(jax.hessian(value)), compiled(product, 2))
    return compiled(answer if is_paired else values if is_constraint else value), jac, hess


def _in_float64(jax: Any, function: Function, arguments: int | None, label: str, *given: Any) -> Any:
    """The switch holds for this call on this thread alone."""
    switches = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    try:
        with switches.enable_x64(True):
            answer = function(*given[:arguments])
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            f"JAX cannot compile {label}. Write it with jax.numpy, and with jnp.where in place of `if`."
        ) from error
    if isinstance(answer, tuple):
        return tuple(map(np.asarray, answer))
    return np.asarray(answer) if isinstance(answer, jax.Array) else answer


def _dense_or_operator(hessian: Function, product: Function, x: Any, *args: Any) -> Any:
    n = np.size(x)
    if n <= _LARGEST_DENSE_HESSIAN:
        return hessian(x)
    return LinearOperator((n, n), matvec=lambda vector: product(x, np.ravel(vector).astype(float)), dtype=float)
