import numpy as np
import pytest

from labkit.analysis.gnss_snr import SnrLog, snr_loss


def sky(seed, loss_db=0.5, samples=200):
    """Two logs of 24 unequal satellites, with slow multipath and readings rounded to 1 dB."""
    rng = np.random.default_rng(seed)
    elevation = rng.uniform(40, 90, (24, 1)) * np.sin(np.linspace(0.02, 3.12, samples))
    level = 36 + 14 * np.sin(np.radians(elevation)) + rng.normal(0, 1.5, (24, 1))
    names = np.repeat([f"R{number:02}" for number in range(1, 25)], samples)
    logs = []
    for down_db in (loss_db, 0):
        slow = np.repeat(rng.normal(0, 0.8, (24, samples // 20)), 20, axis=1)
        snr = np.round(level - down_db + slow + rng.normal(0, 0.5, level.shape))
        logs.append(SnrLog(elevation.ravel(), snr.ravel(), list(names)))
    return logs


def save(path, log, heading="time,PRN,Elevation (deg),C/N0 (dB-Hz)"):
    rows = zip(log.satellites, log.elevation_deg, log.snr_db, strict=True)
    lines = [
        f"2024-05-01 10:{n % 60:02}:00,{name},{e:.1f},{snr:g}"
        for n, (name, e, snr) in enumerate(rows)
    ]
    path.write_text("\n".join([heading, *lines, ""]))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("named", [True, False])
def test_interval_holds_the_true_loss(named):
    held = 0
    for seed in range(100):
        logs = [log if named else SnrLog(log.elevation_deg, log.snr_db) for log in sky(seed)]
        loss = snr_loss(*logs).figures["loss"]
        held += abs(loss.value - 0.5) < 1.96 * loss.u
    assert 90 <= held <= 99


def test_a_satellite_that_one_receiver_misses_changes_nothing():
    reference = sky(1)[1]
    names = np.array(reference.satellites)
    strong = SnrLog(reference.elevation_deg, reference.snr_db + 15 * (names == "R03"), list(names))
    lost = np.where(names == "R03", 0, reference.snr_db - 0.7)
    result = snr_loss(SnrLog(reference.elevation_deg, lost, list(names)), strong)
    assert result.data["loss"].y == pytest.approx(0.7)


def test_command_finds_a_loss_that_grows_towards_the_horizon(cli, tmp_path):
    reference = sky(2, samples=100)[1]
    lower = reference.snr_db - np.where(reference.elevation_deg < 49.95, 2, 0)
    files = (
        save(tmp_path / "a.csv", SnrLog(reference.elevation_deg, lower, reference.satellites)),
        save(tmp_path / "b.csv", reference, "Время,Спутник,Угол места,SNR"),
    )
    outcome = cli("snr", files[0], "--reference", files[1], "--csv", tmp_path / "c.csv", "--json")
    assert [outcome.value(name) for name in ("loss_low", "loss_high")] == pytest.approx([2, 0])
    assert (tmp_path / "c.csv").read_text().splitlines()[1].split(",")[3] == "2.0"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("el,S1,S2\n20,40,38\n30,42,39\n40,44,41\n", "--column"),
        ("el,snr\n20,40\n130,42\n40,44\n", "line 3"),
        ("el,snr\n2,40\n3,42\n4,44\n", "share no"),
        ("signal,el,snr\nL1,20,40\nL2,20,38\nL1,30,42\nL2,30,39\n", "--signal"),
    ],
)
def test_refusals(cli, tmp_path, text, words):
    (file := tmp_path / "a.csv").write_text(text)
    outcome = cli("snr", file, "--reference", file)
    assert (outcome.status, words in outcome.err) == (2, True)
