"""The ways to quantify, and the channels of each kit of isobaric reagents."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.errors import InputError

LABEL_FREE = "label_free"
ISOTOPE_LABELS = ("silac", "dimethyl")
ANY_TMTPRO = "TMTpro"  # the spectra tell which of its kits was used

CARBON_13_DA = ISOTOPE_SPACING_DA
NITROGEN_15_DA = 0.9970348932
DEUTERIUM_DA = 1.0062767459
_TMT_126_MZ = 126.127726  # C8H16N+


@dataclass(frozen=True)
class Kit:
    modification: str  # Unimod's name for the whole tag
    tag_da: float
    reporter_mz: dict[str, float]  # by channel, in order of mass

    @property
    def channels(self) -> list[str]:
        return list(self.reporter_mz)

    @property
    def channel_mz(self) -> np.ndarray:
        return np.array(list(self.reporter_mz.values()))


def _tmt_mz(channel: str) -> float:
    """A name gives the heavy atoms: N for one ¹⁵N, D for one ²H, and ¹³C for the rest."""
    nitrogen, deuterium = "N" in channel, "D" in channel
    carbons = int(channel[:3]) - 126 - nitrogen - deuterium
    heavier_da = carbons * CARBON_13_DA + nitrogen * NITROGEN_15_DA + deuterium * DEUTERIUM_DA
    return _TMT_126_MZ + heavier_da


def _tmt(modification: str, tag_da: float, channels: list[str]) -> Kit:
    return Kit(modification, tag_da, {x: _tmt_mz(x) for x in sorted(channels, key=_tmt_mz)})


def _renamed(kit: Kit, names: dict[str, str]) -> Kit:
    return Kit(kit.modification, kit.tag_da, {new: kit.reporter_mz[x] for x, new in names.items()})


_PLAIN = ["126", *(f"{mass}{atom}" for mass in range(127, 135) for atom in "NC"), "135N"]
_DEUTERATED = ["127D", *(f"{mass}{atom}D" for mass in range(128, 136) for atom in "NC")]
_SIX = ["126", "127N", "128C", "129N", "130C", "131N"]
_TMT11 = _tmt("TMT6plex", 229.162932, _PLAIN[:11])
_TMTPRO = "TMTpro", 304.207146
_ITRAQ_MZ = {
    **{"113": 113.1078, "114": 114.1112, "115": 115.1082, "116": 116.1116},
    **{"117": 117.1149, "118": 118.1120, "119": 119.1153, "121": 121.1220},
}
KITS = {
    "TMT6plex": _renamed(_TMT11, {x: x[:3] for x in _SIX}),
    "TMT10plex": _renamed(_TMT11, {x: x for x in _PLAIN[:9]} | {"131N": "131"}),
    "TMT11plex": _TMT11,
    "TMTpro16": _tmt(*_TMTPRO, _PLAIN[:16]),
    "TMTpro18": _tmt(*_TMTPRO, _PLAIN),
    "TMTpro32": _tmt(*_TMTPRO, _PLAIN[:16] + _DEUTERATED[:16]),
    "TMTpro35": _tmt(*_TMTPRO, _PLAIN + _DEUTERATED),
    ANY_TMTPRO: _tmt(*_TMTPRO, _PLAIN + _DEUTERATED),
    "iTRAQ4plex": Kit("iTRAQ4plex", 144.102063, dict(list(_ITRAQ_MZ.items())[1:5])),
    "iTRAQ8plex": Kit("iTRAQ8plex", 304.205360, _ITRAQ_MZ),
}
METHODS = (LABEL_FREE, *ISOTOPE_LABELS, *KITS)
_OTHER_NAMES = {"lfq": LABEL_FREE} | {f"tmt{n}": f"TMTpro{n}" for n in (16, 18, 32, 35)}
_ISOTOPE_CHANNELS = {
    "light": r"l(ight)?|dimethyl0",
    "medium": r"m(edium)?|intermediate",
    "heavy": r"h(eavy)?",
}


def method_named(text: str) -> str:
    """The method as `METHODS` spells it, whatever the case, the hyphens and the "plex"."""
    known = {_spelling(name): name for name in METHODS} | _OTHER_NAMES
    if _spelling(text) in known:
        return known[_spelling(text)]
    nearest = get_close_matches(_spelling(text), known, n=1)
    hint = f"Did you mean '{known[nearest[0]]}'? " if nearest else ""
    raise InputError(f"unknown way to quantify '{text}'. {hint}Choose from {', '.join(METHODS)}.")


def channel_named(text: str, channels: list[str]) -> str | None:
    """Which of `channels` a design or a data sheet means: "TMT127N", "127n", "SILAC heavy"."""
    reporter = re.search(r"(1[123]\d)(?:\.0$)?[\s_-]?([NC]?D?)\b", text.upper())
    if reporter:
        mass, atoms = reporter.groups()
        # Kits with one reagent of a mass leave out its letter, and so do those who describe them.
        same = [mass + atoms]
        same += [mass] if same[0] in (*_SIX, "126C") else ["131N"] if same[0] == "131" else []
        return next((name for name in same if name in channels), None)
    word = re.sub(r"^(silac|dimethyl(?!\d))|[kr][:(]?\d.*", "", _spelling(text))
    return next(
        (x for x in channels if re.fullmatch(_ISOTOPE_CHANNELS.get(x, re.escape(x)), word)), None
    )


def _spelling(name: str) -> str:
    return re.sub(r"[-_ ]|plex", "", name.lower())
