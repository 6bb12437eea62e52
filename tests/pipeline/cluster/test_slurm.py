"""A sweep through a real one-node SLURM, which runs in namespaces of its own.

As root, with the Debian packages slurm-wlm, munge and iproute2:
    AHHO_TEST_SLURM=1 pytest tests/pipeline/cluster/test_slurm.py
"""

import os

import pytest

pytestmark = pytest.mark.skipif(
    not os.environ.get("AHHO_TEST_SLURM"), reason="set AHHO_TEST_SLURM=1 to start a real SLURM"
)

SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
"""

# The daemons end with this script, which is the first process of its namespace.
WITH_SLURM = """
set -e
hostname localhost
ip link set lo up
# SLURM resolves no IPv4 name on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
export SLURM_CONF=$PWD/slurm.conf
mkdir state spool
mungekey --create --keyfile munge.key
munged --force --key-file $PWD/munge.key --socket $PWD/munge.socket \
    --pid-file $PWD/munge.pid --log-file $PWD/munge.log --seed-file $PWD/munge.seed
slurmctld
slurmd
for _ in $(seq 120); do sinfo --noheader --format %T | grep -q idle && break; sleep 0.5; done
"$@"
for _ in $(seq 120); do [ -z "$(squeue --noheader)" ] && exit; sleep 0.5; done
exit 9
"""
ISOLATED = ("unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child")


def test_a_sweep_outlasts_its_jobs(project, undisturbed, repository, tls):
    example = (repository / "cluster" / "slurm.toml").read_text()
    changes = {"cores = 8": "cores = 1", "32GB": "2GB", "02:00:00": "00:01:00", "ib0": "lo"}
    for old, new in changes.items():
        assert old in example
        example = example.replace(old, new)
    (project.path / "slurm.toml").write_text(example)
    (project.path / "slurm.conf").write_text(SLURM_CONF.format(folder=project.path))
    # The solvers wait until the first workers have retired.
    project.fault.write_text("wait")
    sweep = project.start(
        "--cluster",
        "slurm.toml",
        *tls,
        workers=2,
        prefix=(*ISOLATED, "bash", "-c", WITH_SLURM, "-"),
    )
    project.wait_until(lambda: sweep.output().count("trying again") >= 2, sweep)
    project.fault.unlink()
    project.finish(sweep)
    project.assert_equals(undisturbed.dataset())
    jobs = (project.path / "jobs.txt").read_text()
    assert jobs.count("JobId=") > 2
    assert "JobState=COMPLETED" in jobs
    assert "JobState=TIMEOUT" not in jobs
