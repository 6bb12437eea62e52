"""Sweeps through an SSH server on loopback."""

import asyncio
import socket
import sys
import threading
from contextlib import suppress

import psutil
import pytest

asyncssh = pytest.importorskip("asyncssh")
NO_PERSONAL_FILES = 'agent_path = ""\nconfig = []\nclient_keys = ["key"]\nknown_hosts = "known"\n'


@pytest.fixture
def server(project):
    """Knows one new key. Yields its port and the shells that it has started."""
    host_key, user_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    user_key.write_private_key(project.path / "key")
    (project.path / "home").mkdir()
    shells = []

    async def serve(session):
        # asyncssh's own redirection breaks the connection if the command has already ended.
        shell = await asyncio.create_subprocess_shell(
            f"echo; echo Welcome; exec {session.command}",
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            cwd=project.path / "home",
            env=project.environment,
        )
        shells.append(shell)
        async for line in shell.stdout:
            with suppress(OSError):
                session.stderr.write(line)
        session.exit(await shell.wait())

    async def listen():
        keys = asyncssh.import_authorized_keys(user_key.export_public_key().decode())
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_host_keys=[host_key],
            authorized_client_keys=keys,
            process_factory=serve,
            encoding=None,
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    listener = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    port = listener.sockets[0].getsockname()[1]
    known = f"[127.0.0.1]:{port} {host_key.export_public_key().decode()}"
    (project.path / "known").write_text(known)
    yield port, shells
    for shell in shells:
        if shell.returncode is None:
            loop.call_soon_threadsafe(shell.kill)
    loop.call_soon_threadsafe(listener.close)


@pytest.fixture
def write_example(project, repository):
    def write(port, python=sys.executable, timeout=280):
        example = (repository / "cluster" / "ssh.toml").read_text()
        for old, new in {
            '"node1", "node2"': '"127.0.0.1"',
            "~/ahho/.venv/bin/python": python,
            '"workstation"': '"127.0.0.1"',
            "start_timeout = 60": f"start_timeout = {timeout}",
        }.items():
            assert old in example
            example = example.replace(old, new)
        (project.path / "ssh.toml").write_text(f"{example}port = {port}\n{NO_PERSONAL_FILES}")
        return "--cluster", "ssh.toml"

    return write


def test_the_example_with_this_machine_as_its_host(
    project, undisturbed, server, write_example, tls
):
    port, shells = server
    assert "Scheduler: tls://127.0.0.1:" in project.sweep(*write_example(port), *tls)
    project.assert_equals(undisturbed.dataset())
    project.wait_until(lambda: all(shell.returncode is not None for shell in shells))


def test_a_host_that_fails_gives_its_last_words(project, server, write_example):
    output = project.sweep(*write_example(server[0], python="/no/python"), status=2)
    assert "no worker on 127.0.0.1" in output
    assert "/no/python: " in output


def test_a_worker_that_never_joins_times_out(project, server, write_example):
    output = project.sweep(*write_example(server[0], python="sleep 1000 #", timeout=1), status=2)
    assert "no worker on 127.0.0.1: timed out after 1 s" in output


def test_a_host_that_stays_silent_times_out(project, server, write_example):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        output = project.sweep(*write_example(silent.getsockname()[1], timeout=1), status=2)
    assert "timed out after 1 s; the login did not finish" in output


def test_the_sweep_ends_when_its_last_host_does(project, server, write_example):
    port, shells = server
    project.fault.write_text("wait")
    sweep = project.start(*write_example(port))
    project.wait_until(project.waiting_solvers, sweep)
    psutil.Process(shells[0].pid).kill()
    assert "the workers on all hosts have ended" in project.finish(sweep, 1)
