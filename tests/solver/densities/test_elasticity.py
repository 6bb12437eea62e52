import pytest

from solver import InputError, define_problem, solve
from solver.adaptive.admission import check_run
from solver.adaptive.settings import Settings

HHO = ["hho", "stabilized-hho"]


def cantilever(lam, mesh="square", formula=False):
    dim = 2 + (mesh == "cube")
    pairs = [(i, j) for i in range(1, dim + 1) for j in range(1, dim + 1)]
    shear = " + ".join(f"(A{i}{j} + A{j}{i})^2/4" for i, j in pairs)
    trace = " + ".join(f"A{i}{j}" for i, j in pairs if i == j)
    density = {"name": "elasticity", "mu": 1, "lambda": lam}
    return define_problem(
        mesh=mesh,
        density={"W": f"{shear} + {lam}*({trace})^2/2"} if formula else density,
        f=[0, -1, 0][:dim],
        dirichlet={"left": 0},
    )


@pytest.mark.parametrize("method", HHO)
@pytest.mark.parametrize("mesh", ["square", "cube"])
def test_a_formula_is_treated_like_the_built_in_density(mesh, method):
    settings = {"method": method, "refinement": "uniform", "max_levels": 2}
    named, typed = (solve(cantilever(7, mesh, formula), **settings) for formula in (False, True))
    assert typed["energy"] == pytest.approx(named["energy"], rel=1e-9)


@pytest.mark.parametrize("formula", [False, True])
@pytest.mark.parametrize("method", HHO)
def test_nothing_locks(method, formula):
    """The energy for λ = 10⁴ is −0.2481672, and the limit of large λ is 1.2e-5 above it."""
    history = solve(cantilever(1e8, formula=formula), method=method, k=2, max_ndof=2500)
    assert history["energy"][-1] == pytest.approx(-0.248155, rel=1e-3)


def test_nothing_locks_in_space():
    soft, stiff = (
        solve(cantilever(lam, "cube"), refinement="uniform", max_levels=2) for lam in (1e3, 1e8)
    )
    assert stiff["energy"] == pytest.approx(soft["energy"], rel=2e-3)


@pytest.mark.parametrize("method", HHO)
@pytest.mark.parametrize("length", [100, 1000])
def test_a_slender_beam_has_timoshenkos_energy(length, method):
    problem = define_problem(
        mesh={"box": [[0, 0], [length, 1]], "divisions": [20, 1]},
        density={"name": "elasticity", "young": 1, "poisson": 0},
        dirichlet={"left": 0},
        neumann={"right": [0, "-6*y*(1 - y)"]},
    )
    energy = solve(problem, method=method, k=2, max_levels=1)["energy"][0]
    assert energy == pytest.approx(-2 * length**3 - 1.2 * length, rel=2e-4)


@pytest.mark.parametrize("formula", [False, True])
@pytest.mark.parametrize("method", [*HHO, "crouzeix-raviart"])
def test_a_method_without_korns_inequality_is_refused(method, formula):
    with pytest.raises(InputError, match="use method = 'hho' or 'stabilized-hho' with k ≥ 1"):
        solve(cantilever(1, formula=formula), method=method, k=0)


def test_courant_elements_warn_that_they_lock():
    settings = Settings(method="courant")
    assert check_run(cantilever(1), settings) == []
    assert "locks" in check_run(cantilever(1e4), settings)[0]
