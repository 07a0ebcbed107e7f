"""Remakes the screenshots beside this file. It needs the dev extra, and Chromium on the PATH."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

HERE = Path(__file__).parent
WSNEMU = [sys.executable, "-m", "emulator"]
RUN = [*WSNEMU, "run", HERE / "field.yaml", "--clock", "virtual"]


def save(page: Page, name: str) -> None:
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        HERE / name, optimize=True
    )


def live_map(page: Page, out: Path) -> None:
    command = [*RUN, "--speed", "3", "--web", "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            page.goto(next(url[0] for line in run.stderr if (url := re.search(r"http\S+", line))))
            page.wait_for_function("() => parseFloat(document.querySelector('#time').value) > 58")
            page.select_option("#speed", "1")
            page.fill("#find", "31")
            page.keyboard.press("Enter")
            page.select_option("#radio-span", "5")
            page.evaluate("() => document.activeElement.blur()")
            page.wait_for_timeout(2500)
            save(page, "live-map.png")
            page.goto("about:blank")
        finally:
            run.terminate()


def report(page: Page, out: Path) -> None:
    subprocess.run([*RUN, "--out", out], check=True)
    subprocess.run([*WSNEMU, "report", out], check=True)
    page.set_viewport_size({"width": 1120, "height": 1480})
    page.goto((out / "report.html").as_uri())
    save(page, "report.png")


with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1280, "height": 780})
    page.set_default_timeout(120_000)
    live_map(page, Path(folder, "field"))
    report(page, Path(folder, "whole"))
