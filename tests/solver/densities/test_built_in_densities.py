import numpy as np
import pytest

from solver import InputError
from solver.densities import FossHrusaMizel, OptimalDesign, PLaplace, TwoWell
from solver.densities.tensors import apply, inner

# Each with the shape of its gradients, and a size that reaches all of its branches.
CASES = {
    "p=1.1": (PLaplace(1.1), (1, 2), 1),
    "p=2": (PLaplace(2), (2, 3), 1),
    "p=4": (PLaplace(4), (1, 2), 1),
    "p=7.5": (PLaplace(7.5), (3, 3), 0.4),
    "design": (OptimalDesign(), (1, 2), 0.15),
    "design-3d": (OptimalDesign(0.3, 0.5, 4), (1, 3), 1),
    "two-well": (TwoWell(), (1, 2), 1),
    "two-well-3d": (TwoWell((1, 0, 2), (0, -1, 0)), (1, 3), 1.5),
    "fhm": (FossHrusaMizel(), (2, 2), 0.5),
}


@pytest.fixture(params=CASES)
def case(request):
    density, shape, size = CASES[request.param]
    A, B = size * np.random.default_rng(1).normal(size=(2, *shape, 20, 10))
    return density, A, B


def test_derivatives_match_finite_differences(case):
    W, A, B = case
    ahead, behind = A + 1e-6 * B, A - 1e-6 * B
    slope = (W.value(ahead) - W.value(behind)) / 2e-6
    assert inner(W.gradient(A), B) == pytest.approx(slope, rel=1e-6, abs=1e-7)
    change = (W.gradient(ahead) - W.gradient(behind)) / 2e-6
    assert apply(W.hessian(A), B) == pytest.approx(change, rel=1e-6, abs=1e-6)


def test_everything_is_finite_at_zero(case):
    W, A, _ = case
    for function in (W.value, W.gradient, W.hessian, W.conjugate):
        assert np.isfinite(function(0 * A)).all()


def test_the_conjugate_meets_fenchel_and_young(case):
    W, A, B = case
    S = W.gradient(A)
    assert W.value(A) + W.conjugate(S) == pytest.approx(inner(S, A), rel=1e-12, abs=1e-13)
    assert (W.value(B) + W.conjugate(S) >= inner(S, B)).all()


@pytest.mark.parametrize("name", ["p=1.1", "p=4", "p=7.5", "fhm"])
def test_the_secant_is_the_tangent_at_the_solution(name):
    W, shape, size = CASES[name]
    A = size * np.random.default_rng(2).normal(size=(*shape, 5, 3))
    assert W.secant(A, W.gradient(A)) == pytest.approx(W.hessian(A), rel=1e-6)


def test_optimal_design_is_the_papers_psi():
    xi = np.linspace(0, 0.5, 101)
    xi1, xi2 = np.sqrt(0.0145), 2 * np.sqrt(0.0145)
    psi = np.select(
        [xi <= xi1, xi <= xi2], [xi**2, 2 * xi1 * (xi - xi1 / 2)], xi**2 / 2 - xi1 * (xi1 - xi2)
    )
    assert OptimalDesign().value(np.array([[0.6 * xi, 0.8 * xi]])) == pytest.approx(psi, abs=1e-16)


def test_two_well_is_the_double_well_outside_the_ball():
    A, well = 1 + np.random.default_rng(3).random((1, 2, 50)), np.array([[[3], [2]]]) / 13**0.5
    assert TwoWell().value(A) == pytest.approx(
        inner(A - well, A - well) * inner(A + well, A + well)
    )


def test_large_conformal_matrices_lose_no_digits():
    A = np.array([[1e8 + 1, -3e7], [3e7, 1e8]])[..., None]
    assert (FossHrusaMizel().gradient(A) - A)[..., 0].tolist() == [[8, 0], [0, -8]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PLaplace(1), "p = 1"),
        (lambda: PLaplace(float("nan")), "p = nan"),
        (lambda: OptimalDesign(lam=-1), "lambda = -1"),
        (lambda: OptimalDesign(mu2=0.5), "mu2 = 0.5"),
        (lambda: TwoWell((1, 0), (1, 0)), "different vectors"),
        (lambda: TwoWell((1, 0), (1, 0, 0)), "same length"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
