import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.jobs import act, dask_cluster, wait_at_gate
from support.processes import wait_for
from upright.errors import InputError, PassingError, UsageError
from upright_worker.runner import JobStoppedError, Limits, open_runner


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def at_gate(folder):
    """The parent's and the child's process id, for each job that has reached the gate."""
    return [tuple(map(int, path.stem.split("-"))) for path in folder.glob("*.at")]


def test_jobs_share_one_other_process():
    with open_runner(1) as runner:
        (pid,) = {outcome.result() for outcome in runner.run(act, ["work"] * 5)}
    assert pid != os.getpid()
    assert is_gone(pid)


def test_a_job_that_fails_takes_only_itself_down():
    with open_runner(2, limits=Limits(memory_mb=200)) as runner:
        items = ["grow", "crash", "refuse", "odd error", "work"]
        errors = {outcome.item: outcome.error for outcome in runner.run(act, items)}
    assert "memory limit of 200 MB" in str(errors["grow"])
    assert "Aborted" in str(errors["crash"])
    assert isinstance(errors["refuse"], InputError)
    assert "in act" in errors["refuse"].__notes__[0]
    assert "UnloadableError: this and that" in str(errors["odd error"])
    assert errors["work"] is None


def test_a_job_that_hangs_is_stopped():
    with open_runner(1, limits=Limits(time_s=0.5)) as runner:
        (outcome,) = runner.run(act, ["hang"])
    with pytest.raises(JobStoppedError, match="time limit"):
        outcome.result()


def test_a_job_ends_with_its_parent_and_leaves_no_files(tmp_path):
    script = (
        "import sys; from support.jobs import wait_at_gate; from upright_worker.runner import open_runner\n"
        "with open_runner(1) as runner: list(runner.run(wait_at_gate, sys.argv[1:]))"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=environment) as parent:
        ((_, child),) = wait_for(lambda: at_gate(tmp_path))
        scratch = next(tmp_path.glob("*.at")).resolve(strict=True)
        parent.kill()
    wait_for(lambda: is_gone(child))
    assert not scratch.exists()


def test_a_cluster_outlives_a_bad_job_and_a_killed_worker(tmp_path):
    with (
        dask_cluster(tmp_path / "dask") as (address, scheduler, nodes),
        open_runner(scheduler=address, limits=Limits(memory_mb=200)) as runner,
    ):
        assert runner.slots == 2
        (outcome,) = runner.run(act, ["grow"])
        assert "memory limit" in str(outcome.error)

        runner.submit(wait_at_gate, tmp_path)
        ((node_pid, child),) = wait_for(lambda: at_gate(tmp_path))
        victim, survivor = sorted(nodes, key=lambda node: node.pid != node_pid)
        victim.kill()
        wait_for(lambda: is_gone(child))
        (tmp_path / "open").touch()
        (outcome,) = wait_for(lambda: runner.finished(1))
        assert outcome.result() == survivor.pid

        runner.submit(act, "hang")
        scheduler.kill()
        (outcome,) = wait_for(lambda: runner.finished(1))
        assert isinstance(outcome.error, PassingError)
        assert address in str(outcome.error)


@pytest.mark.parametrize("address", ["smoke://127.0.0.1:9", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_wrong_usage(address):
    with pytest.raises(UsageError, match="scheduler's address"), open_runner(scheduler=address):
        pass
