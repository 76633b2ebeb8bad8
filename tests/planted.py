"""Random convex problems whose solution and multipliers are known by construction."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint


@dataclass
class Planted:
    """A strictly convex objective over a box, half-spaces, balls and planes, with a strictly feasible start."""

    x: np.ndarray
    x0: np.ndarray
    curvature: np.ndarray
    slope: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    normals: np.ndarray
    floors: np.ndarray
    centres: np.ndarray
    radii: np.ndarray
    planes: np.ndarray
    multipliers: list
    bound_multipliers: np.ndarray

    def is_inside(self, x, rounding=1e-12):
        return bool(
            (x >= self.lower).all()
            and (x <= self.upper).all()
            and (self.normals @ x >= self.floors - rounding).all()
            and (((x - self.centres) ** 2).sum(axis=1) <= self.radii + rounding).all()
        )

    def kwargs(self, derivatives=2, units=1.0, f_scale=1.0, c_scale=1.0, order=slice(None)):
        """The problem in the variables y = (units * x)[order]. Every function asserts where it is called."""
        n = self.x.size
        units = (units * np.ones(n))[order]
        back = np.zeros((n, n))  # x = back @ y
        back[np.arange(n)[order], np.arange(n)] = 1 / units
        low, high = self.lower[order] * units, self.upper[order] * units

        def to_x(y, objective=False):
            assert (y >= low).all() and (y <= high).all(), "called outside the bounds"
            x = np.clip(back @ y, self.lower, self.upper)
            assert not objective or self.is_inside(x), "objective called outside an inequality"
            return x

        def fun(y):
            d = to_x(y, True) - self.x
            return f_scale * (self.slope @ d + d @ self.curvature @ d / 2 + (np.hypot(1, d) - 1).sum())

        def jac(y):
            d = to_x(y, True) - self.x
            return f_scale * (self.slope + self.curvature @ d + d / np.hypot(1, d)) @ back

        def hess(y):
            d = to_x(y, True) - self.x
            return f_scale * back.T @ (self.curvature + np.diag(np.hypot(1, d) ** -3)) @ back

        balls = {
            "jac": lambda y: c_scale * 2 * (to_x(y) - self.centres) @ back,
            "hess": lambda y, v: c_scale * 2 * v.sum() * back.T @ back,
        }
        level = c_scale * self.planes @ self.x
        return {
            "fun": fun,
            "x0": self.x0[order] * units,
            **dict(list({"jac": jac, "hess": hess}.items())[:derivatives]),
            "bounds": Bounds(low, high),
            "constraints": [
                NonlinearConstraint(
                    lambda y: c_scale * ((to_x(y) - self.centres) ** 2).sum(axis=1),
                    -np.inf,
                    c_scale * self.radii,
                    **dict(list(balls.items())[:derivatives]),
                ),
                LinearConstraint(c_scale * self.normals @ back, c_scale * self.floors, np.inf),
                LinearConstraint(c_scale * self.planes @ back, level, level),
            ],
        }


def planted(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    x, inward = rng.normal(size=n), rng.normal(size=n)
    inward /= np.linalg.norm(inward)
    # Fewer than n constraints are active, so their multipliers are unique.
    kinds = rng.choice(["bound", "half-space", "ball", "plane"], rng.integers(0, n))
    bounds, spaces, balls, planes = (int((kinds == kind).sum()) for kind in ("bound", "half-space", "ball", "plane"))

    def facing_inward(rows):
        across = rng.normal(size=(rows, n))
        return across - np.outer(across @ inward, inward) + np.outer(rng.uniform(0.5, 1.5, rows), inward)

    lower, upper = x - rng.choice([2, np.inf], n), x + rng.choice([2, np.inf], n)
    on_bounds = np.zeros(n)
    for i in np.argsort(-abs(inward))[:bounds]:
        (lower if inward[i] > 0 else upper)[i] = x[i]
        on_bounds[i] = np.sign(inward[i]) * rng.uniform(0.5, 2)
    normals, centres = facing_inward(spaces + 2), x + facing_inward(balls + 1)
    floors = normals @ x - np.r_[np.zeros(spaces), rng.uniform(0.5, 2, 2)]
    radii = ((x - centres) ** 2).sum(axis=1) + np.r_[np.zeros(balls), 2]
    level = rng.normal(size=(planes, n))
    level -= np.outer(level @ inward, inward)
    of_balls = -np.r_[rng.uniform(0.5, 2, balls), 0]
    of_spaces, of_planes = np.r_[rng.uniform(0.5, 2, spaces), 0, 0], rng.normal(size=planes)
    slope = on_bounds + of_balls @ (2 * (x - centres)) + of_spaces @ normals + of_planes @ level
    root = rng.normal(size=(n, n))
    curvature = root @ root.T / n + 0.1 * np.eye(n)
    multipliers = [of_balls, of_spaces, of_planes]
    problem = Planted(
        x, x, curvature, slope, lower, upper, normals, floors, centres, radii, level, multipliers, on_bounds
    )
    move = 0.5 * inward + 0.2 * rng.normal(size=n)
    while not problem.is_inside(x + move, rounding=-1e-3):
        move = (move + 0.5 * inward) / 2
    problem.x0 = x + move
    return problem
