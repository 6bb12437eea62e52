"""Problems with outputs whose true values are known in closed form."""

from math import cos, pi, sin

from scipy.integrate import quad

FLUX = "S11*nx + S12*ny"


def _value(formula, *point):
    return {"value": formula, "at": list(point)}


def _corner_integral():
    """Of r^(2/3) sin(2φ/3) over the L-shape, whose boundary is at r = 1/max(|cos φ|, |sin φ|)."""

    def ray(phi):
        return sin(2 * phi / 3) * 3 / 8 * max(abs(cos(phi)), abs(sin(phi))) ** (-8 / 3)

    return sum(quad(ray, j * pi / 4, (j + 1) * pi / 4, epsabs=1e-14)[0] for j in range(6))


# For each problem its table, and for each output its definition and its value.
KNOWN = {
    "smooth": (
        {"mesh": "square", "f": "2*pi^2*sin(pi*x)*sin(pi*y)", "dirichlet": 0},
        {
            "mean": ({"integral": "u"}, 4 / pi**2),
            "square": ({"integral": "u^2"}, 1 / 4),
            "flux": ({"integral": f"x*({FLUX})", "on": "top"}, -1),
            "vertex": (_value("u", 0.5, 0.5), 1),
            "point": (_value("u", 0.3, 0.6), sin(0.3 * pi) * sin(0.6 * pi)),
            "stress": (_value("S11", 0.3, 0.6), pi * cos(0.3 * pi) * sin(0.6 * pi)),
        },
    ),
    "corner": (
        {"mesh": "l-shape", "dirichlet": "r^(2/3)*sin(2*phi/3)"},
        {
            "mean": ({"integral": "u"}, _corner_integral()),
            "vertex": (_value("u", -0.5, 0.5), 0.5 ** (1 / 3)),
            "point": (_value("u", 0, 0.3), 0.3 ** (2 / 3) * sin(pi / 3)),
            "stress": (_value("S12", 0, 0.3), 2 / 3 * 0.3 ** (-1 / 3) * cos(pi / 6)),
            "singular": (_value("|S|", 0, 0), float("inf")),
        },
    ),
    "nonlinear": (  # u = 3 (1 − r^(4/3))/4
        {"mesh": "disc", "density": {"name": "p-laplace", "p": 4}, "f": 2, "dirichlet": 0},
        {
            "mean": ({"integral": "u"}, 3 * pi / 10),
            "force": ({"integral": FLUX, "on": "boundary"}, -2 * pi),
            "zero": ({"integral": "ux"}, 0),
            "peak": (_value("u", 0, 0), 3 / 4),
            "point": (_value("u", 0.3, 0.4), 3 / 4 * (1 - 0.5 ** (4 / 3))),
        },
    ),
    "pipe": (
        {"mesh": "disc", "density": {"name": "bingham", "yield": 0.6}, "f": 2, "dirichlet": 0},
        {
            "flow": ({"integral": "u"}, pi / 4 * (1 - 0.8 + 0.6**4 / 3)),
            "plug": (_value("u", 0, 0), 0.4**2 / 2),
        },
    ),
    "ring": (  # Lamé's solution for an inner pressure: u = (r/12 + 1/(6r)) e_r
        {
            "mesh": "annulus",
            "density": {"name": "elasticity", "mu": 1, "lambda": 1},
            "neumann": {"inner": ["-nx", "-ny"]},
        },
        {
            "bulge": (_value("u1", 1, 0), 1 / 4),
            "hoop": (_value("S22", 0.5, 0), 5 / 3),
            "swelling": ({"integral": "u1*nx + u2*ny", "on": "outer"}, pi / 2),
        },
    ),
}
