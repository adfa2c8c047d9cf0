import math
import tomllib
from importlib import resources

import numpy as np
import pytest

from labkit.runs.record import open_run
from support.web import served

WHICH = {"number": 1, "variant": 1, "seed": 5}
KNOBS = {"output": True, "cabling": "range", "frequency_ghz": 10, "attenuator_db": 0, "range": 100}
KNOBS |= dict.fromkeys(("azimuth_deg", "roll_deg", "probe_deg", "position_mm"), 0)


def needle(client, which=WHICH, **knobs):
    reply = client.post("lab/needle", **which, knobs=KNOBS | knobs)
    return reply.get("needle", reply)


def test_both_languages_have_every_word():
    folder = resources.files("labkit.web").joinpath("messages")
    en, ru = (tomllib.loads(folder.joinpath(f"{n}.toml").read_text("utf-8")) for n in ("en", "ru"))
    assert en.keys() == ru.keys()


def test_the_needle_obeys_the_attenuator_malus_and_its_pin(client):
    full = needle(client)
    assert 10 < full < 100
    assert needle(client, attenuator_db=10, range=10) == pytest.approx(full, rel=0.02)
    assert needle(client, probe_deg=60) == pytest.approx(full / 4, rel=0.06)
    assert needle(client, probe_deg=90, roll_deg=90) == pytest.approx(full, rel=0.05)
    assert needle(client, output=False) < 0.01
    assert needle(client, range=1) == needle(client, cabling="through") > 100
    # 0 dBm less 30 dB and two 1 dB cables, where the whole scale is 0.001 mW.
    through = needle(client, cabling="through", attenuator_db=30, range=10)
    assert through == pytest.approx(100 * 10**-3.2 / 0.001, rel=0.02)
    assert needle(client, WHICH | {"seed": 6}) != pytest.approx(full, rel=0.005)
    assert "outside" in needle(client, azimuth_deg=200)["error"]
    assert "tunes from" in needle(client, frequency_ghz=3)["error"]


def test_tables_outlast_the_server_and_a_damaged_sheet_is_kept(tmp_path):
    with served(tmp_path) as client:
        client.post("lab/sheet", **WHICH, sheet={"tables": {"a": [{"needle": "7,5"}]}})
        client.post("lab/sheet", **WHICH, sheet={"student": "Аня", "tables": {"b": []}})
    with served(tmp_path) as client:
        sheet = client.get("lab", **WHICH, lang="ru")["sheet"]
        assert (sheet["student"], sheet["tables"]) == ("Аня", {"a": [{"needle": "7,5"}], "b": []})
        assert "мало показаний" in client.post("lab/report", **WHICH, lang="ru")["error"]
        (path,) = (tmp_path / "labkit-runs/lab-tables").iterdir()
        path.write_text("{")
        assert "damaged" in client.post("lab/sheet", **WHICH, sheet={})["error"]
        assert path.read_text() == "{"


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_every_variant_reads_across_its_whole_tuning(client, number):
    for variant in (1, 2, 3, 4):
        which = {"number": number, "variant": variant, "seed": 1}
        lab = client.get("lab", **which)
        low, high = lab["scales"]["frequency_ghz"]
        own = lab["tables"][0]["wanted"]["frequency_ghz"]
        assert low < own < high
        for frequency_ghz in (low, own, high):
            assert 0 < needle(client, which, frequency_ghz=frequency_ghz, attenuator_db=10) < 100


def read_by_eye(client, which, knobs):
    """On the finest range that is on scale, to half a division."""
    for attenuator_db in (0, 10, 20, 30):
        coarse = needle(client, which, **knobs, attenuator_db=attenuator_db)
        if coarse <= 100:
            break
    multiplier = min(max(10 ** math.ceil(math.log10(1.1 * coarse + 1e-9)), 0.01), 100)
    fine = needle(client, which, **knobs, attenuator_db=attenuator_db, range=multiplier)
    return {"needle": round(2 * fine) / 2, "range": multiplier, "attenuator_db": attenuator_db}


@pytest.mark.slow
@pytest.mark.parametrize(("number", "lang"), [(1, "en"), (2, "ru")])
def test_a_lab_read_from_the_needle_finds_the_true_antenna(client, tmp_path, worlds, number, lang):
    which = {"number": number, "variant": 2, "seed": 3}
    tables = {}
    for table in client.get("lab", **which)["tables"]:
        for row in table["rows"]:
            knobs = table["wanted"] | {name: row[name] for name in table["settings"]}
            cells = row | read_by_eye(client, which, knobs)
            typed = {name: str(value).replace(".", ",") for name, value in cells.items()}
            tables.setdefault(table["name"], []).append(typed)
    client.post("lab/sheet", **which, sheet={"student": "Ann <b>", "tables": tables})
    made = client.post("lab/report", **which, lang=lang)
    figures = open_run(tmp_path / "labkit-runs" / made["run"]).result.figures
    built = worlds[0].antennas["antenna"]
    hz = built.model.frequency
    field = built.model.mounted_field([0.0], [0.0], hz)
    true_dbi = 10 * np.log10(np.sum(np.abs(np.array(field) * built.feed(np.array([hz]))) ** 2))
    assert figures["gain.realized_gain"].value == pytest.approx(true_dbi, abs=0.4)
    page = client.send("GET", f"/{client.token}/report?run={made['run']}")[2].decode()
    assert "Ann &lt;b&gt;" in page and ("Диаграмма" in page) == (lang == "ru")
