"""Text tables and planet files, as people and spreadsheets save them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

import pixica
from pixica import PixicaError, PixicaWarning, Planet
from pixica.io.planet_file import make_planet, planet_fields, planet_toml
from pixica.io.text import parse_number, split_rows

ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
TIME, FLUX = [0.5, 1.5, 2.5], np.arange(12).reshape(3, 2, 2) + 10.25
BODY = "0.5,10.25,11.25,12.25,13.25\n1.5,14.25,15.25,16.25,17.25\n2.5,18.25,19.25,20.25,21.25\n"
CLEAN = "time,p0,p1,p2,p3\n" + BODY


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "file.txt"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def each_row(template, text=BODY):
    return "".join(template.format(row, k=k) + "\n" for k, row in enumerate(text.splitlines()))


@settings(max_examples=150)
@given(
    flux=arrays(
        float,
        st.tuples(st.integers(2, 5), st.integers(2, 3), st.integers(2, 4)),
        elements=st.floats(-1e7, 1e7) | st.just(np.nan),
    ),
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "HD 1, 4.5 µm; 2024\n\n", '# a 3" aperture\n', "Frames: 3\nx=1\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    line_end=LINE_ENDS,
    encoding=ENCODINGS,
    shuffler=st.randoms(use_true_random=False),
)
def test_any_dialect_reads_exactly(
    saved, flux, separator, mark, quoting, title, case, line_end, encoding, shuffler
):
    time = 2455000.5 + np.arange(len(flux)) / 64
    names = ["time", *(f"pix_{row}_{column}" for row, column in np.ndindex(flux.shape[1:]))]
    numbers = np.column_stack([time, flux.reshape(len(flux), -1)]).tolist()
    rows = [list(map(case, names))] + [[repr(x).replace(".", mark) for x in r] for r in numbers]
    order = shuffler.sample(range(len(names)), len(names))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([row[k] for k in order] for row in rows)
    series = pixica.read(saved((title + text.getvalue()).replace("\n", line_end), encoding))
    assert np.array_equal(series.time, time) and np.array_equal(series.flux, flux, equal_nan=True)


SAME = {
    "no header": BODY,
    "no header, with row numbers": each_row("{k},{}"),
    "savetxt": "# time p0 p1 p2 p3\n" + BODY.replace(",", " "),
    "savetxt with a remark": "# made by my pipeline today\n" + BODY.replace(",", " "),
    "aligned": "  time [d]  p0  p1  p2  p3\n" + each_row("   {}").replace(",", "   "),
    "padded commas": CLEAN.replace(",", " ,\t"),
    "pandas index": ",time,p0,p1,p2,p3\n" + each_row("{k},{}"),
    "pandas numbered columns": "time,0,1,2,3\n" + BODY,
    "pandas time as index": ",0,1,2,3\n" + BODY,
    "pandas bare array": "0,1,2,3,4\n" + BODY,
    "starts in column B": each_row(",{},", CLEAN),
    "R row names": '"time" "V1" "V2" "V3" "V4"\n' + each_row('"{k}",{}').replace(",", " "),
    "R time as row names": "V1,V2,V3,V4\n" + BODY,
    "Excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "Excel padding": "My star,,,,,,\n,,,,,,\n" + each_row("{},,", CLEAN) + ",,,,,,\n",
    "numbers in the title": "Visit,2\nGain,3.7,4.1\n" + CLEAN,
    "units row": "time,p0,p1,p2,p3\nd,e-/s,e-/s,e-/s,e-/s\n" + BODY,
    "units in names": "BJD_TDB (d),p0 (e-/s),p1 (e-/s),p2 (e-/s),p3 (e-/s)\n" + BODY,
    "names with spaces": "Time\tPix 0 0\tPix 0 1\tPix 1 0\tPix 1 1\n" + BODY.replace(",", "\t"),
    "two digits": "t,p11,p12,p21,p22\n" + BODY,
    "x before y": "t,x0y0,x1y0,x0y1,x1y1\n" + BODY,
    "brackets": 't,"flux[0,0]","flux[0,1]","flux[1,0]","flux[1,1]"\n' + BODY,
    "plain names": "Zeit,nw,ne,sw,se\n" + BODY,
    "other columns": "frame,time,p0,p1,p2,p3,x,file\n" + each_row("{k},{},0.1,a{k}.fits"),
    "two clocks": "mjd,bjd_tdb,p0,p1,p2,p3,exp_time\n" + each_row("7,{},2"),
    "markdown": "|time|p0|p1|p2|p3|\n|--|--|--|--|--|\n" + each_row("|{}|").replace(",", "|"),
    "header again": CLEAN.replace("\n1.5", "\ntime,p0,p1,p2,p3\n1.5"),
    "row commented out": CLEAN.replace("\n0.5", "\n#0.1,1,2,3,4\n0.5"),
    "row without a time": CLEAN.replace("\n0.5", "\n#DIV/0!,1,2,3,4\n0.5"),
    "footer": CLEAN + "\nMean,1,2,3,4\nSaved on Monday\n",
    "Fortran": CLEAN.replace("10.25", "1.025D+01"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", SAME)
def test_ordinary_variants_read_the_same(saved, variant):
    series = pixica.read(saved(SAME[variant]))
    assert series.time.tolist() == TIME and series.flux.tolist() == FLUX.tolist()


@pytest.mark.parametrize("form", ["ecsv", "csv", "basic", "ipac", "fixed_width", "rdb", "tab"])
def test_astropy_tables(tmp_path, form):
    from astropy.table import Table

    table = Table.read(CLEAN, format="ascii.csv")
    has_units = form in ("ecsv", "ipac")
    table["time"].unit = "h" if has_units else None
    table.write(tmp_path / "table", format=f"ascii.{form}")
    series = pixica.read(tmp_path / "table")
    assert series.time * (24 if has_units else 1) == approx(TIME)
    assert series.flux.tolist() == FLUX.tolist()


@pytest.mark.parametrize(
    ("header", "per_day"),
    [
        ("time (s),p0,p1,p2,p3", 86400),
        ("TIME_SEC,p0,p1,p2,p3", 86400),
        ("timeHours,p0,p1,p2,p3", 24),
        ("minutes,p0,p1,p2,p3", 1440),
        ("time,p0,p1,p2,p3\n[h],e,e,e,e", 24),
        ("time,p0,p1,p2,p3\ns,,,,", 86400),
        ("BJD - 2457000,p0,p1,p2,p3", 1),
    ],
)
def test_stated_time_units(saved, header, per_day):
    assert pixica.read(saved(f"{header}\n{BODY}")).time * per_day == approx(TIME)


def test_pixels_are_ordered_by_number_and_errors_follow(saved):
    order = sorted(range(16), key=str)
    names = ["time", *(f"flux{k}" for k in order), *(f"flux_err{k}" for k in order)]
    row = [0.5, *order, *(k / 4 for k in order)]
    series = pixica.read(saved(",".join(names) + "\n" + ",".join(map(str, row))))
    assert series.flux.ravel().tolist() == list(range(16))
    assert np.array_equal(series.flux_err, series.flux / 4)


def test_thousands_follow_the_rest_of_the_file(saved):
    for row in ('0.5,"1,234","12,345.5",1.25,7', "0,5;1.234;12.345,5;1,25;7"):
        assert pixica.read(saved(row)).flux.ravel().tolist() == [1234, 12345.5, 1.25, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;p0;p1;p2;p3\n1;1,234;2,345;3,456;4,567\n", "line 2: '1,234' could be"),
        (CLEAN.replace("15.25", "l5.25"), "line 3: 'l5.25' is not a number"),
        (CLEAN.replace("15.25,", ""), "line 3 has 4 cells, not 5"),
        (CLEAN.replace("15.25", "15,25"), "line 3 has 6 cells, not 5"),
        (CLEAN.replace("\n1.5", "\nclouds\n1.5"), "line 3"),
        (CLEAN.replace(",", "\t").replace(".5\t", " s\t"), "'0 s' is not a number"),
        (CLEAN.replace("time", "p4"), "no time column"),
        (CLEAN.replace("p3", "p2"), "twice"),
        (CLEAN.replace("p3", "p7"), "gaps"),
        ("time,star\n1,2\n2,3\n", "light curve"),
        ("1.5,2\n2.5,3\n", "light curve"),
        (each_row("{},1"), "do not make a square"),
        ("time,p0,p1,p2,p3\n", "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(PixicaError, match=message):
        pixica.read(saved(text))


def test_doubtful_tables_warn(saved):
    with pytest.warns(PixicaWarning, match="line 4"):
        assert len(pixica.read(saved(CLEAN[:-14]))) == 2
    with pytest.warns(PixicaWarning, match="one row"):
        assert pixica.read(saved("t,p0,p1,p2,p3,p4\n" + each_row("{},1"))).flux.shape == (3, 1, 5)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',;\t \n\n"#.-0123e|[=', "time", "p1", "nan", "rp", "²"])))
@pytest.mark.filterwarnings("ignore::pixica.core.errors.PixicaWarning")
def test_any_text_reads_or_gives_one_line(saved, pieces):
    for reader, start in ((pixica.read, ""), (pixica.read, CLEAN), (pixica.read_planet, "")):
        try:
            assert reader(saved(start + "".join(pieces)))
        except PixicaError as error:
            assert "\n" not in str(error)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_are_exact(value, mark):
    assert parse_number(repr(value).replace(".", mark), "here", mark) == value


def test_tables_of_words_split_on_their_headings():
    text = 'Runs; May, 2024\nInput , Free\n"a, b.npz",rp;a;inc\n# later\nc d.npz,rp;a;t0\n'
    rows = [row.cells for row in split_rows(text, "list", {"input", "free"})]
    assert rows == [["Input", "Free"], ["a, b.npz", "rp;a;inc"], ["c d.npz", "rp;a;t0"]]
    rows = [row.cells for row in split_rows("input\nmy star.npz\n", "list", {"input"})]
    assert rows == [["input"], ["my star.npz"]]


PLANET = Planet(period=2.5, t0=-0.25, rp=0.155, a=9, inc=86, limb_darkening=(0.4, 0.2))
TOML = "period = 2.5\nt0 = -0.25\nrp = 0.155\na = 9\ninc = 86\nlimb_darkening = [0.4, 0.2]\n"


@given(
    st.builds(
        Planet,
        period=st.floats(1e-3, 1e4),
        t0=st.floats(-3e6, 3e6),
        rp=st.floats(1e-6, 0.9),
        a=st.floats(3, 1e3),
        inc=st.floats(60, 90),
        ecc=st.floats(0, 0.5),
        limb_darkening=st.tuples(st.floats(0, 0.5), st.floats(0, 0.5)),
    ),
    LINE_ENDS,
    ENCODINGS,
    st.sampled_from([" = ", ": "]),
)
def test_planets_round_trip(saved, planet, line_end, encoding, sign):
    text = "# 4.5 µm\n" + planet_toml(planet).replace(" = ", sign)
    assert pixica.read_planet(saved(text.replace("\n", line_end), encoding)) == planet


@pytest.mark.parametrize(
    "text",
    [
        TOML.upper(),
        '[planet]\nname = "b"\n' + TOML,
        "[[planet]]\n" + TOML,
        TOML.replace("0.", "."),
        TOML.replace(", ", "; ").replace(".", ","),
        TOML.replace(".", ","),
        TOML.replace("-", "−").replace("= 9", "= 9."),
        TOML.replace("2.5", '"2.5"').replace("86", "“86”"),
        TOML.replace("[", "(").replace("]", ")").replace("_", " "),
        TOML.replace("[0.4, 0.2]", "0.4,0.2").replace(" ", "\u00a0"),
        TOML.replace("[0.4, 0.2]", "[\n  .4,  # u1\n  .2,\n]"),
        TOML.replace("\n", ";  // checked\n") + "rp = 0.155\n",
    ],
)
def test_typed_planet_files(saved, text):
    assert pixica.read_planet(saved(text)) == PLANET


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("period", "peroid", "Did you mean 'period'"),
        ("inc", "inclination", "Did you mean 'inc'"),
        ("limb_darkening", "limbdarkning", "Did you mean 'limb_darkening'"),
        ("a = 9", "a = 9\ne = 0.1", "Did you mean 'ecc'"),
        ("a = 9", "a = 9\nA = 10", "twice"),
        ("a = 9\n", "", "lacks a"),
        ("= 9", "=", "a has no value"),
        ("= 9", "= 0.03 AU", "not a number"),
        ("= 9", "= true", "finite number"),
        ("2.5", "2,219", "could be 2.219 or 2219"),
        ("[0.4, 0.2]", "0,4", "two coefficients"),
        ("0.4, 0.2", "0,4,0,2", "two coefficients"),
        ("inc =", "inc", "Line 5"),
    ],
)
def test_planet_faults_are_named(saved, old, new, message):
    with pytest.raises(PixicaError, match=message):
        pixica.read_planet(saved(TOML.replace(old, new)))


def test_flags_complete_a_partial_file(saved):
    path = saved(TOML.replace("a = 9\n", "").replace("86", "80"))
    assert "a" not in planet_fields(path)
    assert pixica.read_planet(path, a=9, inc=86, rp=None) == PLANET
    assert make_planet(planet_fields(path) | {"a": "9", "inc": 86}) == PLANET
