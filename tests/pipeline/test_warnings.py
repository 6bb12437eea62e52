"""The warnings of a run reach the terminal, the dataset and the report."""

import html
from dataclasses import replace

from pipeline import open_results
from pipeline.plan import sweep_file
from pipeline.sweep.reuse import describe_warnings

DOUBTFUL = """
import solver
from solver.mesh import domain

def problem():
    mesh = domain("square").with_tags({})
    mesh.warnings = ("the group <b>inlet</b> is left out",)
    zero = solver.Dirichlet("boundary", lambda x: 0.0)
    return solver.Problem(mesh, solver.densities.PLaplace(), f=lambda x: 1.0, dirichlet=[zero])
"""
SWEEP = """
[[grid]]
problem = "doubtful:problem"
theta = [0.3, 0.5]
epsilon = [0, 1]
max_levels = 1
"""
MESH = "the group <b>inlet</b> is left out"
EPSILON = "epsilon = 0 is outside the theorem's range (0, 2]"


def test_each_warning_shows_once_in_the_terminal_and_with_its_runs_elsewhere(project):
    (project.path / "doubtful.py").write_text(DOUBTFUL)
    project.file.write_text(SWEEP)
    for output in (project.sweep("--dry-run"), project.sweep(report=True)):
        assert output.count(MESH) == output.count(EPSILON) == 1
        assert f"warning: {MESH} (4 runs of doubtful:problem)" in output
        assert f"warning: {EPSILON} (2 runs of doubtful:problem)" in output
    assert list(open_results(project.out)["message"].values) == [f"{MESH}; {EPSILON}", MESH] * 2
    page = (project.out / "report.html").read_text("utf-8")
    assert "<b>inlet" not in page and "<details open>" in page
    assert html.unescape(page).count(MESH) == 2 and EPSILON in html.unescape(page)


def test_a_warning_names_all_its_problems(project):
    runs = sweep_file.read_sweep(project.file).runs[-2:]
    lines = describe_warnings([replace(run, warnings=("odd",)) for run in runs])
    assert lines == ["odd (2 runs of two-well, foss-hrusa-mizel)"]
