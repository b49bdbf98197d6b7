"""Files laid out as the archives deliver them, with known contents."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table

RA, DEC = 300.18, 22.71
BMJD = 56000.25
TDB_MINUS_UTC = 66.184
GAIN, FLUXCONV = 3.71, 0.1447
IRAC_DEGREES = 1.22 / 3600
TESS_DEGREES = 21 / 3600


def star(shape, row, column, electrons=50_000.0, width=0.8):
    rows, columns = np.indices(shape)
    light = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))
    return electrons * light / light.sum()


def sky_cards(row, column, degrees):
    """A coordinate system that puts (RA, DEC) on the given pixel, with north up."""
    return {
        **{"CTYPE1": "RA---TAN", "CRVAL1": RA, "CRPIX1": column + 1.0, "CD1_1": -degrees},
        **{"CTYPE2": "DEC--TAN", "CRVAL2": DEC, "CRPIX2": row + 1.0, "CD2_2": degrees},
    }


def write_bcd(folder, electrons, number, *, seconds, at=(15, 15), product="bcd", **cards):
    """Write one file that starts `seconds` after BMJD. A card given as None is left out."""
    header = {
        **{"TELESCOP": "Spitzer", "INSTRUME": "IRAC", "CHNLNUM": 2, "AORKEY": 1000},
        **{"OBJECT": "Test star", "BUNIT": "MJy/sr", "GAIN": GAIN, "FLUXCONV": FLUXCONV},
        **{"FRAMTIME": 2.0, "EXPTIME": 1.92, "BMJD_OBS": BMJD + seconds / 86400},
        **{"UTCS_OBS": 3.8e8 + seconds, "ET_OBS": 3.8e8 + seconds + TDB_MINUS_UTC},
        **{"RA_REF": RA, "DEC_REF": DEC},
        **sky_cards(*at, IRAC_DEGREES),
        **cards,
    }
    name = f"SPITZER_I{header['CHNLNUM']}_{header['AORKEY']}_{number:04}_0000_2_{product}.fits"
    if product == "bimsk":
        data = electrons.astype("int16")
    else:
        data = (electrons * FLUXCONV / (GAIN * header["EXPTIME"])).astype("float32")
    Path(folder).mkdir(parents=True, exist_ok=True)
    stated = fits.Header({key: value for key, value in header.items() if value is not None})
    fits.writeto(Path(folder) / name, data, stated, overwrite=True)
    return Path(folder) / name


def write_aor(folder, files=3, *, start=0.0, at=(15, 15), planes=64, **cards):
    """A steady star of 50,000 electrons on a sky of 30, in subarray mode."""
    cube = np.broadcast_to(star((32, 32), *at) + 30, (planes, 32, 32))
    return [
        write_bcd(folder, cube, k, seconds=start + 130 * k, at=at, **cards) for k in range(files)
    ]


def write_pixel_file(path, flux, *, telescope="TESS", quality=0, time=None, aperture=1, **cards):
    """A target pixel file with (RA, DEC) on its middle pixel. `cards` go in the first header."""
    frames, rows, columns = flux.shape
    time = 1400 + np.arange(frames) / 48 if time is None else time
    table = Table({"TIME": time, "FLUX": flux.astype("float32")})
    table["FLUX_ERR"] = np.ones(flux.shape, "float32")
    table["QUALITY"] = np.broadcast_to(quality, frames).astype("int32")
    pixels = fits.BinTableHDU(table)
    zero = 2457000 if telescope == "TESS" else 2454833
    pixels.header.update(BJDREFI=zero, BJDREFF=0.0, TIMEDEL=1 / 48, DEADC=0.792)
    bits = fits.ImageHDU(np.broadcast_to(aperture, (rows, columns)).astype("int32"))
    bits.header.update(sky_cards(rows // 2, columns // 2, TESS_DEGREES))
    header = fits.Header({"TELESCOP": telescope, "RA_OBJ": RA, "DEC_OBJ": DEC, **cards})
    fits.HDUList([fits.PrimaryHDU(header=header), pixels, bits]).writeto(path)
    return path
