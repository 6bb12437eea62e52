import asyncio
import sys
import threading

import pytest

from pipeline.cluster.file import read_cluster_file, walltime_seconds
from pipeline.cluster.slurm import job_options
from pipeline.sweep.__main__ import main


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5", 300), ("5:30", 330), ("02:00:01", 7201), ("1-2", 93_600), ("1-0:1", 86_460)],
)
def test_wall_times_read_as_slurm_reads_them(text, seconds):
    assert walltime_seconds(text) == seconds


def test_the_slurm_example_retires_its_workers_in_time(repository):
    jobqueue = pytest.importorskip("dask_jobqueue.slurm")
    options = job_options(read_cluster_file(repository / "cluster" / "slurm.toml").job)

    async def script():
        job = jobqueue.SLURMJob(
            "tcp://127.0.0.1:1", name="job", **options | {"log_directory": None}
        )
        return job.job_script()

    text = asyncio.run(script())
    assert "#SBATCH -t 02:00:00" in text
    assert "--lifetime 6900s --lifetime-stagger 75s" in text
    assert "--nthreads 8" in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("jobs = 2", "'kind' is missing"),
        ('kind = "slrum"', "did you mean 'slurm'"),
        ('kind = "slurm"\njobs = 0', "jobs = 0: use a positive integer"),
        ('kind = "slurm"\nhosts = ["a"]', "unknown key 'hosts'"),
        ('kind = "slurm"\n[job]\nwalltime = "2h"', "walltime = '2h'"),
        ('kind = "ssh"', "hosts = []"),
    ],
)
def test_a_bad_cluster_file_is_explained(project, capsys, text, words):
    file = project.path / "cluster.toml"
    file.write_text(text)
    assert main([str(project.file), "--out", str(project.out), "--cluster", str(file)]) == 2
    message = capsys.readouterr().err
    assert "cluster.toml" in message
    assert words in message
    assert not project.out.exists()


@pytest.fixture
def ssh_login(project):
    """The `connect` table for an SSH server on loopback that knows one new key."""
    asyncssh = pytest.importorskip("asyncssh")
    host_key, user_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    user_key.write_private_key(project.path / "key")
    (project.path / "home").mkdir()
    shells = []

    async def serve(session):
        pipe = asyncio.subprocess.PIPE
        shell = await asyncio.create_subprocess_exec(
            "sh",
            "-c",
            f"exec {session.command}",
            stdout=pipe,
            stderr=pipe,
            cwd=project.path / "home",
        )
        shells.append(shell)
        await session.redirect(stdout=shell.stdout, stderr=shell.stderr, send_eof=False)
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
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    known = f"[127.0.0.1]:{server.get_port()} {host_key.export_public_key().decode()}"
    (project.path / "known_hosts").write_text(known)
    yield f"""
        port = {server.get_port()}
        client_keys = ["key"]
        known_hosts = "known_hosts"
        agent_path = ""
        config = []
    """
    try:
        project.wait_until(lambda: all(shell.returncode is not None for shell in shells))
    finally:
        loop.call_soon_threadsafe(server.close)


def test_the_ssh_example_with_this_machine_as_its_host(
    project, undisturbed, repository, ssh_login, tls
):
    example = (repository / "cluster" / "ssh.toml").read_text()
    for old, new in {
        '"node1", "node2"': '"127.0.0.1"',
        "~/ahho/.venv/bin/python": sys.executable,
        '"workstation"': '"127.0.0.1"',
    }.items():
        assert old in example
        example = example.replace(old, new)
    (project.path / "ssh.toml").write_text(example + ssh_login)
    assert "Scheduler: tls://127.0.0.1:" in project.sweep("--cluster", "ssh.toml", *tls)
    project.assert_equals(undisturbed.dataset())
