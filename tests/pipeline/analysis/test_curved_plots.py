from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import solver
from pipeline.analysis.plots import plot_mesh, plot_solution
from solver.mesh import domain

pytestmark = pytest.mark.filterwarnings("error")


def new_axes(**options):
    return FigureCanvasAgg(Figure()).figure.add_subplot(**options)


def colours_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    column, row = ax.transData.transform(points).astype(int).T
    return pixels[row, column]


def stretched_level(name):
    """The straight coordinate x on the image under x → x (1 + y²), with a region below y = x."""
    mesh = domain(name)
    level = solver.solve(solver.define_problem(mesh=mesh, dirichlet="x"), max_levels=1).final
    x, y, *_ = mesh.points[mesh.cells].mean(axis=1).T
    mesh = mesh.mapped(lambda x: [x[0] * (1 + x[1] ** 2), *x[1:]])
    return replace(level, mesh=mesh.with_regions({"low": np.flatnonzero(y < x)}))


def test_curved_sides_are_drawn_curved():
    mesh = domain("disc")
    (line,) = plot_mesh(mesh, new_axes()).lines
    length = np.nansum(np.hypot(*np.diff(line.get_xydata(), axis=0).T))
    inner = mesh.side_diameters[mesh.side_cells[:, 1] >= 0].sum()
    assert length - inner == pytest.approx(2 * np.pi, rel=1e-4)


def test_regions_are_coloured_and_named_and_holes_stay_empty():
    mesh = domain("annulus")
    upper = np.flatnonzero(mesh.points[mesh.cells, 1].mean(axis=1) > 0)
    for regions in ({"ring": range(24)}, {"upper": upper, "ring": range(24)}):
        ax = plot_mesh(mesh.with_regions(regions), new_axes())
        legend = ax.get_legend()
        assert [text.get_text() for text in legend.get_texts()] == list(regions)
        first, last = (legend.get_patches()[index].get_facecolor() for index in (0, -1))
        found = colours_at(ax, [(0.1, 0.9), (0.1, -0.9), (0, 0)])
        np.testing.assert_allclose(found, [first, last, (1, 1, 1, 1)], atol=0.01)


def test_a_field_is_drawn_on_the_true_cells_with_their_interfaces():
    ax = plot_solution(stretched_level("square"), new_axes())
    (image,), (interface,) = ax.collections, ax.lines
    expected = image.to_rgba(np.array([1.5 / 1.81, 0.3 / 1.25]))
    np.testing.assert_allclose(colours_at(ax, [(1.5, 0.9), (0.3, 0.5)]), expected, atol=0.03)
    x, y = interface.get_xydata()[:-1].T
    assert x == pytest.approx(y * (1 + y**2)) and len(x) > 10


def test_a_section_cuts_the_true_domain():
    (image,) = plot_solution(stretched_level("cube"), new_axes()).images
    assert image.get_extent() == pytest.approx([0, 2, 0, 1])
    assert image.get_array().mask.mean() == pytest.approx(1 / 3, abs=0.01)


def test_the_ball_is_drawn_round_with_its_regions():
    ax = plot_mesh(domain("ball").with_regions({"all": range(64)}), new_axes(projection="3d"))
    ax.figure.canvas.draw()
    assert len(ax.collections[0].get_paths()) > 32 * 16
    assert ax.get_zlim() == pytest.approx((-1, 1))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["all"]
