"""Batches on local cores, and on a real Dask scheduler with two workers on loopback."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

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
