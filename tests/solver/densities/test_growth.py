"""Linear and exponential growth, energies without a minimum, and kinks in users' objects."""

from math import exp, inf, sqrt

import numpy as np
import pytest

from solver import InputError, RunFailedError, define_problem, solve

UNITS = [(1, 1), (1e-12, 1e9), (1e7, 1e-11), (1e12, 1e12), (1e-3, 1e-5)]


def scaled(W, c, unit):
    let = {"a": f"|A|/{unit}"}
    return define_problem(mesh="square", let=let, density={"W": f"{c}*({W})"}, dirichlet=0)


@pytest.mark.parametrize(
    ("W", "growth"),
    [
        ("1 + a^1.5", (1.5, 1.5)),
        ("a^2 + a^4", (4, 4)),
        ("sqrt(1 + a^2) - 1", (1, 1)),
        ("a^2/2 - max(a - 1, 0)^2/2", (1, 1)),
        ("(1 + a^2)^2 - a^4 - 1", (2, 2)),
        ("exp(a^2) - 1", (2, inf)),
        ("exp(exp(a^2))", (2, inf)),
    ],
)
def test_the_growth_is_found_in_any_units_even_if_terms_cancel(W, growth):
    for c, unit in UNITS:
        density = scaled(W, c, unit).materials[0].density
        assert (density.p, density.upper_p) == pytest.approx(growth), (c, unit)


@pytest.mark.parametrize("W", ["min(a^2, 1)", "(a^2 - 1)^2", "a^2 + (1 if a > 1 else 0)"])
@pytest.mark.parametrize(("c", "unit"), [(1, 1), (1e-9, 1e5), (1e9, 1e-5)])
def test_what_is_not_convex_is_not_taken_for_round_off(W, c, unit):
    with pytest.raises(InputError, match="not convex"):
        scaled(W, c, unit)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e5])
def test_a_term_that_cancels_to_second_order_is_convex(unit):
    problem = define_problem(
        mesh="square", volume_energy=f"exp(u/{unit}) - 1 - u/{unit}", f=1 / unit
    )
    assert solve(problem, max_levels=1)["energy"][0] == pytest.approx(1 - 2 * np.log(2))


def test_a_term_that_is_concave_only_near_the_solution_fails():
    problem = define_problem(mesh="square", dirichlet=300, volume_energy="((u - 300)^2 - 1)^2")
    with pytest.raises(RunFailedError, match=r"volume_energy is not convex: at u = \(300\)"):
        solve(problem)


def pulled(W, g):
    return define_problem(mesh="square", density=W, dirichlet={"left": 0}, neumann={"right": g})


def test_linear_growth_carries_a_load_just_below_its_limit():
    energy = solve(pulled("minimal-surface", 0.999), max_levels=3)["energy"]
    assert energy == pytest.approx(sqrt(1 - 0.999**2))


@pytest.mark.parametrize("method", ["hho", "courant"])
def test_exponential_growth_carries_a_strong_load(method):
    problem = pulled({"W": "exp(|A|^2)"}, 10 * exp(25))  # The slope is 5.
    assert solve(problem, method=method, max_levels=3)["energy"] == pytest.approx(-49 * exp(25))


@pytest.mark.parametrize(
    "table",
    [
        {"density": "minimal-surface", "dirichlet": {"left": 0}, "neumann": {"right": 1.01}},
        {"density": "minimal-surface", "dirichlet": 0, "f": 3.9},  # The limit is 2 + √π.
        {"density": {"W": "log(cosh(ux)) + log(cosh(uy))"}, "dirichlet": 0, "f": 10},
        {"density": {"W": "1e-9*sqrt(1e12 + |A|^2)"}, "dirichlet": 0, "f": 1e-8},
        {"density": {"W": "(1 if x > y else 0)*|A|^2"}, "dirichlet": 0, "f": 1},
        {"volume_energy": "exp(u)", "f": -1},
        {"volume_energy": "sqrt(1 + u^2)", "f": 2},
        {"boundary_energy": {"bottom": "max(-u, 0)^2"}, "f": 1},
    ],
)
@pytest.mark.parametrize("method", ["hho", "stabilized-hho"])
def test_an_energy_without_a_minimum_fails_soon_with_that_cause(table, method):
    with pytest.raises(RunFailedError, match="no minimum") as failure:
        solve(define_problem(mesh="square", **table), method=method, max_ndof=3000)
    # A quadratic stabilisation resists the collapse a little, so there it takes longer to show.
    assert failure.value.history["iterations"][-1] < 30 or method == "stabilized-hho"


class Kinked:
    """|A|²/2 + |A|, whose Hessian is huge near the kink, or else ignores it."""

    p = 2

    def __init__(self, sees_kink):
        self.sees_kink = sees_kink

    def length(self, A):
        return np.sqrt((A * A).sum((0, 1)) + 1e-100)

    def value(self, A):
        return self.length(A) ** 2 / 2 + self.length(A)

    def gradient(self, A):
        return A + A / self.length(A)

    def hessian(self, A):
        identity = np.multiply.outer(np.eye(2).reshape(1, 2, 1, 2), np.ones(A.shape[2:]))
        unit = A / self.length(A)
        across = identity - unit[:, :, None, None] * unit
        return identity + self.sees_kink * across / self.length(A)


@pytest.mark.parametrize("sees_kink", [False, True])
@pytest.mark.parametrize("f", [1.5, 4])
def test_a_hidden_kink_gives_the_minimum_or_a_failure(f, sees_kink):
    table = {"mesh": "square", "f": f, "dirichlet": {"left": 0}}
    expected = solve(define_problem(density={"W": "|A|^2/2 + |A|"}, **table), k=0, max_levels=1)
    try:
        history = solve(define_problem(density=Kinked(sees_kink), **table), k=0, max_levels=1)
    except RunFailedError as failure:
        assert "kink" in str(failure)
    else:
        assert history["energy"] == pytest.approx(expected["energy"], abs=1e-7)
