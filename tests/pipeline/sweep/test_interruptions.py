"""Whatever stops a sweep, the same command ends with the histories of an undisturbed one."""

import os
import random
import resource
import signal

import numpy as np

from pipeline.store.folder import ResultsFolder
from pipeline.sweep.__main__ import main

EVERY_LEVEL = ("--checkpoint-seconds", 1e-9)


def test_a_client_that_is_killed_or_interrupted(project, undisturbed, capsys):
    moments = random.Random(1)
    # The fault holds the solvers at level 2, so the sweep cannot end before it is stopped.
    project.fault.write_text("wait")
    sweep = project.start(*EVERY_LEVEL)
    moment = moments.randint(1, 4)
    project.wait_until(lambda: project.saved_levels() >= moment, sweep)
    family = sweep.children(recursive=True)
    sweep.kill()
    project.wait_until_gone(family)
    saved = ResultsFolder(project.out).histories()

    sweep = project.start(*EVERY_LEVEL)
    project.wait_until(lambda: len(project.waiting_solvers()) == 2, sweep)
    assert "continued from the last saved level" in sweep.output()
    assert main([str(project.file), "--out", str(project.out)]) == 2
    assert "another sweep is running" in capsys.readouterr().err
    project.wait_until(lambda: project.statuses().count("running") == 2, sweep)
    family = sweep.children(recursive=True)
    os.killpg(sweep.pid, signal.SIGINT)  # As a terminal does.
    assert "Interrupted" in project.finish(sweep, 130)
    assert not project.waiting_solvers()
    project.wait_until_gone(family)
    partial = project.dataset()
    assert set(partial["status"].values) <= {"done", "pending"}
    assert partial["n_levels"].sum() == project.saved_levels()

    project.fault.unlink()
    project.sweep(*EVERY_LEVEL)
    project.assert_equals(undisturbed.dataset())
    # Equal timings show that these levels were not computed twice.
    for key, history in saved.items():
        seconds = [record["seconds"] for record in history.records]
        now = ResultsFolder(project.out).history(key).records
        assert [record["seconds"] for record in now[: len(seconds)]] == seconds
    assert len(list((project.out / "levels").iterdir())) == 8


def test_workers_and_solvers_that_are_killed(project, undisturbed):
    moments = random.Random(2)
    project.fault.write_text("wait")
    sweep = project.start(*EVERY_LEVEL)
    moment = moments.randint(1, 4)
    project.wait_until(lambda: project.saved_levels() >= moment, sweep)
    workers = [child for child in sweep.children() if child.children()]
    moments.choice(workers).kill()
    project.wait_until(lambda: len(project.waiting_solvers()) == 2, sweep)
    first, second = project.waiting_solvers()
    first.parent().kill()
    second.kill()
    project.wait_until_gone([first, second])
    project.fault.unlink()
    output = project.finish(sweep)
    assert "the worker died or left; trying again" in output
    assert "killed by SIGKILL" in output
    project.assert_equals(undisturbed.dataset())


def test_a_full_disk_and_damaged_files(project, undisturbed):
    largest = max(path.stat().st_size for path in (undisturbed.out / "levels").iterdir())

    def refuse_large_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest // 2, largest // 2))

    output = project.sweep(*EVERY_LEVEL, status=1, preexec_fn=refuse_large_files)
    assert "the same command continues" in output
    assert project.dataset()["n_levels"].sum() > 0
    assert not list(project.out.rglob("*.partial"))

    first, second, *_ = sorted((project.out / "levels").iterdir(), key=lambda p: -p.stat().st_size)
    content = np.fromfile(first, np.uint8)
    content[len(content) // 2 :][:200] ^= 0xFF
    content.tofile(first)
    history = project.out / "runs" / f"{second.name.partition('.')[0]}.json.gz"
    history.write_bytes(history.read_bytes()[:-9])
    output = project.sweep()
    assert "damaged checkpoint" in output
    assert "1 computed again, because the saved history is damaged" in output
    project.assert_equals(undisturbed.dataset())
