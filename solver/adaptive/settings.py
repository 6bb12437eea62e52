"""How a problem is solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from solver.errors import InputError, unknown_name
from solver.estimate.indicators import INDICATORS
from solver.schemes import METHODS
from solver.schemes.traits import Traits
from solver.unstated import Unstated

REFINEMENTS = ("uniform", "adaptive")
# These only say where a run stops: the levels before do not depend on them.
STOPPING_RULES = ("max_ndof", "max_levels", "max_seconds", "target_width", "target_error")
MAX_DEGREE = 12
# Who asks for digits and sets no limit would rather wait than go without them.
_MAX_NDOF_FOR_A_TARGET = 1_000_000


def methods_that(test: Callable[[Traits], object]) -> str:
    """The names of the methods whose traits pass the test, for messages."""
    return " or ".join(repr(name) for name, scheme in METHODS.items() if test(scheme.traits))


@dataclass(frozen=True)
class Settings:
    """The method, its parameters and the stopping rules of one run.

    `epsilon` defaults to (k+1)/100. `grading` bisects several times a level at a singular vertex.
    `tolerance` is the share of the estimated discretisation error
    that the minimiser may leave; 0 solves to round-off. W is integrated as if it were a polynomial
    of degree `quadrature`; the default suits the density. `diagnostics = False` skips the errors
    and the dual energy. `target_width` stops the run once the bounds are that close, and
    `target_error` once the estimated relative error of the energy is that small. It implies
    `sharp`, which marks by that estimate and spends more on it where W has flat parts. The
    methods `courant` and `crouzeix-raviart` have one degree, which counts as k = 0.
    """

    method: str = "hho"
    k: int = 1
    refinement: str = "adaptive"
    theta: float = 0.5
    epsilon: float | None = None
    grading: bool = False
    indicator: str = "standard"
    bounds: bool = False
    tolerance: float = 0.01
    quadrature: int | None = None
    diagnostics: bool = True
    max_ndof: int = Unstated(100_000)
    max_levels: int | None = None
    max_seconds: float | None = None
    target_width: float | None = None
    target_error: float | None = None
    sharp: bool = False

    def __post_init__(self) -> None:
        self._check_each()
        if not self.traits.any_degree:
            object.__setattr__(self, "k", 0)
        if self.indicator == "gap" or self.target_width is not None:
            object.__setattr__(self, "bounds", True)
        if self.indicator == "lavrentiev" and self.k != 0:
            raise InputError(f"indicator = 'lavrentiev' needs k = 0, not k = {self.k}")
        if isinstance(self.max_ndof, Unstated):
            limit = int(self.max_ndof) if self.target_error is None else _MAX_NDOF_FOR_A_TARGET
            object.__setattr__(self, "max_ndof", limit)
        if self.target_error is not None:
            object.__setattr__(self, "sharp", True)
        if (self.bounds or self.sharp) and not self.traits.equilibrated:
            keys = "bounds, target_width and indicator = 'gap'"
            able = methods_that(lambda traits: traits.equilibrated)
            raise InputError(
                f"{keys if self.bounds else 'target_error and sharp'} need method = {able}, "
                f"not {self.method!r}"
            )

    @property
    def traits(self) -> Traits:
        return METHODS[self.method].traits

    @property
    def epsilon_value(self) -> float:
        """ε, with the default filled in."""
        return (self.k + 1) / 100 if self.epsilon is None else self.epsilon

    @property
    def balances_stress(self) -> bool:
        """False for a raised tolerance, if nothing that rests on equilibrium is asked for."""
        return self.diagnostics or self.bounds or self.sharp or self.tolerance <= Settings.tolerance

    def epsilon_warning(self, p: float) -> str:
        """Why the convergence theorems do not cover this ε for growth p; empty if they do."""
        limit = self.k + 1.0
        if self.traits.stabilized and p > 1:
            limit = min(limit, limit / (p - 1))
        unused = self.refinement == "uniform" or self.indicator == "gap"
        if unused or 0 < self.epsilon_value <= limit:
            return ""
        return f"epsilon = {self.epsilon_value:g} is outside the theorem's range (0, {limit:g}]"

    def _check_each(self) -> None:
        choices = {"method": METHODS, "refinement": REFINEMENTS, "indicator": INDICATORS}
        for name, known in choices.items():
            if getattr(self, name) not in list(known):
                raise unknown_name(name, getattr(self, name), known)
        for name in ("grading", "bounds", "diagnostics", "sharp"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} = {getattr(self, name)!r}: use true or false")
        ranges = {
            "k": (Integral, lambda k: 0 <= k <= MAX_DEGREE, f"an integer from 0 to {MAX_DEGREE}"),
            "theta": (Real, lambda theta: 0 < theta <= 1, "a number in (0, 1]"),
            "epsilon": (Real, lambda epsilon: 0 <= epsilon <= 100, "a number from 0 to 100"),
            "tolerance": (Real, lambda share: 0 <= share <= 1, "a number from 0 to 1"),
            "quadrature": (Integral, lambda power: 2 <= power <= 20, "an integer from 2 to 20"),
            "max_ndof": (Integral, lambda count: count > 0, "a positive integer"),
            "max_levels": (Integral, lambda count: count > 0, "a positive integer"),
            "max_seconds": (Real, lambda seconds: 0 < seconds < math.inf, "a positive number"),
            "target_width": (Real, lambda width: 0 < width < math.inf, "a positive number"),
            "target_error": (Real, lambda share: 0 < share < 1, "a number between 0 and 1"),
        }
        for name, (kind, allowed, remedy) in ranges.items():
            value = getattr(self, name)
            if value is None and getattr(Settings, name) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, kind) or not allowed(value):
                raise InputError(f"{name} = {value!r}: use {remedy}")
