"""Densities that crash at once, or start processes of their own."""

import os
import signal
from contextlib import suppress

import psutil
import pytest

MODULE = """
import ctypes, os, subprocess, sys, time
from pathlib import Path

from solver.densities import DENSITIES
from solver.mesh import domain
from solver.problems.problem import Dirichlet, Problem


def start(script, **options):
    note = "import os, time; open(f'helper.{{os.getpid()}}', 'w'); "
    before = len(list(Path().glob("helper.*")))
    subprocess.Popen([sys.executable, "-c", script.replace("NOTE", note)], **options)
    while len(list(Path().glob("helper.*"))) == before:
        time.sleep(0.02)


def start_helpers():
    start("NOTE time.sleep(1000)", env={{}})
    start("import os; os.fork() and os._exit(0); os.setsid(); NOTE time.sleep(1000)")


class Density:
    p = 3

    def __init__(self):
        self.inner, self.process = DENSITIES["p-laplace"](p=3), None

    def first_call(self):
        if self.process != os.getpid():
            self.process = os.getpid()
            solving = "solving" in sys.argv[0]
            {action}

    def value(self, a):
        self.first_call()
        return self.inner.value(a)

    def gradient(self, a):
        return self.inner.gradient(a)

    def hessian(self, a):
        return self.inner.hessian(a)


def problem():
    zero = Dirichlet("boundary", lambda x: 0.0)
    return Problem(domain("l-shape"), Density(), f=lambda x: 1.0, dirichlet=[zero])
"""


def on_first_call(project, action):
    (project.path / "own.py").write_text(MODULE.format(action=action))
    project.file.write_text('[[grid]]\nproblem = "own:problem"\nk = 0\nmax_levels = 2')


def helpers(project):
    found = []
    for path in project.path.glob("helper.*"):
        with suppress(psutil.NoSuchProcess):
            found.append(psutil.Process(int(path.suffix[1:])))
    return list(filter(project.is_alive, found))


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("ctypes.string_at(0)", ["crashed with SIGSEGV", "in first_call"]),
        ("os._exit(0)", ["exited with status 0"]),
    ],
)
def test_a_crash_during_the_check_is_explained(project, action, words):
    on_first_call(project, action)
    output = project.sweep(status=2)
    assert all(word in output for word in ["error: sweep.toml", *words]), output
    assert not project.out.exists()


@pytest.mark.parametrize("stop", ["the check is killed", "the command is killed", "Ctrl-C"])
def test_helpers_end_with_the_command(project, stop):
    early = stop == "the check is killed"
    wait = f"(solving or {early}) and (Path('ready').touch(), time.sleep(1000))"
    on_first_call(project, f"start_helpers(); {wait}")
    sweep = project.start()
    project.wait_until((project.path / "ready").exists, sweep)
    assert len(helpers(project)) == 2
    family = sweep.children(recursive=True)
    if stop == "Ctrl-C":
        os.killpg(sweep.pid, signal.SIGINT)
        project.finish(sweep, 130)
    else:
        sweep.kill()
    project.wait_until_gone(family + helpers(project))


def test_a_forked_helper_neither_hides_a_crash_nor_survives_it(project):
    helper = "(Path(f'helper.{os.getpid()}').touch(), time.sleep(1000))"
    on_first_call(project, f"solving and (os.fork() or {helper}) and ctypes.string_at(0)")
    assert "the solver crashed with SIGSEGV" in project.sweep(status=1)
    project.wait_until_gone(helpers(project))


def test_the_memory_of_helpers_counts(project):
    hoard = "NOTE hoard = b'x' * 400_000_000; time.sleep(1000)"
    on_first_call(project, f'solving and [start("{hoard}") for _ in "12"] and time.sleep(1000)')
    assert "out of memory" in project.sweep("--memory-limit", "800MB", status=1)
    project.wait_until_gone(helpers(project))
