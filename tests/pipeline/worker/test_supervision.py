import pickle
import subprocess
import sys

import psutil
import pytest

from pipeline.plan.sweep_file import read_sweep
from pipeline.worker.messages import Slice
from pipeline.worker.process import SolvingProcess
from pipeline.worker.task import supervise
from pipeline.worker.watchdog import Watchdog


@pytest.fixture
def process(project, monkeypatch):
    monkeypatch.setenv("AHHO_TEST_FAULT", str(project.fault))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    process = SolvingProcess("sweep")
    yield process
    process.kill()


def order_for(project, level_timeout=3600.0, seconds=3600.0):
    run = read_sweep(project.file).runs[0]
    payload = pickle.dumps((run.case.recipe, run.settings))
    return Slice("sweep", payload, None, seconds, 1e9, 4, 1e10, level_timeout)


def test_one_process_solves_slice_after_slice_until_it_exits(project, process):
    brief = supervise(process, order_for(project, seconds=0), lambda: True)
    assert (len(brief.records), brief.stopped, brief.failure) == (1, "", "")
    whole = supervise(process, order_for(project), lambda: True)
    assert whole.stopped.startswith("max_ndof")

    project.fault.write_text("exception")
    failed = supervise(process, order_for(project), lambda: True)
    assert "ZeroDivisionError" in failed.failure
    assert (len(failed.records), bool(failed.checkpoint)) == (2, True)
    (child,) = [child for child in psutil.Process().children() if "solving" in str(child.cmdline())]
    assert child.environ()["OPENBLAS_NUM_THREADS"] == "1"
    assert "MALLOC_TRIM_THRESHOLD_" not in child.environ()
    project.fault.write_text("exit")
    assert "exited with status 7" in supervise(process, order_for(project), lambda: True).failure


def test_a_hang_that_holds_the_interpreter_times_out(project, process):
    project.fault.write_text("hang")
    outcome = supervise(process, order_for(project, level_timeout=1), lambda: True)
    assert outcome.failure.startswith("timed out: a level took more than 1 s")
    assert not process.alive


def test_python_may_be_a_launcher_as_in_a_windows_venv(project, monkeypatch):
    launcher = project.path / "python"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    process = SolvingProcess("sweep")
    try:
        assert supervise(process, order_for(project), lambda: True).stopped.startswith("max_ndof")
        everyone = psutil.Process().children(recursive=True)
        solvers = [child for child in everyone if "pipeline.worker.solving" in child.cmdline()]
        assert len(solvers) == 2
        assert process.usage()[0] > 10 * min(solver.memory_info().rss for solver in solvers)
    finally:
        process.kill()
    project.wait_until_gone(solvers)


class Stalled:
    def usage(self):
        return 0, 0.0

    def has_children(self):
        return False


def test_idling_is_a_hang_but_a_sleeping_laptop_is_not(project, monkeypatch):
    clock = iter([0, 50_000, *range(50_001, 50_100)])
    order = order_for(project)
    monkeypatch.setattr("pipeline.worker.watchdog.monotonic", lambda: next(clock))
    watchdog = Watchdog(Stalled(), order)
    complaints = [watchdog.complaint() for _ in range(61)]
    assert not any(complaints[:60])
    assert "hangs" in complaints[60]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("solving", {"dask", "xarray", "pandas"}), ("task", {"solver", "xarray"})],
)
def test_processes_import_only_what_they_need(module, unwanted):
    script = f"import sys, pipeline.worker.{module}; assert not {unwanted} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)
