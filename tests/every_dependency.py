"""A short real job that calls on every dependency. `make oldest` runs it on the lower bounds.

It is a script, so that the environment holds nothing but what pixica declares.
"""

import importlib
import os
import threading
import warnings
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from tempfile import TemporaryDirectory

import distributed
import h5py
import lightkurve
import numpy as np
from synthetic_files import star, write_aor, write_pixel_file
from threadpoolctl import threadpool_info, threadpool_limits

import pixica
from pixica.io.download.transfer import cache_folder, fetch
from pixica.workflows.runner import Workers

PLANET = pixica.Planet(2.218573, 0.0, 0.155, 9.0, 85.8, limb_darkening=(0.1, 0.2), depth=0.004)


def check_threads():
    limited = {pool["filepath"] for pool in threadpool_info() if pool["num_threads"] == 1}
    assert any("numpy" in path for path in limited), "NumPy's BLAS was not found"


def check_imports():
    root = Path(pixica.__file__).parent
    for path in root.rglob("[a-z]*.py"):
        importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))


def check_transit():
    series = pixica.simulate("intra-narrow", "saw1v3", planet=PLANET, red_noise=1e-3)
    result = pixica.fit(series, PLANET.replace(rp=0.14), free=("rp", "t0"), samples=2000)
    assert abs(result["rp"].value - PLANET.rp) < 4 * result["rp"].error
    result.save("transit")
    assert pixica.load_result("transit").parameters == result.parameters
    assert Path("transit/report.html").stat().st_size > 50_000


def check_eclipse():
    series = pixica.simulate("inter-narrow", planet=PLANET, event="eclipse")
    result = pixica.fit(series, PLANET, "pld", event="eclipse", sampler="laplace")
    assert abs(result["depth"].value - PLANET.depth) < 4 * result["depth"].error


def check_files():
    flux = np.broadcast_to(star((7, 7), 3, 3), (20, 7, 7))
    assert len(pixica.read(write_pixel_file("pixels.fits", flux))) == 20
    write_aor("spitzer", files=1)
    assert len(pixica.read("spitzer")) > 60
    with h5py.File("pixels.h5", "w") as file:
        file.update(time=np.arange(20) / 48, flux=flux)
    assert np.array_equal(pixica.read("pixels.h5").flux, flux)
    Path("night.txt").write_text("JD_UTC,flux\n2459001.30,1.0\n2459001.31,1.001\n")
    assert pixica.read("night.txt", target=(10, -60)).meta["time_system"] == "BJD_TDB"


def check_download():
    server = HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
    threading.Thread(target=server.handle_request, daemon=True).start()
    os.environ["no_proxy"] = "127.0.0.1"
    fetch(
        f"http://127.0.0.1:{server.server_port}/night.txt", Path("copy.txt"), "a file", pixica.read
    )
    server.server_close()
    assert Path("copy.txt").read_text() == Path("night.txt").read_text()
    assert cache_folder().is_absolute()


def check_workers():
    tasks = [{"x": x} for x in range(3)]
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        for workers in (Workers(2), Workers(scheduler=cluster.scheduler_address)):
            outcomes = workers.run(lambda task: 2 * task["x"], tasks)
            assert [outcome.value for outcome in outcomes] == [0, 2, 4]


def check_exports():
    result = pixica.load_result("transit")
    curve = result.curve.to_lightkurve()
    assert isinstance(curve, lightkurve.LightCurve) and len(curve) == len(result.curve)
    assert np.isclose(result.to_arviz().posterior["rp"].mean(), result["rp"].value, rtol=0.01)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    warnings.filterwarnings("ignore", category=pixica.PixicaWarning)
    threadpool_limits(1)
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, check in list(globals().items()):
            if name.startswith("check_"):
                check()
                print(name.removeprefix("check_"), "ok", flush=True)
