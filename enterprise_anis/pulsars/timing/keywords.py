"""The keywords of a par file, sorted by how they are treated. From tempo2's and PINT's sources."""

from __future__ import annotations

import re


def _pattern(text: str) -> re.Pattern[str]:
    """Return one regular expression that matches any of those in a whitespace-separated list."""
    return re.compile("|".join(text.split()))


#: Other spellings of a keyword that both packages know.
ALIASES = {
    "PSRJ": "PSR", "PSRB": "PSR", "CLOCK": "CLK", "RA": "RAJ", "DEC": "DECJ", "F": "F0",
    "LAMBDA": "ELONG", "BETA": "ELAT", "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT",
    "SOLARN0": "NE_SW", "NE1AU": "NE_SW", "TZRFREQ": "TZRFRQ", "P": "P0", "PDOT": "P1",
    "E": "ECC", "ECCDOT": "EDOT", "XDOT": "A1DOT", "A1DOT2": "X2DOT", "FB": "FB0",
    "STIGMA": "STIG", "VARSIGMA": "STIG", "NHARMS": "NHARM",
}  # fmt: skip
#: Records of a fit, and settings that move no residual. `noise` reads the wideband lines.
INERT = _pattern(r"""
    NTOA TRES DMRES CHI2R? NITS IBOOT MODE WEIGHT ROBUST INFO RM [NT]SPAN REFPHS AVERAGERES
    DMX DMX(EP|F1|F2)_\d+ DMDATA DMJUMP DMEFAC DMEQUAD CONSTRAINT_EFACTOR PLANET_SHAPIRO2
""")
#: Lines that select TOAs, and so may come many times.
SELECTING = _pattern(r"JUMP SATJUMP FDJUMP(DM|\d+) FD\d+JUMP")
#: Other lines that may come many times.
REPEATABLE = _pattern(r"DMOFF _DM _CM _NE_SW PHASE CONSTRAIN CLK_CORR_CHAIN TOFFSET FJUMP")
#: Keywords whose value is yes or no.
SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "DILATEFREQ", "FDJUMPLOG", "K96")
#: Values that no fit can change, whatever their flag says.
FIXED = _pattern(r"(P|POS|DM|CM)EPOCH TZR(MJD|FRQ) [DC]MXR[12]_\d+ TRACK NHARM")
#: Keywords that this package evaluates itself, in `terms`.
LINEAR = _pattern(r"""
    FDJUMP(LOG|_SCALE) (DM|CM)?WX(EPOCH|(FREQ|SIN|COS)_\d+) CM\d* CMEPOCH CMX(R[12])?_\d+
    DMMODEL DMOFF _DM
""")
#: tempo2's keywords that take a number, besides those of the orbit. It passes over many others
#: without a word, and misreads any with WAVE or QUAD in its name, so it is shown no others.
TEMPO2_NUMBERS = _pattern(r"""
    F(\d|1[0-2]) (P|POS|DM|WAVE|TEL)EPOCH ELONG ELAT PM(RA|DEC|ELONG|ELAT)2? PMRV PX BRAKE
    DM\d? DMX(R[12])?_\d+ DM_[SC]1YR FD\d FDD[CI] NE_SW(_SIN|_IFUNC)? _NE_SW IPM SWM
    GL(EP|PH|F[012]|F0D[23]?|TD[23]?)_\d+ EXP(EP|PH|TAU|INDEX)_\d+ GAUS(EP|AMP|SIG|INDEX)_\d+
    WAVE(_OM|_FREQ|_SCALE|_SIN\d+|_COS\d+|\d+) WAVDM(_OM|\d+) S(ORB)?IFUNC (ORB)?IFUNC\d+
    TZR(MJD|FRQ) TRACK PHASE IPERHARM DMASSPLANET\d TEL[XYZ]\d? S?TEL_(CLK_OFFS|D[XYZ])\d*
    GW(_|M_|B_|CS_|ECC_)\w+ CGW_\w+ QUAD(_OM|_POS|_EPOCH|\d+)
""")
#: tempo2's keywords whose value is not a plain number.
TEMPO2_WORDS = _pattern(r"""
    PSR RAJ DECJ EPHEM CLK CLK_CORR_CHAIN EOP_FILE UNITS TIMEEPH T2CMETHOD DILATEFREQ TZRSITE
    PLANET_SHAPIRO NO_SS_SHAPIRO CORRECT_TROPOSPHERE DM_SERIES BINARY DSHK
""")

_ELL1 = "PB PBDOT A1 A1DOT TASC EPS[12] EPS[12]DOT"
_BT = "PB PBDOT A1 A1DOT T0 ECC EDOT OM OMDOT GAMMA"
_STEPS = r"BPJ(EP|PH|A1|EC|OM|PB)_[1-5]"
#: What each of tempo2's binary models reads.
TEMPO2_ORBITS = {
    name: _pattern(keywords)
    for name, keywords in {
        "BT": _BT,
        "BTJ": f"{_BT} {_STEPS}",
        "BTX": rf"{_BT} FB\d+",
        "ELL1": rf"{_ELL1} M2 SINI FB\d+",
        "ELL1H": f"{_ELL1} H3 H4 STIG NHARM",
        "ELL1K": f"{_ELL1} M2 SINI OMDOT",
        "DD": f"{_BT} M2 SINI XPBDOT",
        "DDK": f"{_BT} M2 SINI KIN KOM XPBDOT",
        "DDS": f"{_BT} M2 SHAPMAX XPBDOT",
        "DDH": f"{_BT} H3 STIG XPBDOT",
        "DDGR": f"{_BT} M2 MTOT SINI XPBDOT",
        "MSS": f"{_BT} M2 SINI SHAPMAX [AB]0 DR DTHETA X2DOT OM2DOT ORBPX",
        "T2": rf"""{_BT} {_ELL1} {_STEPS} M2 SINI KIN KOM SHAPMAX MTOT H3 H4 STIG NHARM [AB]0 DR DTH
            XPBDOT XOMDOT PB2DOT AFAC D_AOP (PB|A1|T0|ECC|OM)_\d""",
    }.items()
}
#: Any keyword of an orbit.
ORBIT = re.compile("|".join(pattern.pattern for pattern in TEMPO2_ORBITS.values()))
