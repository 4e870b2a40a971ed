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


def run_snakemake(config, slurm, folder):
    # This cluster has no accounting database, so jobs are followed with squeue.
    workflow = ROOT / "examples" / "snakemake"
    sh(
        f"snakemake -s {workflow}/Snakefile --profile {workflow}/slurm --config {config}"
        " --slurm-no-account --slurm-status-command squeue"
        " --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2",
        cwd=folder,
        env=slurm,
    )


def finished_jobs(slurm, *rules):
    """Return how many Slurm jobs of each rule have completed."""
    comments = sh("squeue -h -t CD -o %k", env=slurm).out
    return [comments.count(f"rule_{rule}") for rule in rules]


def test_conversion_with_the_snakemake_profile(slurm, tmp_path):
    run_snakemake(f"bam={BAM} shards=2", slurm, tmp_path)
    assert text_of(tmp_path / "results" / "all.paf.gz") == run("mv2paf", BAM).out
    assert finished_jobs(slurm, "convert", "validate") == [2, 2]


def test_the_signal_workflow_with_the_snakemake_profile(slurm, file, tmp_path):
    sample = EXAMPLE / "sample.bam"
    control = EXAMPLE / "control.bam"
    signal = EXAMPLE / "two_samples.blow5"
    ref = EXAMPLE / "ref.fa"
    inputs = f"bam={sample} control={control} signal={signal} ref={ref}"
    run_snakemake(f"{inputs} shards=2 pileup_options='--min-depth 5'", slurm, tmp_path)
    rules = ("index", "reference", "model", "refine", "merge", "regions", "pileup", "places")
    assert finished_jobs(slurm, *rules) == [1, 1, 1, 4, 2, 1, 2, 1]

    results = tmp_path / "results"
    sources = ("--signal", signal, "--ref", ref, "--model", results / "learned.model")
    sample_paf = file("sample.paf", run("ss-refine", *sources, sample).data)
    control_paf = file("control.paf", run("ss-refine", *sources, control).data)
    table = run("ss-pileup --test --min-depth 5", *sources, sample_paf, "--control", control_paf)
    assert text_of(results / "places.tsv") == run("ss-sites", stdin=table.data).out
    assert text_of(results / "places.bed").startswith("sim_dna\t149\t150\t")
