"""The size of a report, and the frame time of its replay in headless Chromium with no GPU.

    python benchmarks/report.py [--keep DIR]

The runs are made once in DIR, and used again by later calls.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, sync_playwright

import bridge

RUNS = {"default": {}, "700 vehicles": {"traffic.vehicles": 700, "duration_s": 20}}
FRAMES = 240
# The whole map, in the seconds after the collision when the most messages are under way.
PLAY = """async ([frames, pans]) => {
    const startsMs = [], { camera, run } = replay;
    for (let frame = 0; frame < frames; frame++) {
        replay.seek(run.view.startS + 4 + frame / 60);
        if (pans) camera.pan(Math.cos(frame / 20) * 4, 0);
        startsMs.push(await new Promise(requestAnimationFrame));
    }
    return [startsMs, replay.moment.present.length];
}"""


def time_frames(browser: Browser, file: Path) -> None:
    """CPU time, which other work on the machine disturbs far less than it does the frame rate."""
    page = browser.new_page(viewport={"width": 1440, "height": 1000})
    page.goto(file.as_uri())
    page.wait_for_selector('#replay[data-state="ready"]')
    page.get_by_title("Show everything").click()
    page.evaluate(PLAY, [30, False])
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu_s() -> np.ndarray:
        metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
        processes = psutil.Process().children(recursive=True)
        return np.array([metrics["TaskDuration"], sum(sum(p.cpu_times()[:2]) for p in processes)])

    for label, pans in (("playing", False), ("playing and panning", True)):
        before_s = cpu_s()
        starts_ms, present = page.evaluate(PLAY, [FRAMES, pans])
        page_ms, all_ms = 1000 * (cpu_s() - before_s) / FRAMES
        print(
            f"  {label}, {present} vehicles: a frame takes {page_ms:.1f} CPU ms in the page's "
            f"thread ({page_ms * 60 / 1000:.2f} of a frame at 60 Hz) and {all_ms:.1f} in all of "
            f"Chromium; frames came {np.median(np.diff(starts_ms)):.1f} ms apart at the median"
        )
    page.close()


def repeat(source: Path, target: Path, times: int) -> None:
    """A long run without the wait: the tables of a short one, over and over with new vehicles.

    Noise keeps the repeats from compressing better than a real run would.
    """
    shutil.copytree(source, target)
    run, noise = bridge.load(source), np.random.default_rng(1)
    length_s = run.info["simulated_s"]
    for name, ids in (("vehicles", "vehicle"), ("events", "node"), ("messages", "sender")):
        rows = run.table(name).query(f"time_s < {length_s}")
        (target / f"{name}.parquet").unlink()
        (target / f"{name}.parquet").mkdir()
        for turn in range(times):
            names = rows[ids].where(rows[ids] == "", rows[ids] + f".{turn}")
            later = rows.assign(time_s=rows["time_s"] + turn * length_s, **{ids: names})
            for column in later.filter(["x_m", "y_m", "speed_mps", "heading_deg", "bytes"]):
                later[column] += noise.integers(0, 3, len(later))
            later.to_parquet(target / f"{name}.parquet" / f"part-{turn:08}.parquet", index=False)
    manifest = (target / "run.json").read_text(encoding="utf-8")
    longer = manifest.replace(f'"simulated_s": {length_s}', f'"simulated_s": {length_s * times}')
    (target / "run.json").write_text(longer, encoding="utf-8")


def write(label: str, folder: Path) -> Path:
    before_s = time.process_time()
    file = bridge.report(folder)
    print(
        f"{label}: {file.stat().st_size / 1e6:.2f} MB in {time.process_time() - before_s:.1f} CPU s"
    )
    return file


def main(home: Path) -> None:
    program = shutil.which(os.environ.get("V2X_CHROMIUM", "chromium"))
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    for label, settings in RUNS.items():
        if not (home / label).exists():
            bridge.run("accident", settings=settings, out=home / label)
    if not (home / "long").exists():
        repeat(home / "default", home / "long", 480)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        for label in RUNS:
            time_frames(browser, write(label, home / label))
    write("the default run repeated for 8 hours", home / "long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    with tempfile.TemporaryDirectory() as scratch:
        main((parser.parse_args().keep or Path(scratch)).absolute())
