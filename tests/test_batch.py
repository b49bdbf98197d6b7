"""Batches on local cores, and on a real Dask scheduler with two workers on loopback."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
import threadpoolctl

import pixica
from pixica.cli.commands import main
from pixica.io.planet_file import planet_toml
from pixica.simulation.observation import PAPER_PLANET
from pixica.workflows.batch import run_batch
from pixica.workflows.runner import Workers

HEADER = "name,input,planet,method,sampler,free\n"
ROWS = [f"star {k},{k}.npz,planet.toml,pld,laplace,rp\n" for k in range(6)]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for k in range(6):
        pixica.simulate("inter-narrow", seed=k).save(f"{k}.npz")
    Path("planet.toml").write_text(planet_toml(PAPER_PLANET))
    Path("all.csv").write_text(HEADER + "".join(ROWS))


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.002)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())["rows"]


def written_at(folder):
    return {p.parent.name: p.stat().st_mtime_ns for p in Path(folder).glob("fits/*/result.json")}


def test_a_rerun_redoes_exactly_what_changed():
    Path("all.csv").write_text(HEADER + "".join(ROWS[:4]))
    run_batch("all.csv", "out", Workers())
    before = written_at("out")
    pixica.simulate("inter-narrow", seed=99).save("0.npz", overwrite=True)
    Path("out/fits/star_1/samples.npz").write_bytes(b"damaged")
    Path("all.csv").write_text(HEADER + ROWS[3] + ROWS[0] + ROWS[1] + ROWS[2].replace("pld", "pcd"))
    run_batch("all.csv", "out", Workers())
    assert [name for name, at in written_at("out").items() if at == before[name]] == ["star_3"]


def test_bad_rows_stop_no_other_and_names_stay_text():
    rows = [
        ROWS[0].replace("star 0", "=1+1"),
        ROWS[1].replace("1.npz", "absent.npz"),
        ROWS[2].replace("pld", "pdl"),
    ]
    Path("all.csv").write_text((HEADER + "".join(rows)).replace(",", ";"), encoding="utf-16")
    assert main(["batch", "all.csv", "--out", "out", "--jobs", "1"]) == 1
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert [row["status"] for row in table] == ["ok", "failed", "failed"]
    assert table[0]["name"] == "'=1+1" and summary("out")[0]["name"] == "=1+1"


def test_a_local_worker_that_dies_costs_only_its_task():
    def work(task):
        return os._exit(1) if task["fatal"] else 1

    outcomes = Workers(2).run(work, [{"fatal": k == 1} for k in range(4)])
    assert [each.value for each in outcomes] == [1, None, 1, 1] and "died" in outcomes[1].error


def test_a_driver_killed_in_mid_write_corrupts_nothing():
    command = [sys.executable, "-c", "from pixica.cli.commands import main; main()"]
    with subprocess.Popen([*command, "batch", "all.csv", "--out", "out", "--jobs", "1"]) as driver:
        wait_for(
            lambda: any(Path("out/fits/star_2").glob(".partial-*")) or driver.poll() is not None
        )
        driver.kill()
    finished = written_at("out")
    assert {"star_0", "star_1"} <= set(finished) and not Path("out/summary.csv").exists()
    rows = run_batch("all.csv", "out", Workers())
    assert written_at("out")["star_0"] == finished["star_0"]
    assert [pixica.load_result(Path("out", r["folder"]))["rp"].value for r in rows] == [
        r["rp"] for r in rows
    ]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the two worker processes."""
    with ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
            quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen([*command, *quiet, *arguments], stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]


def test_a_cluster_gives_the_local_numbers_even_if_a_worker_is_killed(cluster):
    import distributed

    address, workers = cluster
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    command = [
        sys.executable,
        "-c",
        "from pixica.cli.commands import main; raise SystemExit(main())",
    ]
    with subprocess.Popen(
        [*command, "batch", "all.csv", "--out", "far", "--scheduler", address]
    ) as driver:
        wait_for(lambda: written_at("far") or driver.poll() is not None)
        workers[0].kill()
    assert driver.returncode == 0
    assert summary("far") == run_batch("all.csv", "near", Workers(2))

    far = Workers(scheduler=address)
    (threads,) = far.run(
        lambda _: [pool["num_threads"] for pool in threadpoolctl.threadpool_info()], [{}]
    )
    assert set(threads.value) == {1}
    series = pixica.read("0.npz")
    near, away = (
        pixica.inject(series, PAPER_PLANET, epochs=2, scheduler=at).rows for at in (None, address)
    )
    assert near == away


@pytest.fixture
def bare_cluster(monkeypatch):
    """A scheduler in this process, with no workers yet, for which pixica waits one second."""
    import distributed

    monkeypatch.setenv("PIXICA_WORKER_WAIT", "1")
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


@pytest.mark.parametrize(
    "command",
    ["batch all.csv", "inject 0.npz --planet planet.toml --method pld", "reproduce --quick"],
)
def test_a_scheduler_without_workers_is_given_up(command, bare_cluster, caplog, capsys):
    address = bare_cluster.scheduler_address
    assert main([*command.split(), "--out", "out", "--scheduler", address]) == 2
    assert caplog.text.count(f"{address} has no workers. Waiting up to 1 s") == 1
    assert "none came in 1 s" in capsys.readouterr().err
    assert not Path("out/summary.csv").exists()


def test_work_is_kept_when_the_last_worker_vanishes(bare_cluster, tmp_path):
    def work(task):
        while task["slow"] and not (tmp_path / "released").exists():
            time.sleep(0.01)
        return "far"

    def lose_the_worker():
        wait_for(lambda: any(Path("cache").glob("*.json")))
        bare_cluster.sync(bare_cluster.workers[0].close, executor_wait=False)

    bare_cluster.scale(1)
    bare_cluster.wait_for_workers(1)
    tasks = [{"slow": False}, {"slow": True}]
    with ThreadPoolExecutor() as pool:
        pool.submit(lose_the_worker)
        try:
            with pytest.raises(pixica.PixicaError, match="no workers, and none came in 1 s"):
                Workers(scheduler=bare_cluster.scheduler_address).run(work, tasks, "cache")
        finally:
            (tmp_path / "released").touch()
    outcomes = Workers().run(lambda task: "near", tasks, "cache")
    assert [outcome.value for outcome in outcomes] == ["far", "near"]


def test_a_late_worker_is_awaited_and_a_slow_task_is_not_cut_short(
    bare_cluster, caplog, monkeypatch
):
    monkeypatch.setenv("PIXICA_WORKER_WAIT", "600")
    far = Workers(scheduler=bare_cluster.scheduler_address)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(far.run, lambda task: 1, [{}])
        wait_for(lambda: "has no workers" in caplog.text)
        bare_cluster.scale(1)
        assert running.result()[0].value == 1
    monkeypatch.setenv("PIXICA_WORKER_WAIT", "0")
    assert far.run(lambda task: time.sleep(2) or 2, [{}])[0].value == 2


@pytest.mark.parametrize("wait", ["soon", "-1", "nan"])
def test_a_bad_wait_is_named(wait, bare_cluster, monkeypatch):
    monkeypatch.setenv("PIXICA_WORKER_WAIT", wait)
    with pytest.raises(pixica.PixicaError, match=f"PIXICA_WORKER_WAIT is '{wait}'"):
        Workers(scheduler=bare_cluster.scheduler_address).run(len, [{}])


def run_slurm_script(wait, **stand_ins):
    """The guide's script on loopback: its status, its errors, and where its processes listened."""
    guide = (Path(__file__).parents[1] / "nbs/guide/batch.md").read_text(encoding="utf-8")
    Path("job.sh").write_text(re.search(r"#!/bin/bash.*?(?=```)", guide, re.DOTALL)[0])
    Path("manifest.csv").write_text(HEADER + ROWS[0])
    Path("bin").mkdir()
    for name, body in stand_ins.items():
        Path("bin", name).write_text(f"#!/bin/bash\n{body}\n")
        Path("bin", name).chmod(0o755)
    folders = [Path("bin").resolve(), Path(sys.executable).parent, os.environ["PATH"]]
    environment = os.environ | {
        "PATH": os.pathsep.join(map(str, folders)),
        "INTERFACE": "lo0" if sys.platform == "darwin" else "lo",
        "SLURM_JOB_ID": "1",
        "PIXICA_WORKER_WAIT": str(wait),
    }
    listening = set()
    with Path("errors.txt").open("w") as errors:
        job = psutil.Popen(
            ["bash", "job.sh"], env=environment, stderr=errors, start_new_session=True
        )

    def has_ended():
        time.sleep(0.5)
        with suppress(psutil.Error):
            for child in job.children(recursive=True):
                listening.update(c.laddr for c in child.net_connections() if c.status == "LISTEN")
        return job.poll() is not None

    try:
        wait_for(has_ended)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
    return job.returncode, Path("errors.txt").read_text(), listening


def test_the_slurm_script_runs_a_batch_on_free_ports_of_one_interface():
    status, errors, listening = run_slurm_script(120, srun='exec "$@"')
    assert status == 0, errors
    assert [row["status"] for row in summary("results")] == ["ok"]
    assert {socket.ip for socket in listening} == {"127.0.0.1"}
    assert not {socket.port for socket in listening} & {8786, 8787}
    assert not Path("scheduler-1.json").exists()


@pytest.mark.parametrize(("dask", "wait"), [("exit 1", 600), ("exec sleep 600", 2)])
def test_the_slurm_script_ends_if_the_scheduler_dies_or_hangs(dask, wait):
    status, errors, _ = run_slurm_script(wait, dask=dask, python="echo 127.0.0.1")
    assert status == 1 and "The scheduler did not start" in errors
