"""Renews the manual's screenshots, in headless Chromium: `make screenshots`."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

from benchmarks.detection.recordings import FOLDER

IMAGES = Path(__file__).parents[1] / "docs/images"
BLACKOUT = FOLDER / "toledo/toledo_data.csv"
SWINGS = "2025-04-28 10:0"
"""The episode that the README tells of begins in these ten minutes."""


def opened(page: Page, report: Path, *command: object) -> None:
    arguments = [sys.executable, "-m", "linkwatch", *map(str, command), "--report", str(report)]
    subprocess.run(arguments, check=True)
    page.goto(report.as_uri())


def save(page: Page, name: str) -> None:
    """From the top to the end of the score's chart."""
    page.mouse.move(0, 0)
    box = page.locator("#history").bounding_box()
    assert box is not None
    clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"]}
    page.screenshot(path=IMAGES / name, clip=clip)
    print(f"{name} shows: {page.locator('#diagnosis').inner_text()}")


def main() -> None:
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        sys.exit("Chromium is not installed")
    if not BLACKOUT.exists():
        sys.exit(f"{BLACKOUT} is missing: set LINKWATCH_DATA; the README names the file's source")
    with sync_playwright() as driver, TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        opened(page, Path(folder, "blackout.html"), "replay", BLACKOUT, "--timezone=Europe/Madrid")
        page.locator("#episodes button", has_text=SWINGS).first.click()
        save(page, "blackout.png")
        opened(page, Path(folder, "demo.html"), "demo")
        save(page, "report.png")


if __name__ == "__main__":
    main()
