"""Sweeps as users start them: real commands, processes and folders."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

from pipeline.store.folder import ResultsFolder
from pipeline.store.zarr_store import read_store

# A problem that misbehaves from level 2 on, in the way that the file $AHHO_TEST_FAULT names.
PLATE = """
import ctypes, os, time, traceback
from pathlib import Path

import numpy as np

from solver import Level
from solver.densities import DENSITIES
from solver.mesh import domain
from solver.problems.problem import Dirichlet, Problem


def fault():
    path = Path(os.environ.get("AHHO_TEST_FAULT", "no fault"))
    return path.read_text() if path.exists() else ""


def after_level_one():
    callers = [frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "levels"]
    values = [value for frame in callers for value in frame.f_locals.values()]
    return any(isinstance(value, Level) and value.index >= 1 for value in values)


def misbehave(how):
    if how == "segfault":
        ctypes.string_at(0)
    if how == "hang":
        ctypes.PyDLL(None).sleep(3600)  # Holds the interpreter's lock.
    if how == "memory":
        hoard = np.ones(150_000_000)
        time.sleep(3600)
    if how == "exception":
        print("noise on standard output")
        raise ZeroDivisionError("as ordered")
    if how == "exit":
        os._exit(7)
    if how == "kill":
        os.kill(os.getpid(), 9)


def problem(case=0):
    def load(x):
        if fault() and after_level_one():
            if fault() == "wait":
                Path(os.environ["AHHO_TEST_FAULT"] + f".{os.getpid()}").touch()
            while fault() == "wait":
                time.sleep(0.02)
            faults = fault().split()
            misbehave(faults[int(case)] if case < len(faults) else "")
        return 1 + case + x[0]

    zero = Dirichlet("boundary", lambda x: 0.0)
    return Problem(domain("l-shape"), DENSITIES["p-laplace"](p=3), f=load, dirichlet=[zero])
"""

STANDARD = """
[[grid]]
problem = "plate:problem"
k = [0, 1]
refinement = ["uniform", "adaptive"]
max_ndof = 1000

[[grid]]
problem = ["p-laplace", "optimal-design", "two-well", "foss-hrusa-mizel"]
max_ndof = 150
"""
PATIENCE_SECONDS = 300


class Project:
    """A user's folder with a sweep file. It ends every process that it has started."""

    def __init__(self, path: Path):
        self.path = path
        self.file = path / "sweep.toml"
        self.out = path / "results" / "sweep"
        self.fault = path / "fault"
        self.environment = os.environ | {"AHHO_TEST_FAULT": str(self.fault)}
        self._started = []
        (path / "plate.py").write_text(PLATE)
        self.file.write_text(STANDARD)

    def spawn(self, *command, **options):
        log = self.path / f"log{len(self._started)}.txt"
        options = {"cwd": self.path, "env": self.environment} | options
        with log.open("w") as output:
            options = {"stdout": output, "stderr": subprocess.STDOUT} | options
            process = psutil.Popen(list(map(str, command)), start_new_session=True, **options)
        process.output = log.read_text
        self._started.append(process)
        return process

    def start(self, *arguments, workers=1, dashboard=False, report=False, prefix=(), **options):
        file = options.pop("file", self.file.name)
        flags = ["--no-dashboard"] * (not dashboard) + ["--no-report"] * (not report)
        command = [sys.executable, "-m", "pipeline.sweep", file, "--workers", workers]
        return self.spawn(*prefix, *command, *flags, *arguments, **options)

    def finish(self, process, status=0):
        """The output of a command that ends with `status`."""
        assert process.wait(PATIENCE_SECONDS) == status, process.output()
        assert "Traceback" not in process.output(), process.output()
        return process.output()

    def sweep(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def wait_until(self, condition, process=None):
        """The condition's first true value. `process` must not end before."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (value := condition()):
            assert process is None or process.poll() is None, process.output()
            assert time.monotonic() < deadline, process and process.output()
            time.sleep(0.1)
        return value

    def wait_until_gone(self, processes):
        self.wait_until(lambda: not any(map(self.is_alive, processes)))

    @staticmethod
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def waiting_solvers(self):
        """The solving processes that the fault `wait` holds."""
        solvers = []
        for path in self.path.glob("fault.*"):
            with suppress(psutil.NoSuchProcess):
                solvers.append(psutil.Process(int(path.suffix[1:])))
        return list(filter(self.is_alive, solvers))

    def saved_levels(self):
        histories = ResultsFolder(self.out).histories().values()
        return sum(len(history.records) for history in histories if history)

    def dataset(self):
        return xr.open_zarr(self.out / "histories.zarr").load()

    def statuses(self):
        store = self.out / "histories.zarr"
        return list(read_store(store, ["status"])["status"].values) if store.exists() else []

    def assert_equals(self, expected):
        """Bit for bit, in everything but the timings."""
        xr.testing.assert_equal(self.dataset().drop_vars("seconds"), expected.drop_vars("seconds"))

    def close(self):
        for process in self._started:
            if process.poll() is None:
                for member in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    yield project
    project.close()


@pytest.fixture(scope="module")
def new_project():
    """Makes projects that the tests of a module share."""
    with ExitStack() as stack:
        yield lambda path: stack.enter_context(closing(Project(path)))


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The standard sweep, finished. Tests only read it."""
    project = Project(tmp_path_factory.mktemp("undisturbed"))
    try:
        project.output = project.sweep("--checkpoint-seconds", 1000, workers=2)
    finally:
        project.close()
    return project
