"""Renew docs/images/dashboard.png from ``inertia monitor --demo``. It needs Chromium, and takes about three minutes.

python -m docs.screenshot
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PICTURE = Path(__file__).with_name("images") / "dashboard.png"
PATIENCE_MS = 300_000


def photograph(url: str, chromium: str) -> None:
    """Wait until the demo's trip has been captured as an event and has raised its alarm."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.goto(url)
        page.select_option("#span", "300")
        expect(page.locator("#alarms")).to_contain_text("low inertia", timeout=PATIENCE_MS)
        expect(page.locator(".area").first.locator(".trend .event")).to_have_count(2, timeout=PATIENCE_MS)
        page.screenshot(path=PICTURE, full_page=True)


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        sys.exit("Chromium is not installed; on Debian: apt-get install chromium")
    command = [sys.executable, "-m", "inertia", "monitor", "--demo", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout is not None
            photograph(json.loads(demo.stdout.readline())["url"], chromium)
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
