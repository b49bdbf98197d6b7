"""--download, against a local server that stands in for the Exoplanet Archive and MAST."""

import csv
import io
import os
import socket
import sqlite3
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from astropy.table import Table

import pixica
from pixica.cli.commands import main
from pixica.core.errors import PixicaError
from pixica.io.catalogues.tables import Entry
from pixica.io.download import pixels, transfer
from pixica.io.download.archive import archive_table

lightkurve = pytest.importorskip("lightkurve")
WASP_126 = Entry(("WASP-126 b",), ("WASP-126", "TIC 25155310"), "a test")
FAULTS = ["empty", "slow", "truncated", "cut quietly", "failed", "page"]


@pytest.fixture(scope="module")
def database(data):
    """Two real tables, and WASP-126 b as a TOI under the headings that the archive uses."""
    tables = sqlite3.connect(":memory:", check_same_thread=False)
    for name, file in (("ps", "planetary_systems"), ("cumulative", "koi_cumulative")):
        with (data / "catalogues" / f"{file}.csv").open() as lines:
            header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
        tables.execute(f"create table {name} ({','.join(f'{key} numeric' for key in header)})")
        tables.executemany(f"insert into {name} values ({','.join('?' * len(header))})", rows)
    tables.execute(
        "create table toi as select 114.01 toi, 25155310 tid, 3.28878776 pl_orbper, "
        "2459363.488348 pl_tranmid, 3.41636 pl_trandurh, 6985.09 pl_trandep"
    )
    yield tables
    tables.close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        state = self.server.state
        state.requests.append(self.path)
        asked = parse_qs(urlsplit(self.path).query)
        if self.path.startswith("/TAP/sync?"):
            rows, text = state.database.execute(asked["query"][0]), io.StringIO()
            csv.writer(text).writerows([[column[0] for column in rows.description], *rows])
            body = text.getvalue().encode()
        else:
            body = state.file.read_bytes()
        fault = state.faults.pop(0) if state.faults else None
        if fault == "slow":
            self.rfile.read(1)  # until the client gives up
            return
        half = body[: len(body) // 2].rstrip()
        sent = {"empty": b"", "truncated": half, "cut quietly": half, "page": b"<html>\n"}
        self.send_response({"failed": 503, "absent": 404}.get(fault, 200))
        if fault in (None, "truncated"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(sent.get(fault, b"" if fault else body))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def archive(data, database, tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    url = f"http://127.0.0.1:{server.server_port}"
    state = server.state = SimpleNamespace(database=database, faults=[], requests=[], searches=[])
    state.file, state.cache = next((data / "tess").glob("*.gz")), tmp_path / "cache"
    state.products = [("TESS Sector 01", 120)]

    def search(target, **options):
        state.searches.append((target, options["mission"]))
        rows = [
            (label, seconds, f"{label[-2:]}-{seconds}-{state.file.name}", "mast:file", "star", 0.0)
            for label, seconds in state.products
        ]
        names = ("mission", "exptime", "productFilename", "dataURI", "target_name", "distance")
        return SimpleNamespace(table=Table(rows=rows or None, names=names))

    def only_local(host, *arguments, resolve=socket.getaddrinfo):
        assert host == "127.0.0.1"
        return resolve(host, *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", only_local)
    monkeypatch.setattr(lightkurve, "search_targetpixelfile", search)
    monkeypatch.setattr(pixels, "_MAST_URL", f"{url}/file")
    monkeypatch.setattr(transfer, "PAUSES", (0, 0))
    monkeypatch.setenv("PIXICA_ARCHIVE_URL", url)
    monkeypatch.setenv("PIXICA_CACHE", str(state.cache))
    monkeypatch.setenv("no_proxy", "*")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield state
    server.shutdown()
    server.server_close()


def test_from_a_name_to_a_result(archive, data, tmp_path):
    archive.file = next((data / "kepler10").glob("*.fits"))
    archive.products = [("Kepler Quarter 04", 1800), ("Kepler Quarter 04", 60)]
    flags = ["--download", "--mission", "kepler", "--sectors", "4", "--sampler", "laplace"]
    quick = ["--method", "pld", "--noise", "white", "--free", "rp"]
    assert main(["fit", "koi 72.01", *flags, *quick, "--out", str(tmp_path / "fit")]) == 0
    assert archive.searches == [("KIC 11904151", "Kepler")]
    assert pixica.load_result(tmp_path / "fit")["rp"].value == pytest.approx(0.01265, rel=0.15)


def test_a_name_alone_offers_the_flag(archive, tmp_path, capsys):
    assert main(["fit", "WASP-126 b", "--out", str(tmp_path / "fit")]) == 2
    assert "--download" in capsys.readouterr().err
    assert main(["fit", "a.fits", "--sectors", "1", "--out", str(tmp_path / "fit")]) == 2
    assert "--download" in capsys.readouterr().err
    assert not archive.requests and not archive.searches


@pytest.mark.parametrize(("name", "period"), [("toi519B", 1.26523248), ("TOI 114.01", 3.28878776)])
def test_tables_are_kept(archive, name, period):
    path, _ = archive_table(name)
    assert pixica.read_planet(path, name=name).period == period
    assert archive_table(name)[0] == path and len(archive.requests) == 2
    os.utime(path, (0, 0))
    archive.faults = ["failed"] * 3
    assert archive_table(name)[0] == path and not archive.faults


@pytest.mark.parametrize(("name", "hint"), [("TOY-519 b", "TOI-519 b"), ("KOI-99999", "no planet")])
def test_unknown_names(archive, name, hint):
    with pytest.raises(PixicaError, match=hint):
        archive_table(name)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("wanted", ["table", "pixels"])
def test_bad_replies_leave_nothing_and_are_retried(archive, monkeypatch, fault, wanted):
    def download():
        return archive_table("TOI-519 b") if wanted == "table" else pixels.pixel_files(WASP_126)

    archive.faults = [fault] * 3
    with monkeypatch.context() as hurried, pytest.raises(PixicaError, match="in 3 tries"):
        hurried.setattr(transfer, "TIMEOUT_SECONDS", 0.1 if fault == "slow" else 30)
        download()
    assert not [path for path in archive.cache.rglob("*") if path.is_file()]
    archive.faults = ["failed" if fault == "slow" else fault]
    assert download()[0].stat().st_size > 0


def test_a_refusal_is_not_retried(archive):
    archive.faults = ["absent"]
    with pytest.raises(PixicaError, match="404"):
        pixels.pixel_files(WASP_126)
    assert len(archive.requests) == 1


def test_sectors_and_cadences(archive):
    archive.products = [(f"TESS Sector {n}", s) for n in (27, 28, 29, 30) for s in (20, 120, 600)]
    paths = pixels.pixel_files(WASP_126)
    assert [path.name[:6] for path in paths] == ["27-120", "28-120", "29-120"]
    assert paths[0].read_bytes() == archive.file.read_bytes()
    assert len(pixels.pixel_files(WASP_126, sectors="all")) == len(archive.requests) == 4
    assert pixels.pixel_files(WASP_126, "TESS", "28-29") == paths[1:]
    assert archive.searches[0] == ("TIC 25155310", "TESS")
    for sectors, message in (("5", "27, 28, 29, 30"), ("3-1", "write it like")):
        with pytest.raises(PixicaError, match=message):
            pixels.pixel_files(WASP_126, sectors=sectors)
    archive.products = []
    with pytest.raises(PixicaError, match="no K2 pixel files"):
        pixels.pixel_files(WASP_126, "k2")
