import math
import os
import re

import pytest

import labkit
from labkit.runs.record import open_run
from support.web import CUT, HORN, open_page, write_folder

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"


def start(page, speed):
    expect(page.locator("#plan")).to_have_value("plan.toml")
    page.select_option("#speed", speed)
    page.click("#start")


def drawn(page, holder):
    """The name and number of points of each curve in the first plot."""
    plot = page.locator(f"{holder} .js-plotly-plot").first
    expect(plot.locator(".main-svg").first).to_be_visible()
    return dict(plot.evaluate("p => p.data.map(t => [t.name, (t.r ?? t.x).length])"))


def test_a_plan_is_run_stopped_resumed_and_reported(client, browser, tmp_path):
    write_folder(tmp_path, CUT.replace('name = "cut"', f'name = "{MARKUP}"\nnotes = "{MARKUP}"'))
    with open_page(browser, client.address) as page:
        start(page, "5")
        expect(page.locator("#time-left")).to_contain_text("left")
        assert set(drawn(page, "#live-charts")) == {"measured, phi", "model, phi"}
        page.click("#stop")
        expect(page.locator("#run-status")).to_have_text("stopped")
        (folder,) = (tmp_path / "labkit-runs").iterdir()
        before = list(open_run(folder).readings("cut", "phi/"))
        assert 0 < len(before) < 61
        for text in ("#run-name", "#plan-notes"):
            expect(page.locator(text)).to_have_text(MARKUP)

        page.select_option("#speed", "")
        page.click("#resume")
        expect(page.locator("#verdict")).to_have_text("pass")
        after = list(open_run(folder).readings("cut", "phi/"))
        assert len(after) == 61 and after[: len(before)] == before
        with page.context.expect_page() as opened:
            page.click("#report")
        expect(opened.value.locator("h1")).to_have_text(MARKUP)
        expect(opened.value.locator("figure svg").first).to_be_visible()


@pytest.mark.slow
def test_a_standing_wave_grows_and_a_paused_source_shows_no_level(client, browser, tmp_path):
    write_folder(tmp_path, 'model = "horn.toml"\n[steps.line]\npoints = 21\n')
    with open_page(browser, client.address) as page:
        start(page, "1")
        # What is on the screen, since Plotly keeps new data even when it fails to draw them.
        points = page.locator("#live-charts .scatterlayer .point")
        expect(points.first).to_be_visible()
        level = page.locator(".instrument[data-name=source] .position")
        expect(level).to_contain_text("dBm")
        page.click("#pause")
        expect(page.locator("#run-status")).to_have_text("paused")
        expect(level).to_be_empty()
        assert points.count() < 21
        page.click("#pause")
        expect(points.nth(21)).to_be_visible()
        expect(page.locator("#chart-notes")).not_to_contain_text("No chart")


@pytest.mark.slow
def test_closing_the_page_does_not_disturb_a_run(client, browser):
    with open_page(browser, client.address) as page:
        start(page, "5")
        expect(page.locator("#run-status")).to_have_text("running")
        page.click("#pause")
        expect(page.locator("#run-status")).to_have_text("paused")
    with open_page(browser, client.address) as page:
        expect(page.locator("#instruments")).to_contain_text("keysight-mxg")
        page.get_by_role("button", name="Continue").click()
        expect(page.locator("#run-status")).to_have_text("running")
    assert client.ended()["status"] == "complete"


@pytest.mark.slow
def test_an_axis_is_jogged_and_a_prompt_answered(client, browser, tmp_path, worlds):
    with open_page(browser, client.address) as page:
        expect(page.locator("#bench")).to_have_value("bench.toml")
        page.click("#connect")
        axis = page.locator(".instrument[data-name=azimuth]")
        axis.get_by_role("button", name="Find zero").click()
        axis.get_by_label("azimuth target").fill("12,5")
        axis.get_by_role("button", name="Go").click()
        expect(axis.locator(".position")).to_have_text("12.50 deg")
        axis.get_by_label("azimuth back").click()
        expect(axis.locator(".position")).to_have_text("7.50 deg")
        assert worlds[0].mechanism("azimuth").position() == pytest.approx(7.5, abs=0.1)

        names = ("source", "detector", "axes.azimuth")
        write_folder(tmp_path, bench="".join(f'[{name}]\ndriver = "manual"\n' for name in names))
        page.click("#start")
        expect(page.locator("#prompt")).to_contain_text("Mount the antenna")
        page.reload()
        page.get_by_role("button", name="Done").click()
        page.fill("#prompt-answer", "73,5 x10")
        page.keyboard.press("Enter")
        expect(page.locator("#prompt")).to_contain_text("[range x10]")


@pytest.mark.slow
def test_runs_are_browsed_and_overlaid(client, browser, tmp_path):
    names = ["first", "second & <i>third"] if os.name != "nt" else ["first", "second"]
    for name in names:
        out = tmp_path / "labkit-runs" / name
        labkit.run_plan(tmp_path / "plan.toml", tmp_path / "bench.toml", out, report=False)
    with open_page(browser, client.address + "#runs") as page:
        page.get_by_title("first").click()
        expect(page.locator("#run-detail")).to_contain_text("Beamwidth")
        for name in names:
            page.get_by_label(f"Overlay {name}").check()
        page.click("#overlay")
        expect(page.locator("#run-detail th").nth(1)).to_have_text("first")
        legend = page.locator("#run-detail .js-plotly-plot").first.locator(".legendtext")
        expect(legend.last).to_contain_text(names[1])


@pytest.mark.slow
def test_dropped_files_are_analysed(client, browser):
    # A series resonator of 25 ohm: at 1 GHz its VSWR is 2.
    lines = ["# MHz S RI R 50"]
    for mhz in range(900, 1101, 2):
        impedance = 25 + 1000j * (mhz / 1000 - 1000 / mhz)
        s11 = (impedance - 50) / (impedance + 50)
        lines.append(f"{mhz} {s11.real} {s11.imag}")
    cut = "angle (deg),level (dB)\n" + "".join(
        f"{a},{-12 * (a / 30) ** 2}\n" for a in range(-45, 46)
    )

    with open_page(browser, client.address) as page:

        def drop(name, text):
            script = """([name, text]) => {
                const dataTransfer = new DataTransfer();
                dataTransfer.items.add(new File([text], name));
                dispatchEvent(new DragEvent("drop", { dataTransfer }));
            }"""
            page.evaluate(script, [name, text])

        def figure(name):
            return page.locator(f"#analysis dt:text-is('{name}') + dd")

        expect(page.locator("#plan")).to_have_value("plan.toml")
        drop("sweep.s1p", "\n".join(lines))
        expect(figure("VSWR")).to_have_text(re.compile(r"^2(\.0+)?( |$)"))
        page.select_option("#kind", "q")
        expect(figure("Q unloaded")).to_have_text(re.compile(r"^40(\.0+)?( |$)"))
        page.select_option("#kind", "auto")
        drop("cut.csv", cut)
        expect(figure("Beamwidth")).to_have_text(re.compile(r"^30(\.\d+)? "))
        drop("horn.toml", HORN)
        expect(figure("Gain")).to_contain_text("dBi")
        assert drawn(page, "#analysis")
        drop("notes.txt", "no numbers here")
        expect(page.locator("#analysis .error")).to_contain_text("notes.txt")

        both = {"horn.toml": HORN, "cut.csv": cut}
        files = [{"name": n, "mimeType": "", "buffer": t.encode()} for n, t in both.items()]
        page.set_input_files("#files", files)
        page.select_option("#kind", "compare")
        expect(page.locator("#analysis h2")).to_have_text("cut.csv against horn.toml")


def needle_divisions(page):
    """From where the needle points, once it has its reading: the scale spans 90 deg."""
    expect(page.locator(".bench")).to_have_attribute("aria-busy", "false")
    style = page.locator(".needle").get_attribute("style")
    return 50 + float(re.search(r"rotate\((.*)deg", style)[1]) / 0.9


def set_knob(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


@pytest.mark.slow
def test_readings_are_taken_on_the_virtual_bench_and_survive_a_reload(client, browser):
    with open_page(browser, client.address + "#lab?number=1&variant=1&seed=2&lang=ru") as page:
        page.get_by_role("switch").click()
        set_knob(page, "Частота, ГГц", "10,0")
        peak = needle_divisions(page)
        page.get_by_label("Множитель, ×: меньше").click()
        assert needle_divisions(page) > 100
        expect(page.get_by_role("meter")).to_have_attribute("aria-valuetext", "зашкал")
        set_knob(page, "Аттенюатор, дБ", "10")
        assert needle_divisions(page) == pytest.approx(peak, rel=0.03)

        box = page.locator(".probe_deg svg").bounding_box()
        x, y, radius = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, box["width"] / 4
        page.mouse.move(x, y - radius)
        page.mouse.down()
        for turn in map(math.radians, (15, 30, 45)):
            page.mouse.move(x + radius * math.sin(turn), y - radius * math.cos(turn))
        page.mouse.up()
        expect(page.get_by_label("Рупор α, °", exact=True)).to_have_value("45")
        assert needle_divisions(page) == pytest.approx(peak / 2, rel=0.06)

        typed = f"{needle_divisions(page):.1f}".replace(".", ",")
        page.locator("[name=needle]").nth(18).fill(typed)
        page.reload()
        cells = page.locator(".sheet tr").nth(19).locator("input")
        for index, text in enumerate(("0", typed, "10", "10")):
            expect(cells.nth(index)).to_have_value(text)
        page.select_option("[name=lang]", "en")
        expect(page.get_by_label("Attenuator, dB", exact=True)).to_have_value("10")
        page.get_by_role("button", name="Make the report").click()
        expect(page.locator(".sheet .error:visible")).to_contain_text("too few readings")


@pytest.mark.slow
def test_a_whole_lab_by_hand_gives_its_report(client, browser, tmp_path):
    tables = client.get("lab", number=3, variant=1, seed=1)["tables"]
    with open_page(browser, client.address + "#lab?number=3") as page:
        page.get_by_role("switch").click()
        set_knob(page, "Frequency, GHz", "3.7")
        page.get_by_label("Turn the bench to each row").check()
        for index, table in enumerate(tables):
            page.get_by_label("Tables").select_option(index=index)
            wanted = table["wanted"]
            through = wanted["cabling"] == "through"
            page.locator(".cablings button").nth(int(through)).click()
            set_knob(page, "Attenuator, dB", "25" if through else "0")
            for name in wanted.keys() & {"roll_deg", "probe_deg", "azimuth_deg"}:
                page.locator(f".{name} input").fill(str(wanted[name]))
                page.keyboard.press("Enter")
            expect(page.locator(".wanted .waiting")).to_have_count(0)
            for row in range(0, len(table["rows"]), 3 if table["rows"][2:] else 1):
                page.locator("[name=needle]").nth(row).focus()
                page.keyboard.insert_text(f"{needle_divisions(page):.1f}")
        page.get_by_role("button", name="Make the report").click()
        with page.context.expect_page() as opened:
            page.get_by_role("link", name="Open the report").click()
        expect(opened.value.locator("body")).to_contain_text("spiral")
    (run,) = client.get("runs")["runs"]
    figures = open_run(tmp_path / "labkit-runs" / run["id"]).result.figures
    # The manual's formula for the spiral gives 98.3 deg.
    assert figures["pattern.beamwidth"].value == pytest.approx(98.3, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("width", [768, 1024, 1366])
def test_no_view_is_wider_than_the_screen(client, browser, width):
    with open_page(browser, client.address, viewport={"width": width, "height": 800}) as page:
        for view, sign in (("runs", "#run-list"), ("analyse", "#drop"), ("lab", ".meter")):
            page.click(f"nav [href='#{view}']")
            expect(page.locator(sign)).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        page.get_by_role("button", name="Line and short").click()
        assert page.locator(".position_mm > svg").bounding_box()["width"] > width / 2


@pytest.mark.slow
def test_stop_switches_the_virtual_bench_off(client, browser):
    with open_page(browser, client.address + "#lab") as page:
        page.get_by_role("switch").click()
        assert needle_divisions(page) > 10
        page.click("#stop")
        expect(page.get_by_role("switch")).not_to_be_checked()
        assert needle_divisions(page) < 0.1
