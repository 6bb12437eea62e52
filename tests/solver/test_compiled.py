"""Whatever happens to the cache of machine code, the loops run."""

import os
import resource
import subprocess
import sys

import pytest

LOOP = """
from solver.compiled import kernel

@kernel
def scale(x):
    return {factor} * x
"""
USE = "from loop import scale; print(scale(7), scale(0.5), scale.stats.cache_hits.total())"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP.format(factor=3))
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}

    def run(**options):
        options |= {"cwd": tmp_path, "env": environment, "text": True}
        return subprocess.check_output([sys.executable, "-B", "-c", USE], **options).strip()

    return run


def test_without_a_writable_folder(tmp_path, run):
    (tmp_path / "__pycache__").touch()  # Unlike permissions, this also stops root.
    assert run() == "21 1.5 0"


def test_empty_and_damaged_files_are_replaced(tmp_path, run):
    assert run() == "21 1.5 0"
    first, second = (tmp_path / "__pycache__").iterdir()
    first.write_bytes(b"")
    content = bytearray(second.read_bytes())
    content[len(content) // 3] ^= 1
    second.write_bytes(content)
    assert run() == "21 1.5 0"
    assert run() == "21 1.5 2"


def test_a_full_disk_leaves_no_old_code_in_use(tmp_path, run):
    run()
    (tmp_path / "loop.py").write_text(LOOP.format(factor=10))
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))}
    assert run(**full) == "70 5.0 0"
    assert len(list((tmp_path / "__pycache__").iterdir())) == 2
    assert run() == "70 5.0 0"


def test_a_loop_follows_a_change_in_another_file_that_it_calls(tmp_path, run):
    caller = LOOP.format(factor="inner(1)")
    (tmp_path / "loop.py").write_text(f"from inner import scale as inner\n{caller}")
    for factor, expected in [(3, "21 1.5 0"), (3, "21 1.5 2"), (10, "70 5.0 0")]:
        if not expected.endswith("2"):
            (tmp_path / "inner.py").write_text(LOOP.format(factor=factor))
        assert run() == expected
