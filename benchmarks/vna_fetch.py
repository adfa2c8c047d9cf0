"""Times one fresh 10 001-point S11 sweep, against scikit-rf's driver on the same simulated PNA."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
import skrf
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import PNA

from labkit.clock import Clock
from labkit.data.files import Files
from labkit.roles.instruments import DriverContext, SweepSettings, Vna
from labkit.runs.bench import load_bench

SWEEP = SweepSettings(2.3e9, 2.5e9, 10_001)
REPEATS = 15


def median_s(action: Callable[[], object]) -> float:
    times_s = []
    for _ in range(REPEATS):
        start_s = time.perf_counter()
        action()
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s)


def compare(address: str) -> None:
    peer = PNA(address)
    peer.ch1.frequency = skrf.Frequency(SWEEP.start_hz, SWEEP.stop_hz, SWEEP.points, "Hz")
    usual_s = median_s(peer.ch1.get_active_trace)
    peer.query_format = ValuesFormat.BINARY_64

    def least() -> np.ndarray:
        """Its usual call spends most of its time in two device clears, which this leaves out."""
        peer.query("SENS1:SWE:MODE SING;*OPC?")
        return np.asarray(peer.ch1.active_trace_sdata)

    least_s, theirs = median_s(least), least()

    bench = load_bench(
        Files().add("bench", f'[vna]\ndriver = "keysight-pna"\naddress = "{address}"')
    )
    vna = bench.make_instruments(DriverContext(Clock()))["vna"]
    assert isinstance(vna, Vna)
    vna.open()
    vna.configure(SWEEP)
    ours_s = median_s(lambda: vna.measure("S11"))
    assert np.allclose(vna.measure("S11"), theirs, atol=0.02), "the two disagree beyond the noise"
    vna.close()

    print(f"labkit: {1e3 * ours_s:.1f} ms")
    for name, peer_s in (("get_active_trace", usual_s), ("a bare trigger and read", least_s)):
        print(f"scikit-rf, {name}: {1e3 * peer_s:.1f} ms; ratio {ours_s / peer_s:.2f}")


def main() -> None:
    command = [sys.executable, "-m", "labkit", "sim", "keysight-pna", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert simulator.stdout is not None
            compare(json.loads(simulator.stdout.readline())["address"])
        finally:
            simulator.terminate()


if __name__ == "__main__":
    main()
