"""One reflection, written as each analyser and lab writes it."""

import numpy as np

from support.tables import save

FREQUENCY_HZ = [1e9, 2e9]
GAMMA = np.array([0.3 + 0.4j, 0.1 - 0.2j])
_OHM = 50 * (1 + GAMMA) / (1 - GAMMA)
_VALUES = {
    "ghz": [1, 2],
    "mhz": [1000, 2000],
    "hz": [10**9, 2 * 10**9],
    "re": GAMMA.real,
    "im": GAMMA.imag,
    "mag": abs(GAMMA),
    "db": 20 * np.log10(abs(GAMMA)),
    "rl": -20 * np.log10(abs(GAMMA)),
    "swr": (1 + abs(GAMMA)) / (1 - abs(GAMMA)),
    "deg": np.angle(GAMMA, deg=True),
    "rad": np.angle(GAMMA),
    "r": _OHM.real,
    "x": _OHM.imag,
    "z": abs(_OHM),
    "zdeg": np.angle(_OHM, deg=True),
    "n": [1, 2],
}


def rows(pattern):
    """The two rows of a pattern such as `{hz},{re},{im}`."""
    points = ({name: f"{values[n]:.12g}" for name, values in _VALUES.items()} for n in range(2))
    return "".join(pattern.format(**point) + "\n" for point in points)


def _siglent(name, form, value):
    settings = f"Trace Name,{name}\nMeas Type,S11\nFormat,{form}\nScale,10\nTrace Data,\n"
    return settings + "Frequency(Hz),Value\n" + rows("{hz}," + value)


CITI = (
    "CITIFILE A.01.00\n#NA VERSION HP8510B.05.00\nNAME DATA\nVAR FREQ MAG 2\nDATA S[2,1] RI\n"
    "DATA S[1,1] RI\nVAR_LIST_BEGIN\n" + rows("{hz}") + "VAR_LIST_END\n"
    "BEGIN\n0.9,0\n0.8,0\nEND\nBEGIN\n" + rows("{re},{im}") + "END\n"
)
FILES = {
    "keysight pna": "!CSV A.01.01\n!Source: Standard\n\nBEGIN CH1_DATA\n"
    "Freq(Hz),S11(REAL),S11(IMAG)\n" + rows("{hz},{re},{im}") + "END\n",
    "keysight pna, db, after another channel": "BEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n"
    "5,-1,3\nEND\n\nBEGIN CH2_DATA\nFreq(Hz),S22(DB),S22(DEG),S11(DB),S11(DEG)\n"
    + rows("{hz},-9,8,{db},{deg}")
    + "END\n",
    "keysight pna, as displayed": "BEGIN CH1_DATA\nFreq(Hz),S11 Log Mag(dB),S11 Phase(°)\n"
    + rows("{hz},{db},{deg}")
    + "END\n",
    "keysight fieldfox": "! FILETYPE CSV\n! DATA Freq,S11 Real,S11 Imag\n! FREQ UNIT Hz\nBEGIN\n"
    + rows("{hz},{re},{im}")
    + "END\n",
    "rohde & schwarz": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;re:Trc2_S11;"
    "im:Trc2_S11;\n" + rows("{hz};0.9;0.1;{re};{im};"),
    "rohde & schwarz, decimal commas": "freq[Hz];db:Trc1_S11;ang:Trc1_S11;\n"
    + rows("{hz};{db};{deg};").replace(".", ","),
    "rohde & schwarz zva": "freq;magTrc1_S11;angTrc1_S11;\n" + rows("{hz};{mag};{deg};"),
    "anritsu": "MS46122B\n!1/2/2024 3:04:05 PM\n!CHANNEL.1\n!TR.MEASUREMENT\n"
    "!PARAMETER:,S21,S11\n!GRAPH:,REAL.IMAG,LOGMAG.PHASE\n"
    "PNT,FREQ1.GHZ,REAL1,IMAG1,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
    + rows("{n},{ghz},0.9,0.1,{ghz},{db},{deg}"),
    "anritsu, smith chart": "!PARAMETER:\tS11\nPNT\tFREQ1.GHZ\tRESISTANCE1\tREACTANCE1\n"
    + rows("{n}\t{ghz}\t{r}\t{x}"),
    "copper mountain": "! COPPER MOUNTAIN TECHNOLOGIES, TR1300, 1, 2.3\n"
    "! Date: 01.02.2024 03:04:05\n! Stimulus(Hz), S11 [dB], S11 [deg]\n"
    + rows("{hz}, {db}, {deg}"),
    "siglent": "Machine Model,SVA1015X\nStart Frequency,1000000000,Hz\nPoints,2\n"
    + _siglent("A", "Log Mag", "{db}")
    + _siglent("B", "Phase", "{deg}"),
    "rigexpert": "#Frequency(MHz);R;X\n" + rows("{mhz},{r},{x}"),
    "rigexpert, semicolons": "#Frequency(MHz);R;X\n" + rows("{mhz};{r};{x}"),
    "plain": "frequency_hz,re,im\n" + rows("{hz},{re},{im}"),
    "plain, with a title": "Horn 7, measured on 1 May\n\nf / GHz\tIm Γ\tRe Γ\tnote\n"
    + rows("{ghz}\t{im}\t{re}\tok"),
    "db and degrees": "freq_mhz,s11_db,s11_deg\n" + rows("{mhz},{db},{deg}"),
    "named once": "Frequency (GHz),|S11| (dB),Phase (deg)\n" + rows("{ghz},{db},{deg}"),
    "modulus and radians": "Frequency [GHz]  |Γ|  phase [rad]\n" + rows("{ghz}  {mag}  {rad}"),
    "return loss": "MHz,Return Loss (dB),Angle (°)\n" + rows("{mhz},{rl},{deg}"),
    "vswr": "freq (MHz),VSWR,phase (deg)\n" + rows("{mhz},{swr},{deg}"),
    "impedance": "f (MHz),Re(Z),Im(Z)\n" + rows("{mhz},{r},{x}"),
    "impedance in ohms": "f (MHz),real (ohm),imag (ohm)\n" + rows("{mhz},{r},{x}"),
    "polar impedance": "f (MHz),|Z|,Z phase (deg)\n" + rows("{mhz},{z},{zdeg}"),
    "everything": "Freq (MHz),SWR,RL (dB),R,X,Z,Phase (deg)\n"
    + rows("{mhz},{swr},{rl},{r},{x},{z},{zdeg}"),
    "row of units": "Frequency,S21,,S11,\nGHz,dB,deg,dB,deg\n" + rows("{ghz},-1,2,{db},{deg}"),
    "units alone": "Frequency;Magnitude;Phase\n[GHz];[dB];[deg]\n" + rows("{ghz};{db};{deg}"),
    "units in cells": "frequency,re,im\n" + rows("{ghz} GHz,{re},{im}"),
    "two commented rows": "% FREQ    S11\n% GHz  Re.  Im.  Mg.  Ph.\n"
    + rows("{ghz}  {re}  {im}  {mag}  {deg}"),
    "aligned": "Frequency (GHz)   S11 Real   S11 Imag\n" + rows("{ghz}   {re}   {im}"),
    "with uncertainties": "Hz,S11 re,u(S11 re),S11 im,u(S11 im),S11 re std,S11 im std\n"
    + rows("{hz},{re},0.01,{im},0.01,0.02,0.02"),
    "pandas": ",frequency_hz,s11_re,s11_im\n" + rows("{n},{hz},{re},{im}"),
    "citi": CITI,
    "citi, segments": "CITIFILE A.01.01\nNAME DATA\nVAR Freq MAG 2\nDATA S[1,1] DBANGLE\n"
    "SEG_LIST_BEGIN\nSEG 1000000000 2000000000 2\nSEG_LIST_END\nBEGIN\n"
    + rows("{db}, {deg}")
    + "END\n",
    "touchstone": "! remark\n# GHz S RI R 50\n" + rows("{ghz} {re} {im}"),
    "touchstone, two ports": "# GHz S DB R 50\n" + rows("{ghz} {db} {deg} -3 0 -inf 0 -inf 0"),
    "touchstone, three ports": "# GHz S RI R 50\n"
    + rows("{ghz} {re} {im} 0 0 0 0\n 0 0 0.1 0 0 0\n 0 0 0 0 0.1 0"),
    "touchstone 2": "[Version] 2.0\n# GHz Z RI\n[Number of Ports] 1\n[Number of Frequencies] 2\n"
    "[Network Data]\n" + rows("{ghz} {r} {x}") + "[End]\n",
    "field solver": "# GHz S MA\n" + rows("{ghz} {mag} {deg}\n! Gamma ! 0 9\n! Port Impedance50 0"),
}
"""Each holds GAMMA at FREQUENCY_HZ, against 50 Ω."""

ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'


def raw(gamma):
    """The file, in Re and Im, of an uncorrected analyser that reads this Γ at FREQUENCY_HZ."""
    gamma = np.asarray(gamma, complex)
    read = 0.04 + np.array([0.9j, -0.8]) * gamma / (1 - 0.1j * gamma)
    pairs = zip(FREQUENCY_HZ, read, strict=True)
    return ENA + "".join(f"{f}, {z.real}, {z.imag}\n" for f, z in pairs)


def standards(folder):
    """That analyser's files of a short, an open and a load."""
    ideal = {"short": -1, "open": 1, "load": 0}
    return {name: save(folder, raw([gamma] * 2), f"{name}.csv") for name, gamma in ideal.items()}
