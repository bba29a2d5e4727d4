"""Finding a Chromium for the tests of the site. Run as a program, it says whether there is one."""

import os
import shutil
import subprocess
import sys

from playwright.sync_api import Playwright, sync_playwright


def _starts(path: str) -> bool:
    """On Ubuntu, apt's chromium is only a stub, which fails unless its snap is installed."""
    return subprocess.run([path, "--version"], capture_output=True).returncode == 0


def find_browser(playwright: Playwright) -> str | None:
    """Return the path in ``RBFPUM_BROWSER``, or else that of a Chrome or Chromium that starts."""
    # chromium comes last, since as a snap it can read only some folders.
    names = [playwright.chromium.executable_path, "google-chrome", "chromium"]
    installed = filter(None, map(shutil.which, names))
    return os.environ.get("RBFPUM_BROWSER") or next(filter(_starts, installed), None)


if __name__ == "__main__":
    with sync_playwright() as started:
        found = find_browser(started)
    sys.exit(0 if found else "No Chromium was found.")
