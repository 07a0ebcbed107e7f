"""What watching 1,000 nodes costs the air, the page's server and the browser. All in CPU time."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from benchmarks import field
from benchmarks.meters import judge, pss_mb

NODES = 1_000
DRAWS = 40
SCENARIO = {
    "duration": 30,
    "topology": {"file": "field.txt"},
    "air": {"range": field.RANGE_M},
    "protocol": "tree",
    "traffic": {"every": 20, "start": 2},
}
# Reading a pixel back makes the browser do the painting that it would otherwise put off.
DRAW = """async ([layers, times]) => {
    const { map } = await import("./main.js");
    for (let each = 0; each < times; each++) {
        map.player.scene.offset += each % 2 ? -1 : 1;
        map.redraw(layers);
        map.draw();
        for (const canvas of document.querySelectorAll("main canvas")) {
            canvas.getContext("2d").getImageData(0, 0, 1, 1);
        }
    }
}"""


@contextlib.contextmanager
def started(*words: object) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-m", "emulator", *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def url_of(process: subprocess.Popen) -> str:
    return next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))


def own_cpu_s(pid: int) -> float:
    """Without its children's."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def watch(url: str) -> None:
    """Asks for the scene as often as the page does, until the run is over."""
    root, _, token = url.partition("?token=")
    since, headers = 0, {"Authorization": f"Bearer {token}"}
    with contextlib.suppress(OSError):
        while True:
            request = urllib.request.Request(f"{root}api/scene?since={since}", headers=headers)
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request
            ) as reply:
                since = json.load(reply)["offset"]
            time.sleep(0.1)


def air_cpu_s(folder: Path, out: Path, *flags: str) -> float:
    with started("run", folder, "--clock=virtual", "--speed=1", "--out", out, *flags) as process:
        if flags:
            watch(url_of(process))
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        return own_cpu_s(process.pid)


def drawing(url: str) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.set_default_timeout(120_000)
        page.goto(url)
        page.locator("#mode", has_text="finished").wait_for()
        page.locator("#scrub").fill("20")
        page.locator("#time", has_text="20.000").wait_for()
        meter = page.context.new_cdp_session(page)
        meter.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy_s() -> float:
            metrics = meter.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "ThreadTime")

        for what, layers, most_ms in (
            ("ms to draw the frames in flight", {}, 1000 / 60),
            ("ms to draw everything, as when panning", {"nodes": True, "links": True}, 1000 / 30),
        ):
            before_s = busy_s()
            page.evaluate(DRAW, [layers, DRAWS])
            judge(what, (busy_s() - before_s) / DRAWS * 1e3, "<=", round(most_ms))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"{at} {x} {y}\n" for at, (x, y) in enumerate(field.places(NODES), 1))
        (folder / "field.txt").write_text("".join(rows))
        (folder / "scenario.yaml").write_text(json.dumps(SCENARIO))
        alone_s, watched_s = (
            air_cpu_s(folder, folder / "a"),
            air_cpu_s(folder, folder / "b", "--web"),
        )
        print(f"  the air alone {alone_s:.2f} s, watched {watched_s:.2f} s")
        judge("the air's CPU time watched, over alone", watched_s / alone_s, "<=", 1.1)
        with started("view", folder / "a") as server:
            drawing(url_of(server))
            print(f"  the server holds {pss_mb(server.pid):.0f} MB")
