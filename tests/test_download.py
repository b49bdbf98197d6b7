"""--download, against a local server that stands in for the Exoplanet Archive and MAST."""

import csv
import io
import json
import os
import socket
import sqlite3
import threading
import zipfile
from dataclasses import replace
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from astropy.io import fits
from astropy.table import Table

import pixica
from pixica.cli.commands import main
from pixica.core.errors import PixicaError
from pixica.io.catalogues.tables import Entry
from pixica.io.download import pixels, transfer
from pixica.io.download.archive import archive_table
from pixica.workflows.manifest import downloaded_job

lightkurve = pytest.importorskip("lightkurve")
POSITION = (63.37389, -69.22682)
WASP_126 = Entry(("WASP-126 b",), ("WASP-126", "TIC 25155310"), "a test", coordinates=POSITION)
ERROR_DOCUMENT = (
    b'<?xml version="1.0"?><VOTABLE><RESOURCE type="results"><INFO name="QUERY_STATUS" '
    b'value="ERROR">ORA-00904: TIC_ID: invalid identifier</INFO></RESOURCE></VOTABLE>\n'
)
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


def alias_reply(aliases, name):
    """In the layout that astroquery reads. `aliases` lists the other names of each object."""
    known = next((key for key, others in aliases.items() if name in (key, *others)), None)
    if known is None:
        return {"manifest": {"lookup_status": "System Not Found"}}
    stars = {key: {"alias_set": {"aliases": others}} for key, others in aliases.items()}
    return {
        "manifest": {"lookup_status": "OK", "resolved_name": known},
        "system": {"objects": {"stellar_set": {"stars": stars}}},
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        state = self.server.state
        state.requests.append(self.path)
        asked = parse_qs(urlsplit(self.path).query)
        if self.path.startswith("/TAP/sync?"):
            rows, text = state.database.execute(asked["query"][0]), io.StringIO()
            csv.writer(text).writerows([[column[0] for column in rows.description], *rows])
            body = text.getvalue().encode()
        elif self.path.startswith("/cgi-bin/Lookup/"):
            body = json.dumps(alias_reply(state.aliases, asked["objname"][0])).encode()
        elif self.path.startswith("/tesscut?"):
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as cutouts:
                cutouts.write(state.file, "cutout.fits.gz")
            body = packed.getvalue()
        else:
            body = state.files.get(asked["uri"][0], state.file).read_bytes()
        fault = state.faults.pop(0) if state.faults else None
        if fault == "slow":
            self.rfile.read(1)  # until the client gives up
            return
        half = body[: len(body) // 2].rstrip()
        sent = {"empty": b"", "truncated": half, "cut quietly": half, "page": b"<html>\n"}
        sent |= {
            "query": ERROR_DOCUMENT,
            "failed": b"<h1>Down until noon</h1>",
            "absent": b"No URI",
        }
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
    state.products, state.curves, state.cutouts = [("TESS Sector 01", 120)], [], []
    state.aliases, state.files, state.target_name = {}, {}, "star"

    def search(kind, target, **options):
        """Sector k starts 27 (k - 1) days after the first. A product may add its own cells."""
        state.searches.append((target, options.get("mission")))
        rows = []
        for label, seconds, *cells in getattr(state, kind):
            file = f"{label[-2:]}-{seconds}-{kind}-{state.file.name}"
            row = {"mission": label, "exptime": seconds, "productFilename": file, "dataURI": kind}
            row |= {"target_name": state.target_name, "distance": 0.0}
            if label.startswith("TESS"):
                start = 58324.8 + 27 * (int(label[-2:]) - 1)
                row |= {"t_min": start, "t_max": start + 27}
            rows.append(row | dict(*cells))
        return SimpleNamespace(table=Table(rows=rows or None))

    def only_local(host, *arguments, resolve=socket.getaddrinfo):
        assert host == "127.0.0.1"
        return resolve(host, *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", only_local)
    monkeypatch.setattr(lightkurve, "search_targetpixelfile", partial(search, "products"))
    monkeypatch.setattr(lightkurve, "search_lightcurve", partial(search, "curves"))
    monkeypatch.setattr(lightkurve, "search_tesscut", partial(search, "cutouts"))
    monkeypatch.setattr(pixels, "_TESSCUT_URL", f"{url}/tesscut")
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
    with pytest.raises(PixicaError, match=r"404 \(No URI\)"):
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


def cached(archive):
    return [path.name for path in (archive.cache / "pixels").glob("*")]


def test_the_services_own_words_are_shown(archive):
    archive.faults = ["query"]
    with pytest.raises(PixicaError, match="refused the query: ORA-00904: TIC_ID: invalid"):
        archive_table("TOI-519 b")
    assert len(archive.requests) == 1
    archive.faults = ["failed"] * 3
    with pytest.raises(PixicaError, match=r"503 \(Down until noon\)"):
        pixels.pixel_files(WASP_126)


@pytest.mark.parametrize("listed_as", ["star", "25155310", "218795833"])
def test_a_neighbours_files_are_refused(archive, listed_as, tmp_path, capsys):
    """Whatever MAST's list says, the file is TIC 25155310's."""
    archive.target_name, archive.curves = listed_as, archive.products
    assert main(["fit", "TOI-519 b", "--download", "--out", str(tmp_path / "fit")]) == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert "TIC 25155310, which is not TOI-519 (TIC 218795833)" in message
    assert not cached(archive) and not (tmp_path / "fit").exists()


def test_a_neighbour_in_the_cache_is_refused_and_a_damaged_file_replaced(archive):
    (path,) = pixels.pixel_files(WASP_126)
    with pytest.raises(PixicaError, match="TIC 25155310, which is not TIC 7"):
        pixels.pixel_files(replace(WASP_126, star_names=("TIC 7",), coordinates=None))
    path.write_bytes(b"SIMPLE  =")
    assert pixels.pixel_files(WASP_126)[0].read_bytes() == archive.file.read_bytes()


def test_without_a_number_the_position_decides(archive):
    unnumbered = replace(WASP_126, star_names=("WASP-126",))
    with pytest.raises(PixicaError, match="18 arcseconds away, which is not WASP-126"):
        pixels.pixel_files(replace(unnumbered, coordinates=(POSITION[0], POSITION[1] + 0.005)))
    with pytest.raises(PixicaError, match="neither a catalogue number nor a position"):
        pixels.pixel_files(replace(unnumbered, coordinates=None))
    assert not cached(archive) and len(pixels.pixel_files(unnumbered)) == 1
    assert archive.searches[-1] == ("63.373890 -69.226820", "TESS")


def test_aliases_give_the_planet_and_the_stars_number(archive, data):
    archive.aliases = {"TOI-519 b": ["Other-9 b"], "TOI-519": ["EPIC 211983544"]}
    archive.file = next((data / "k2").glob("*.fits"))
    archive.products = [
        ("K2 Campaign 10", 1800, {"productFilename": f"ktwo-c10{part}_lpd-targ.fits"})
        for part in (1, 2)
    ]
    job = downloaded_job("Other-9 b", None, {}, mission="k2")
    assert job.planet.period == 1.26523248 and archive.searches == [("EPIC 211983544", "K2")]
    assert [path.name for path in job.inputs] == ["ktwo-c102_lpd-targ.fits"]


def test_sectors_are_those_with_a_transit(archive):
    archive.products = [(f"TESS Sector {k:02}", 120) for k in range(1, 14)]
    slow = pixica.Planet(period=200, t0=2458450, rp=0.1, a=140, inc=90)
    for event, expected in (("transit", ["05", "13"]), ("eclipse", ["01", "09"])):
        paths = pixels.pixel_files(WASP_126, planets=[slow], event=event)
        assert [path.name[:2] for path in paths] == expected
    with pytest.raises(PixicaError, match="no transit is predicted in any"):
        pixels.pixel_files(WASP_126, planets=[slow.replace(period=900, t0=2458300)])


def test_light_curves_and_then_cutouts_stand_in(archive, tmp_path):
    with fits.open(archive.file) as hdus:
        rows = Table({"TIME": hdus[1].data["TIME"], "SAP_FLUX": hdus[1].data["FLUX"].sum((1, 2))})
        fits.HDUList([hdus[0], fits.BinTableHDU(rows)]).writeto(tmp_path / "lc.fits")
    archive.files["curves"] = tmp_path / "lc.fits"
    archive.curves = [
        ("TESS Sector 02", 600, {"author": author, "productFilename": f"{author}.fits"})
        for author in ("QLP", "TESS-SPOC")
    ]
    archive.cutouts = [(f"TESS Sector 0{k}", 1800) for k in (1, 2, 3)]
    paths = pixels.pixel_files(WASP_126, sectors="1-3")
    assert [path.name[:12] for path in paths] == ["01-120-produ", "TESS-SPOC.fi", "tesscut-s000"]
    assert (
        "ra=63.37389&dec=-69.22682" in archive.requests[-1] and "sector=3" in archive.requests[-1]
    )
    assert [pixica.read(path).flux[0].size > 1 for path in paths] == [True, False, True]

    archive.target_name, archive.curves = "25155311", []
    assert all(path.name.startswith("tesscut") for path in pixels.pixel_files(WASP_126))
