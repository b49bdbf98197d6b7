"""Pinned public files: stand-ins on a loopback server, and the real ones on disc."""

import hashlib
import io
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import h5py
import numpy as np
import pytest

import pixica
from pixica import PixicaError, datasets
from pixica.io.download import transfer


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """A server of `files` that first gives each status in `faults`, and an empty cache."""
    site = SimpleNamespace(files={}, faults=[], requests=0, cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests += 1
            body = site.files.get(unquote(self.path[1:]), b"")
            self.send_response(site.faults.pop() if site.faults else 200 if body else 404)
            self.end_headers()
            self.wfile.write(body)

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PIXICA_CACHE", str(site.cache))
    monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(transfer, "PAUSES", (0, 0))
    site.stop = lambda: (server.shutdown(), server.server_close())
    yield site
    site.stop()


@pytest.fixture
def pin(site, monkeypatch):
    """A small stand-in for HD 189733 b, which has to be downloaded."""
    np.save(content := io.BytesIO(), np.arange(100.0).reshape(25, 4, 1))
    pin = replace(datasets._HD189733B, sha256=hashlib.sha256(content.getvalue()).hexdigest())
    site.files[pin.source] = content.getvalue()
    monkeypatch.setattr(datasets, "_HD189733B", pin)
    monkeypatch.delenv("PIXICA_DATA", raising=False)
    return pin


def test_a_download_is_retried_and_then_cached(site, pin):
    site.faults = [503, 503]
    first = datasets.hd189733b()
    assert first.flux.shape == (4, 5, 5) and first.flux[1, 0, :2].tolist() == [1, 5]
    assert np.array_equal(datasets.hd189733b().flux, first.flux) and site.requests == 3


def test_a_bad_file_is_refused_and_not_kept(site, pin, tmp_path, monkeypatch):
    site.files[pin.source] = b"something else"
    with pytest.raises(PixicaError, match=r"download of .* wrong checksum"):
        datasets.hd189733b()
    site.files[datasets._TRAPPIST1B[0].source] = b"not HDF5"
    with pytest.raises(PixicaError, match="unexpected layout"):
        datasets.trappist1b()
    assert not site.cache.exists()
    (tmp_path / "plc_22807808.npy").write_bytes(b"something else")
    monkeypatch.setenv("PIXICA_DATA", str(tmp_path))
    with pytest.raises(PixicaError, match="Remove it"):
        datasets.hd189733b()


def test_a_failed_download_is_explained(site, pin):
    with pytest.raises(PixicaError, match="answered 404"):
        datasets.wasp43()
    assert site.requests == 1
    site.stop()
    with pytest.raises(PixicaError, match=r"Check the connection.*PIXICA_DATA"):
        datasets.hd189733b()


def test_the_real_files_are_found_on_disc(data, site):
    series, stored = datasets.hd189733b(), pixica.read(data / "hd189733b" / "pixels.npz")
    assert np.array_equal(series.flux, stored.flux)
    assert np.abs(series.time - stored.time).max() * 86400 < 0.2
    assert len(datasets.trappist1b()) == 5 and datasets.wasp43().centroids.shape == (43_092, 2)
    assert site.requests == 0


def test_the_published_layouts_convert_to_the_pinned_data(data, site, monkeypatch):
    visits, curve = datasets.trappist1b(), datasets.wasp43()
    for pin, visit in zip(datasets._TRAPPIST1B, visits):
        total = visit.flux.sum(axis=(1, 2))
        with h5py.File(content := io.BytesIO(), "w") as file:
            file["time"], file["raw_flux"] = visit.time - visit.time[0], total / total.mean()
            file["frames"] = visit.flux / total[:, None, None]
        site.files[pin.source] = content.getvalue()
    columns = curve.time, curve.flux.ravel(), *curve.centroids.T, curve.regressors["noise_pixels"]
    header = "# target: wasp-43\ntime,raw_flux,xcent,ycent,npp"
    np.savetxt(
        content := io.BytesIO(), np.transpose(columns), "%f", ",", header=header, comments=""
    )
    site.files[datasets._WASP43.source] = content.getvalue()
    monkeypatch.delenv("PIXICA_DATA")
    assert all(np.array_equal(a.time, b.time) for a, b in zip(datasets.trappist1b(), visits))
    assert np.array_equal(datasets.wasp43().flux, curve.flux) and site.requests == 6
