"""Writes a far field in solvers' formats, each laid out as its documentation has it."""

import io

import numpy as np

from labkit.data.arrays import field_db
from labkit.data.pattern import ludwig3


def rows(*columns, form="%.9e", delimiter=" "):
    stream = io.StringIO()
    np.savetxt(stream, np.column_stack(columns), form, delimiter)
    return stream.getvalue()


def csv(heading, *columns):
    return heading + "\n" + rows(*columns, delimiter=",")


def parts(pattern, order=np.s_[:]):
    fields = pattern.e_theta[order], pattern.e_phi[order]
    return [part for field in fields for part in (field.real, field.imag)]


def axes(pattern):
    return np.unique(pattern.theta_deg), np.unique(pattern.phi_deg)


def theta_fastest(pattern):
    return np.lexsort((pattern.theta_deg, pattern.phi_deg))


def ffd(*patterns):
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in axes(patterns[0]))
    text += f"Frequencies {len(patterns)}\n"
    return text + "".join(f"Frequency {p.frequency_hz:e}\n" + rows(*parts(p)) for p in patterns)


def ffs(*patterns, radiated_w=0.4, accepted_w=0.5):
    text = "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
    text += f"// #Frequencies\n{len(patterns)} \n\n// Position\n0 0 0 \n\n// zAxis\n0 0 1 \n\n"
    text += "// xAxis\n1 0 0 \n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
    text += "".join(f"{radiated_w}\n{accepted_w}\n0.5\n{p.frequency_hz:e}\n\n" for p in patterns)
    for pattern in patterns:
        thetas, phis = axes(pattern)
        order = theta_fastest(pattern)
        text += f"\n// >> Total #phi samples, total #theta samples\n{len(phis)} {len(thetas)}\n\n"
        text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
        text += rows(pattern.phi_deg[order], pattern.theta_deg[order], *parts(pattern, order))
    return text


def ffe(*patterns):
    text = "##File Type: Far field\n##File Format: 8\n##Source: test\n** a comment\n"
    names = "Theta Phi Re(Etheta) Im(Etheta) Re(Ephi) Im(Ephi) Gain(Theta) Gain(Phi) Gain(Total)"
    for pattern in patterns:
        thetas, phis = axes(pattern)
        order = theta_fastest(pattern)
        text += f"\n#Request Name: FarField1\n#Frequency:   {pattern.frequency_hz:.8E}\n"
        text += f"#Coordinate System: Spherical\n#No. of Theta Samples: {len(thetas)}\n"
        text += f"#No. of Phi Samples: {len(phis)}\n#Result Type: Gain\n#No. of Header Lines: 1\n"
        text += "#   " + "   ".join(f'"{name}"' for name in names.split()) + "\n"
        gains = field_db(pattern.e_theta), field_db(pattern.e_phi), pattern.level_db
        volts = [5.5 * part for part in parts(pattern, order)]
        angles = pattern.theta_deg[order], pattern.phi_deg[order]
        text += rows(*angles, *volts, *(gain[order] for gain in gains))
    return text


def grasp(*patterns):
    text = ""
    for pattern in patterns:
        thetas, phis = axes(pattern)
        x, y = ludwig3(pattern.e_theta, pattern.e_phi, pattern.phi_deg)
        for phi in phis:
            on = pattern.phi_deg == phi
            text += f"Field data in cuts, {pattern.frequency_hz / 1e9:g} GHz\n"
            text += f"{thetas[0]:E} {thetas[1] - thetas[0]:E} {len(thetas)} {phi:E} 3 1 2\n"
            text += rows(x[on].real, x[on].imag, y[on].real, y[on].imag)
    return text


def cst_ascii(pattern):
    heading = (
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 150 + "\n"
    )
    fields = pattern.e_theta, pattern.e_phi
    polar = [part for field in fields for part in (field_db(field), np.angle(field, deg=True))]
    angles = pattern.theta_deg, pattern.phi_deg
    return heading + rows(*angles, pattern.level_db, *polar, 0 * pattern.level_db, form="%16.6f")


def hfss_csv(*patterns):
    heading = (
        '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [mV]",'
        '"re(rEPhi) [mV]","im(rEPhi) [mV]"\n'
    )
    return heading + "".join(
        rows(
            np.full(len(p.level_db), p.frequency_hz / 1e9),
            p.phi_deg,
            p.theta_deg,
            *(1e3 * part for part in parts(p)),
            delimiter=",",
        )
        for p in patterns
    )


def long_table(*patterns):
    lines = ["freq_MHz;theta_deg;phi_deg;pol;level_dB;phase_deg"]
    for p in patterns:
        for name, field in (("phi", p.e_phi), ("theta", p.e_theta)):
            cells = np.c_[p.theta_deg, p.phi_deg, field_db(field), np.angle(field, deg=True)]
            lines += [
                f"{p.frequency_hz / 1e6:g};{theta:g};{phi:g};{name};{level:.6f};{phase:.6f}"
                for theta, phi, level, phase in cells.tolist()
            ]
    return "\n".join(lines) + "\n"


SWEEP_WRITERS = {f.__name__: f for f in (ffd, ffs, ffe, grasp, hfss_csv, long_table)}
