"""Find a browser for the reports' tests. As a program, fetch one if the system has none."""

import shutil
import subprocess
import sys

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)


def system_browser():
    """The path of Chromium or Chrome, or None."""
    return next(filter(None, map(shutil.which, NAMES)), None)


if __name__ == "__main__" and not system_browser():
    command = [sys.executable, "-m", "playwright", "install", "--only-shell", "chromium"]
    try:
        subprocess.run(command, check=True, timeout=180, stdin=subprocess.DEVNULL)
    except subprocess.SubprocessError:
        print("No browser could be fetched, so the reports' tests in one will be skipped.")
