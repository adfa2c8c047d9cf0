"""One sweep, laid out as each analyser, solver or person would save it."""

import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.sweeps import is_sweep, read_sweep
from support.resonators import line, reflect, tank

HZ = np.linspace(2.3e9, 2.5e9, 41)
S11 = reflect(tank(HZ, 2.4e9, 60, 70)) * line(HZ, 1e-9)
Z = 50 * (1 + S11) / (1 - S11)
COLUMNS = {
    "hz": HZ, "mhz": HZ / 1e6, "ghz": HZ / 1e9, "re": S11.real, "im": S11.imag, "mag": abs(S11),
    "db": 20 * np.log10(abs(S11)), "rl": -20 * np.log10(abs(S11)), "deg": np.angle(S11, deg=True),
    "rad": np.angle(S11), "swr": (1 + abs(S11)) / (1 - abs(S11)), "r": Z.real, "x": Z.imag,
    "zero": 0 * HZ, "other": -30 - HZ / 1e9, "n": np.arange(41), "power": abs(S11) ** 2,
    "db10": 10 * np.log10(abs(S11)), "g": (1 / Z).real, "b": (1 / Z).imag,
}  # fmt: skip


def rows(names, mark=",", end=""):
    table = np.column_stack([COLUMNS[name] for name in names.split()])
    return "".join(mark.join(f"{v:.10g}" for v in row) + end + "\n" for row in table)


def file(text):
    return UserFile("saved.csv", text.encode())


def field_fox(unit, column):
    head = f"! FILETYPE CSV\n! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT {unit}\n"
    return f"{head}BEGIN\n{rows(f'hz {column}')}END\n"


PNA = "!CSV A.01.01\n!Keysight Technologies,N5242A,MY1,A.10\n!Source: Standard\n\nBEGIN CH1_DATA\n"
ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
CST = '#Parameters = {{L=29.1; W=38}}\n#"Frequency / GHz"\t{}\n#------------\n'
WITH_PHASE = {
    "PNA dB": f"{PNA}Freq(Hz),S11(DB),S11(DEG)\n{rows('hz db deg')}END\n",
    "PNA real": f"{PNA}Freq(Hz),S21(REAL),S21(IMAG),S11(REAL),S11(IMAG)\n"
    f"{rows('hz im re re im')}END\n",
    "PNA as shown": f"{PNA}Freq(Hz),S11 Log Mag(dB),S11 Phase(°)\n{rows('hz db deg')}END\n",
    "ENA polar": ENA + rows("hz re im", ", "),
    "R&S": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;\n" + rows("hz re im", ";", ";"),
    "R&S dB, commas": "freq;db:Trc1_S11;ang:Trc1_S11;\n"
    + rows("hz db deg", ";", ";").replace(".", ","),
    "FieldFox polar": field_fox("Real,Imag", "re im"),
    "HFSS": '"Freq [GHz]","im(S(1,1)) []","re(S(1,1)) []"\n' + rows("ghz im re"),
    "HFSS terminals": '"L [mm]","Freq [MHz]","mag(St(pin_T1,pin_T1)) []",'
    '"ang_rad(St(pin_T1,pin_T1)) [rad]"\n' + rows("zero mhz mag rad"),
    "HFSS impedance": '"Freq [GHz]","re(Z(1,1)) []","im(Z(1,1)) []"\n' + rows("ghz r x"),
    "CST": CST.format('"S1,1 [Re]"\t"S1,1 [Im]"') + rows("ghz re im", "\t"),
    "CST, two blocks": f"  Frequency / GHz     S1,1/abs,dB\n------\n{rows('ghz db', '   ')}\n"
    f"  Frequency / GHz     S1,1/arg,degrees\n------\n{rows('ghz deg', '   ')}",
    "Russian": "№;Частота, МГц;Модуль;Фаза, град\n" + rows("n mhz mag deg", ";").replace(".", ","),
    "impedance": "f (MHz),R (ohm),X (ohm)\n" + rows("mhz r x"),
    "run together": "freq_hz ReS11 ImS11\n" + rows("hz re im", " "),
    "underscores": "frequency_ghz,s11_db,s11_phase_deg\n" + rows("ghz db deg"),
    "any order": "Phase (deg),S11 (dB),Freq (GHz)\n" + rows("deg db ghz"),
    "bare parts": rows("hz re im", " "),
    "bare polar": rows("hz mag deg"),
    "bare dB and degrees": rows("hz db deg", "\t"),
    "falling": "".join(reversed(rows("hz re im").splitlines(keepends=True))),
}
WITHOUT_PHASE = {
    "FieldFox": field_fox("dB", "db"),
    "FieldFox SWR": field_fox("SWR", "swr"),
    "ENA": ENA + rows("hz db zero", ", "),
    "R&S": "freq[Hz];Trc1_S21[dB];Trc2_S11[dB];\n" + rows("hz other db", ";", ";"),
    "CST linear": "  Frequency / MHz     S1,1/abs,linear\n------\n" + rows("mhz mag", "    "),
    "CST dB as magnitude": CST.format('"S1,1 [Magnitude]"') + rows("ghz db", "\t"),
    "HFSS VSWR": '"Freq [GHz]","VSWR(1) []"\n' + rows("ghz swr"),
    "Russian": "Частота, ГГц;КСВН\n" + rows("ghz swr", ";").replace(".", ","),
    "return loss": "MHz,Return loss (dB)\n" + rows("mhz rl"),
    "return loss with a minus": "MHz,Return loss (dB)\n" + rows("mhz db"),
    "in rows": "f, МГц;{}\nS11, дБ;{}\n".format(
        *(rows(c)[:-1].replace("\n", ";") for c in ("mhz", "db"))
    ),
    "bare": rows("hz db"),
}


@pytest.mark.parametrize("name", WITH_PHASE)
def test_with_phase(name):
    sweep = read_sweep(file(WITH_PHASE[name]))
    assert sweep.has_phase and is_sweep(file(WITH_PHASE[name]))
    assert sweep.frequencies_hz == pytest.approx(HZ)
    assert sweep.values == pytest.approx(S11, abs=1e-8)


@pytest.mark.parametrize("name", WITHOUT_PHASE)
def test_without_phase(name):
    sweep = read_sweep(file(WITHOUT_PHASE[name]))
    assert not sweep.has_phase and is_sweep(file(WITHOUT_PHASE[name]))
    assert sweep.frequencies_hz == pytest.approx(HZ)
    assert sweep.values == pytest.approx(abs(S11), abs=1e-8)


VARIATIONS = '"Freq [GHz]","dB(S(1,1)) [] - L=\'1mm\'","dB(S(1,1)) [] - L=\'2mm\'"\n'


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (rows("ghz db"), "--frequency-unit", {"frequency_unit": "GHz"}),
        (rows("hz swr"), "--form", {"form": "vswr"}),
        (rows("hz rl"), "--form", {"form": "return-loss"}),
        (rows("hz r x"), "--form", {"form": "impedance"}),
        (rows("hz db other"), "--form", {"columns": "2"}),
        (rows("n hz other re im"), "--columns", {"columns": "2,4,5"}),
        (VARIATIONS + rows("ghz other db"), "--trace", {"trace": 2}),
    ],
)
def test_what_cannot_be_told_is_asked_for(text, flag, options):
    with pytest.raises(InputError, match=flag):
        read_sweep(file(text))
    sweep = read_sweep(file(text), **options)
    assert sweep.frequencies_hz == pytest.approx(HZ)
    assert abs(sweep.values) == pytest.approx(abs(S11), abs=1e-8)


def test_inferences_are_stated():
    notes = " ".join(read_sweep(file(rows("hz mag deg"))).notes)
    assert "read in Hz" in notes and "linear magnitude and phase in degrees" in notes
    assert "50 ohm" in notes


def test_power_ratio():
    assert read_sweep(file(rows("hz power")), form="power").values == pytest.approx(abs(S11))


def test_phase_from_a_second_file():
    magnitude, phase = field_fox("dB", "db"), field_fox("Degrees", "deg")
    assert read_sweep(file(magnitude), phase=file(phase)).values == pytest.approx(S11)
    with pytest.raises(InputError, match="only phase"):
        read_sweep(file(phase))
    with pytest.raises(InputError, match="no single phase"):
        read_sweep(file(magnitude), phase=file(magnitude))
    with pytest.raises(InputError, match="frequencies are not those"):
        read_sweep(file(magnitude), phase=file(phase.replace("2300000000", "2200000000")))


PATTERNS = [
    "Angle (deg),Level (dB)\n" + rows("n db"),
    "Freq (GHz),Theta (deg),Gain (dBi)\n" + rows("ghz n db"),
    "Freq (GHz),Gain (dBi)\n" + rows("ghz db"),
    "Freq (GHz),Realized gain (dB)\n" + rows("ghz db"),
]


@pytest.mark.parametrize("text", PATTERNS)
def test_patterns_and_gains_are_not_sweeps(text):
    assert not is_sweep(file(text))
    with pytest.raises(InputError, match="pattern or a gain"):
        read_sweep(file(text), frequency_unit="GHz")


def test_a_lost_end_is_refused():
    with pytest.raises(InputError, match="cut short"):
        read_sweep(file(field_fox("dB", "db").removesuffix("END\n")))


def test_sample_sweeps_are_told_from_sample_patterns(samples):
    for folder in ("s11", "pattern", "msi"):
        assert {is_sweep(path) for path in (samples / folder).iterdir()} == {folder == "s11"}


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ('"Freq [GHz]","dB10(S(1,1)) []"', "ghz db10"),
        ("Frequency (GHz),Reflected power", "ghz power"),
        ("f (ГГц),Rвх (Ом),Xвх (Ом)", "ghz r x"),
        ("f (GHz),Rin (ohm),Xin (ohm)", "ghz r x"),
    ],
)
def test_headings_that_change_the_size_of_the_reflection(heading, names):
    assert abs(read_sweep(file(f"{heading}\n{rows(names)}")).values) == pytest.approx(abs(S11))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Freq (GHz),G (S),B (S)\n{rows('ghz g b')}", "one of S-parameters"),
        (f"Freq (GHz),Mismatch loss (dB)\n{rows('ghz power')}", "one of S-parameters"),
        (f"NUMERICAL ELECTROMAGNETICS CODE\n{rows('hz r x')}", "the deck itself"),
    ],
    ids=["admittance", "mismatch", "NEC"],
)
def test_other_quantities_are_not_taken_for_a_reflection(text, words):
    with pytest.raises(InputError, match=words):
        read_sweep(file(text))
