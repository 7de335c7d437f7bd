"""Draw the manual's plots and screenshots again, by following the tutorial.

Run as ``python -m tests.docs.pictures``. It needs Chromium.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from station.cli.main import run
from tests.docs.pages import TUTORIAL, commands
from tests.places import ROOT
from tests.service.test_page import CHROMIUM, OFFLINE

IMAGES = ROOT / "docs" / "images"


def keep(file, name, width):
    picture = Image.open(file).convert("RGB")
    picture.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    picture.save(IMAGES / name, optimize=True)


def follow_the_tutorial():
    """As far as the command that serves the page, whose words it returns."""
    for program, *words in commands(TUTORIAL):
        if program == "cd":
            os.chdir(*words)
        elif words[0] == "serve":
            return words
        else:
            run(words)
    raise ValueError("the tutorial never serves the page")


def photograph(url):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.set_viewport_size({"width": 820, "height": 440})
        page.goto(Path("SN-2.html").absolute().as_uri())
        page.screenshot(path="report.png")
        page.set_viewport_size({"width": 1366, "height": 768})
        page.goto(f"{url}#tune", wait_until="load")
        page.locator("#tune [name=template] option").first.wait_for(state="attached")
        page.locator("#tune").get_by_label("Serial number").fill("SN-0042")
        page.keyboard.press("Enter")
        page.locator("#tune .status", has_text="Tuned").wait_for(timeout=300_000)
        page.wait_for_timeout(3000)  # for the plots
        page.screenshot(path="page.png")


def main():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ.update(STATION_DATA=folder)
        os.environ.pop("STATION_DATABASE", None)
        serve = [sys.executable, "-m", "station", *follow_the_tutorial(), "--port", "0"]
        shutil.rmtree(Path(folder, "screws"))  # a first unit shows more of the way in
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                photograph(next(line.split()[1] for line in server.stdout if line.startswith("Open ")))
            finally:
                server.terminate()
        for name, width in {"design": 760, "untuned": 700, "tuned": 960, "report": 820}.items():
            keep(f"{name}.png", f"tutorial-{name}.png", width)
        keep("page.png", "tuning.png", 1366)


if __name__ == "__main__":
    main()
