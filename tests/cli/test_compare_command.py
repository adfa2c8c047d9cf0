import pytest

from labkit.models.catalog import load_model
from support.measured import HORN, PATCH, model, model_cut_text, sweep_text


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "patch.toml").write_text(PATCH)
    (tmp_path / "built.s1p").write_text(sweep_text(model(PATCH, permittivity=2.266)))
    return tmp_path


def test_the_measured_yagi_against_its_nec_rows(cli, samples, tmp_path):
    files = samples / "pattern/yagi_2m_measured.csv", samples / "solver/yagi_2m_nec_rows.txt"
    done = cli("compare", *files, "--json", "--plot", tmp_path / "yagi.png")
    assert done.value("beamwidth_measured") == pytest.approx(58.2, abs=0.1)
    assert done.value("beamwidth_model") == pytest.approx(57.2, abs=0.1)
    assert done.value("front_to_back_difference") == pytest.approx(9.4 - 9.88, abs=0.01)
    assert (tmp_path / "yagi.png").read_bytes().startswith(b"\x89PNG")
    assert cli("compare", *files, "--tolerance", "3 dB").status == 0
    assert cli("compare", *files, "--tolerance", "0.5 dB").status == 1


def test_a_deck_passes_against_its_own_nec2c_output(cli, samples):
    done = cli("compare", samples / "solver/monopole.nout", samples / "nec/monopole.nec", "--json")
    assert done.status == 0
    assert done.value("rms_difference") < 0.1


def test_a_chamber_cut_against_a_cst_sphere(cli, samples):
    files = samples / "pattern/patch_horizontal.txt", samples / "solver/cst_patch_2400.txt"
    done = cli("compare", *files, "--plane", "phi=0", "--json")
    assert done.value("beamwidth_measured") == pytest.approx(98.4, abs=0.1)
    assert done.value("beamwidth_model") == pytest.approx(99.3, abs=0.1)


def test_tolerances_from_the_command_line(cli, folder):
    assert cli("compare", "built.s1p", "patch.toml").status == 1
    assert cli("compare", "built.s1p", "patch.toml", "--tolerance", "frequency=2 %").status == 0
    assert cli("compare", "built.s1p", "patch.toml", "--tolerance", "20 dB").status == 0
    for text, words in (("1", 'like "10 dB"'), ("beamwith=5 %", "'beamwidth'")):
        refused = cli("compare", "built.s1p", "patch.toml", "--tolerance", text)
        assert refused.status == 2
        assert words in refused.err


def test_people_see_both_beamwidths(cli, folder):
    (folder / "horn.toml").write_text(HORN)
    (folder / "cut.csv").write_text(model_cut_text(model(HORN), 0))
    done = cli("compare", "cut.csv", "horn.toml", "--plane", "E")
    (row,) = (line.split() for line in done.out.splitlines() if "beamwidth, deg" in line)
    assert float(row[2]) == pytest.approx(float(row[3]), rel=0.01)
    assert done.out.endswith("verdict: pass\n")


def test_fit_saves_a_new_file_and_overwrites_none(cli, folder):
    line = "fit", "built.s1p", "patch.toml", "--vary", "permittivity", "loss_tangent", "--json"
    first, second = cli(*line, "--plot", "fit.svg"), cli(*line)
    assert list(first.json["figures"]) == ["permittivity", "loss_tangent"]
    assert first.json["model_file"] == "patch-fitted.toml"
    assert second.json["model_file"] == "patch-fitted-2.toml"
    assert load_model("patch-fitted.toml").permittivity == pytest.approx(2.266, abs=1e-4)
    assert "# data sheet" in (folder / "patch-fitted.toml").read_text("utf-8")
    assert cli("compare", "built.s1p", "patch-fitted.toml").status == 0
    assert cli(*line, "--out", "patch.toml").status == 2
    assert (folder / "patch.toml").read_text() == PATCH


def test_fit_takes_its_keys_before_the_files(cli, folder):
    done = cli("fit", "--json", "--vary", "permittivity", "height", "built.s1p", "patch.toml")
    assert done.value("height") == pytest.approx(1.575e-3, rel=0.01)


def test_fit_refuses_an_export_and_an_unknown_key(cli, folder):
    assert "no keys to vary" in cli("fit", "built.s1p", "built.s1p", "--vary", "length").err
    assert "'length'" in cli("fit", "built.s1p", "patch.toml", "--vary", "lenght").err
