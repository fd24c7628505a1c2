"""What a real Slurm needs beyond Hydra's launcher: arrays within its limit, and no jobs lost or left behind."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

from sim.errors import InputError

_USUAL_ARRAY_SIZE = "1001"
_NOTICE = 10
"""Seconds before its time limit at which a job is stopped. Hydra's 120 leave nothing of a limit of two minutes."""


def options() -> list[str]:
    """Overrides that suit this cluster. Raises InputError if there is none."""
    if missing := [tool for tool in ("sbatch", "srun", "scontrol", "squeue", "scancel") if not shutil.which(tool)]:
        raise InputError(
            f"hydra/launcher=submitit_slurm: there is no Slurm here ({missing[0]} is not on the PATH). "
            "Run this on a cluster's login node, or use hydra/launcher=joblib for this machine's cores"
        )
    largest = max(1, int(_configuration().get("MaxArraySize", _USUAL_ARRAY_SIZE)))
    return [f"hydra.sweeper.max_batch_size={largest}", f"hydra.launcher.signal_delay_s={_NOTICE}"]


@contextmanager
def submission(prefix: str) -> Iterator[str]:
    """A name for the jobs of one command. They are cancelled if it ends early, since nobody would collect them."""
    name = f"{re.sub('[^A-Za-z0-9_.-]', '', prefix)}-{uuid4().hex[:8]}"
    usual = SlurmJob.watcher
    if _configuration().get("AccountingStorageType") != "accounting_storage/slurmdbd":
        SlurmJob.watcher = _QueueWatcher(name)
    print(f"Submitting to Slurm. To watch the jobs: squeue --name {name}", file=sys.stderr)
    try:
        yield name
    except BaseException:
        if subprocess.run(["scancel", f"--name={name}"], check=False).returncode == 0:
            print("Any jobs of this command are cancelled.", file=sys.stderr)
        raise
    finally:
        SlurmJob.watcher = usual


class _QueueWatcher(SlurmInfoWatcher):
    """submitit asks the accounting database how its jobs are. Without one, it would wait for a dead job forever."""

    def __init__(self, name: str) -> None:
        super().__init__(delay_s=30)
        self._name = name

    def _make_command(self) -> list[str]:
        return ["squeue", "--all", "--array", "--noheader", "--format=%i", f"--name={self._name}"]

    def read_info(self, string: bytes | str) -> dict[str, dict[str, str]]:
        queued = set((string.decode() if isinstance(string, bytes) else string).split())
        return {job: {"State": "RUNNING" if job in queued else "ENDED"} for job in self._registered}


def _configuration() -> dict[str, str]:
    answer = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True, check=False)
    if answer.returncode:
        cause = (answer.stderr.strip() or answer.stdout.strip() or "scontrol failed").splitlines()[-1]
        raise InputError(f"hydra/launcher=submitit_slurm: Slurm does not answer: {cause}")
    return dict(re.findall(r"^(\w+) += (.*)$", answer.stdout, re.MULTILINE))
