"""A real one-node Slurm on loopback, with its config, key, socket and state in one folder."""

import getpass
import ipaddress
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support.peers import unavailable

CONFIG = """\
ClusterName=kiqr-test
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=32000
PartitionName=main Nodes={host} Default=YES State=UP
"""


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return value


class Slurm:
    def __init__(self, config):
        # Settings of an enclosing job or a site's cluster must not reach this one.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
        path = f"{config.parent / 'bin'}:{os.environ['PATH']}"
        self.environment = inherited | {"SLURM_CONF": str(config), "PATH": path}

    def run(self, *command, check=True):
        result = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        assert not (check and result.returncode), result.stderr
        return result.stdout

    def jobs(self, fields, *filters):
        """A tuple of `squeue` format fields for each job, an array's tasks apart."""
        listing = self.run("squeue", "--noheader", "--array", "--format", fields, *filters)
        return [tuple(line.split()) for line in listing.splitlines()]

    def drain_queue(self):
        wait_for(lambda: not self.jobs("%i"), "the queue to empty")


@contextmanager
def one_node_slurm():
    host = socket.gethostname().partition(".")[0]
    address = socket.gethostbyname(socket.gethostname())  # the daemons listen on this alone
    if not ipaddress.ip_address(address).is_loopback:
        unavailable(f"{host} is {address}, so a test Slurm would listen beyond loopback")
    with ExitStack() as stack:
        # A short path: a socket's name is limited to about a hundred bytes.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        slurm = Slurm(_configure(folder, host, address))

        def start(name, *arguments):
            log = stack.enter_context((folder / f"{name}.out").open("w"))
            daemon = subprocess.Popen(
                [_program(name), *arguments], env=slurm.environment, stdout=log, stderr=log
            )
            stack.callback(_stop, daemon)
            return daemon

        def await_start(condition, *daemons):
            wait_for(lambda: condition() or any(d.poll() for d in daemons), "the daemons", 60)
            assert condition(), "".join(log.read_text() for log in folder.glob("*.out"))

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        munge = start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        await_start((folder / "munge.socket").exists, munge)
        daemons = start("slurmctld", "-D"), start("slurmd", "-D", "-N", host)
        await_start(lambda: "idle\n" in slurm.run("sinfo", "-ho", "%T", check=False), *daemons)
        try:
            yield slurm
        finally:
            slurm.run("scancel", "--partition=main")
            slurm.drain_queue()


def _configure(folder, host, address):
    for name in ("state", "spool", "bin"):
        (folder / name).mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    with socket.create_server((address, 0)) as first, socket.create_server((address, 0)) as second:
        ports = {"controller_port": first.getsockname()[1], "node_port": second.getsockname()[1]}
    config = folder / "slurm.conf"
    config.write_text(
        CONFIG.format(folder=folder, host=host, address=address, user=getpass.getuser(), **ports)
    )
    # Snakemake clears SLURM_CONF before it calls srun, which would then look for another cluster.
    srun = shlex.join(["env", f"SLURM_CONF={config}", _program("srun")])
    (folder / "bin/srun").write_text(f'#!/bin/sh\nexec {srun} "$@"\n')
    (folder / "bin/srun").chmod(0o755)
    return config


def _program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or unavailable(f"{name} is not installed")


def _stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()
