"""The Slurm examples, on a one-node Slurm that listens on loopback. Run by `make test-slurm`."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from support import ENV, EXAMPLE, ROOT, run, sh, text_of

BAM = EXAMPLE / "calls.bam"
CONFIGURATION = """\
ClusterName=squigpipe
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={home}/munge.socket
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=test Nodes=localhost Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(script, env):
    deadline = time.monotonic() + 60
    while sh(script, status=None, env=env).status:
        assert time.monotonic() < deadline, script
        time.sleep(0.5)


@pytest.fixture(scope="module")
def slurm():
    """The environment that points Slurm's commands at the cluster."""
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (home / "slurm.conf").write_text(
            CONFIGURATION.format(home=home, ports=(free_port(), free_port()))
        )
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o400)
        home.chmod(0o755)
        env = {"SLURM_CONF": str(home / "slurm.conf"), "XDG_CACHE_HOME": str(home / "cache")}

        def start(command):
            # In namespaces of its own: Slurm binds to the address of the host's name, and
            # Snakemake's jobs drop SLURM_CONF.
            script = f"hostname localhost; mount --bind {home} /etc/slurm; exec {command}"
            isolated = ["unshare", "--uts", "--mount", "sh", "-ec", script]
            daemon = subprocess.Popen(isolated, env=ENV | env)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)

        files = " ".join(f"--{x}-file={home}/munge.{x}" for x in ("key", "pid", "seed"))
        start(f"munged --foreground --force --socket={home}/munge.socket {files}")
        wait_for(f"test -S {home}/munge.socket", env)
        start("slurmctld -D")
        start("slurmd -D -N localhost")
        wait_for("sinfo -h -o %t | grep -x idle", env)
        yield env


def test_the_array_script(slurm, tmp_path):
    script = f"{ROOT}/examples/sbatch/convert.sbatch {BAM} results 3"
    submit = f"""
        set -e
        job=$(sbatch --parsable --array=1-3 {script})
        sbatch --wait --kill-on-invalid-dep=yes --dependency=afterok:$job {script}
    """
    sh(submit, cwd=tmp_path, env=slurm)
    assert text_of(tmp_path / "results" / "all.paf.gz") == run("mv2paf", BAM).out


def test_the_snakemake_profile(slurm, tmp_path):
    # This cluster has no accounting database, so jobs are followed with squeue.
    workflow = ROOT / "examples" / "snakemake"
    sh(
        f"snakemake -s {workflow}/Snakefile --profile {workflow}/slurm --config bam={BAM} shards=2"
        " --slurm-no-account --slurm-status-command squeue"
        " --slurm-init-seconds-before-status-checks 5",
        cwd=tmp_path,
        env=slurm,
    )
    assert text_of(tmp_path / "results" / "all.paf.gz") == run("mv2paf", BAM).out
    finished = sh("squeue -h -t CD -o %k", env=slurm).out
    assert [finished.count(f"rule_{name}") for name in ("convert", "validate")] == [2, 2]
