"""How late a reading appears on the page, and a run's time with the page open over that without.

A cut runs on the reference bench, at real time and at 5 times that. Chromium is headless, on the
same computer. A reading's delay runs from its being on disk to the frame that shows it: as a
number, and as a point of the chart. A run's time is from its first reading to its last.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, sync_playwright

from labkit.models.catalog import example_model
from labkit.roles.procedure import Reading
from labkit.web.live import LiveRun
from labkit.web.server import serve_ui

ROUNDS = 3
# The clock's speed, and half the cut's span in steps of 1 deg.
CASES = (("1", 8), ("5", 40))
FLAGS = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"]
PLAN = """
model = "horn.toml"
[steps.pattern]
plane = "E"
start = "-{0} deg"
stop = "{0} deg"
step = "1 deg"
"""
WATCH = """() => {
    window.seen = { steps: [], "live-charts": [] };
    for (const [id, list] of Object.entries(seen)) {
        const note = ({ target }) => {
            const count = Number(target.dataset.count);
            requestAnimationFrame(() => list.push([count, Date.now() / 1000]));
        };
        const options = { subtree: true, attributeFilter: ["data-count"] };
        const observer = new MutationObserver((all) => all.forEach(note));
        observer.observe(document.getElementById(id), options);
    }
}"""

stored_s: list[float] = []
_runs: list[LiveRun] = []
_reading = LiveRun.reading


def _timed_reading(run: LiveRun, step: str, reading: Reading) -> None:
    stored_s.append(time.time())
    _reading(run, step, reading)
    _runs[:] = [run]


def one_run(browser: Browser, address: str, speed: str, *, watched: bool) -> dict[str, Any]:
    """When the page showed each count of readings."""
    stored_s.clear()
    _runs.clear()
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(address)
    page.wait_for_function("() => window.Plotly")
    page.select_option("#speed", speed)
    page.evaluate(WATCH)
    with page.expect_response("**/api/start"):
        page.click("#start")
    if not watched:
        page.close()
    deadline_s = time.monotonic() + 600
    while not _runs or _runs[0].active:
        if time.monotonic() > deadline_s:
            raise TimeoutError("the run did not end")
        time.sleep(0.5)
    seen: dict[str, Any] = page.evaluate("seen") if watched else {}
    page.close()
    return seen


def delays_s(shown: list[list[float]]) -> list[float]:
    first_s = (next((t for count, t in shown if count > n), None) for n in range(len(stored_s)))
    return [t - stored for t, stored in zip(first_s, stored_s, strict=True) if t is not None]


def main() -> None:
    LiveRun.reading = _timed_reading  # type: ignore[method-assign,assignment]
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        folder = Path(scratch)
        (folder / "horn.toml").write_text(example_model("horn"), "utf-8")
        (folder / "bench.toml").write_text("[simulation]\n")
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for speed, half_span_deg in CASES:
            (folder / "plan.toml").write_text(PLAN.format(half_span_deg))
            times_s: dict[bool, list[float]] = {True: [], False: []}
            late_s: dict[str, list[float]] = {"steps": [], "live-charts": []}
            for watched in (False, True) * ROUNDS:
                with serve_ui(folder) as address:
                    seen = one_run(browser, address, speed, watched=watched)
                times_s[watched].append(stored_s[-1] - stored_s[0])
                for name, shown in seen.items():
                    late_s[name] += delays_s(shown)
            open_s, closed_s = (statistics.median(times_s[each]) for each in (True, False))
            print(f"speed {speed}, {len(stored_s)} readings in {closed_s:.1f} s")
            print(f"  page open over page closed: {open_s / closed_s:.3f}")
            for words, values in zip(("number", "chart"), late_s.values(), strict=True):
                middle, high = statistics.median(values), statistics.quantiles(values, n=20)[-1]
                print(f"  {words}: median {middle:.2f} s, 95 % {high:.2f}, worst {max(values):.2f}")
        browser.close()


if __name__ == "__main__":
    main()
