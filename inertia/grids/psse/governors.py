"""Governors and turbines as transfer functions G(s): the power taken off for each unit of speed, on the rating.

Limits, dead bands and temperature controls are left out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from inertia.io.psse.dyr import Model

S = Polynomial([0, 1])
USUAL_DROOP = 0.05
DEFAULT = "5 % droop, with a 0.5 s valve and a 7 s reheater"
MIN_LAG_S = 0.01
Values = Mapping[str, float]


@dataclass(frozen=True)
class Governor:
    """``G(s) = top / bottom + damping``."""

    top: Polynomial
    bottom: Polynomial
    damping: float = 0.0

    @property
    def usable(self) -> bool:
        """Whether it is stable by itself, and no faster than its input."""
        return bool(self.bottom.coef[0]) and bool((self.bottom.trim().roots().real < 0).all())


def _lag(*times_s: float) -> Polynomial:
    product = Polynomial([1])
    for time_s in times_s:
        product = product * (1 + time_s * S) if abs(time_s) >= MIN_LAG_S else product
    return product


def default_governor() -> Governor:
    """What stands for a model that is not known."""
    return Governor(_lag(2.1) / USUAL_DROOP, _lag(0.5, 7))


def _steam(v: Values, loading: float) -> Governor:
    return Governor(_lag(v["T2"]) / v["R"], _lag(v["T1"], v["T3"]), v["Dt"])


def _gas(v: Values, loading: float) -> Governor:
    return Governor(_lag() / v["R"], _lag(v["T1"], v["T2"]), v["Dturb"])


def _staged(v: Values, loading: float) -> Governor:
    """IEEEG1. A cross-compound unit's second shaft is counted with its first."""
    lags = [v[name] for name in ("T4", "T5", "T6", "T7")]
    fractions = [v[f"K{2 * at + 1}"] + v[f"K{2 * at + 2}"] * bool(v["JBUS"]) for at in range(4)]
    lags = lags[: 1 + max((at for at in range(4) if fractions[at]), default=0)]
    stages = sum((fraction * _lag(*lags[at + 1 :]) for at, fraction in enumerate(fractions)), Polynomial([0]))
    return Governor(v["K"] * _lag(v["T2"]) * stages, _lag(v["T1"], v["T3"], *lags))


def _standard(v: Values, loading: float) -> Governor:
    stages = (1 - v["K2"]) * _lag(v["T5"], v["T6"]) + v["K2"] * ((1 - v["K3"]) * _lag(v["T6"]) + v["K3"])
    return Governor(v["K1"] * _lag(v["T2"]) * stages, _lag(*(v[f"T{at}"] for at in (1, 3, 4, 5, 6))))


def _hydro(v: Values, loading: float) -> Governor:
    gate = max(loading / v["At"], 0) + v["qNL"]
    regulator = v["r"] * v["Tr"] * S * _lag(v["Tf"]) + v["R"] * _lag(v["Tr"])
    top = v["At"] * _lag(v["Tr"], -(gate - v["qNL"]) * v["Tw"])
    return Governor(top, regulator * _lag(v["Tg"], gate * v["Tw"] / 2), v["Dturb"] * gate)


def _plain_hydro(v: Values, loading: float) -> Governor:
    return Governor(v["K"] * _lag(v["T2"], -v["T4"]), _lag(v["T1"], v["T3"], v["T4"] / 2))


def _dashpot_hydro(v: Values, loading: float) -> Governor:
    regulator = (v["Tg"] * S * _lag(v["Tp"]) + v["sigma"]) * _lag(v["Tr"]) + v["delta"] * v["Tr"] * S
    water = v["a23"] + (v["a11"] * v["a23"] - v["a13"] * v["a21"]) * v["Tw"] * S
    return Governor(_lag(v["Tr"]) * water, regulator * _lag(v["a11"] * v["Tw"]))


def _general(v: Values, loading: float) -> Governor:
    """GGOV1's PI loop. Droop on the electrical power is taken on the turbine's; an isochronous unit gets the usual."""
    top, bottom = (v["Kpgov"] * S + v["Kigov"], S) if v["Kigov"] else (Polynomial([v["Kpgov"]]), _lag())
    droop = v["R"] if v["Rselect"] and v["R"] else USUAL_DROOP
    turbine, actuator = v["Kturb"] * _lag(v["Tc"]), _lag(v["Tact"])
    if v["Rselect"] == 1:
        return Governor(top * turbine, bottom * actuator * _lag(v["Tb"]) + droop * top * turbine, v["Dm"])
    fed_back = top * actuator if v["Rselect"] == -2 else top
    return Governor(top * turbine, (bottom * actuator + droop * fed_back) * _lag(v["Tb"]), v["Dm"])


_STAGED = "JBUS ID K T1 T2 T3 Uo Uc Pmax Pmin T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
_GENERAL = (
    "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc Teng Tfload Kpload "
    "Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate"
)
KNOWN: dict[str, tuple[str, Callable[[Values, float], Governor]]] = {
    "TGOV1": ("R T1 Vmax Vmin T2 T3 Dt", _steam),
    "GAST": ("R T1 T2 T3 AT KT Vmax Vmin Dturb", _gas),
    "IEEEG1": (_STAGED, _staged),
    "WSIEG1": (_STAGED, _staged),
    "IEESGO": ("T1 T2 T3 T4 T5 T6 K1 K2 K3", _standard),
    "HYGOV": ("R r Tr Tf Tg VELM Gmax Gmin Tw At Dturb qNL", _hydro),
    "IEEEG2": ("K T1 T2 T3 Pmax Pmin T4", _plain_hydro),
    "IEEEG3": ("Tg Tp Uo Uc Pmax Pmin sigma delta Tr Tw a11 a13 a21 a23", _dashpot_hydro),
    "GGOV1": (_GENERAL, _general),
}


def governor_of(model: Model, loading: float, rating_mva: float) -> Governor | None:
    """A record's governor at an output of ``loading`` times the rating; None if it is not known, or cannot be used."""
    if model.name not in KNOWN:
        return None
    names, build = KNOWN[model.name]
    values = model.values(names)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            found = build(values, loading)
    except (ZeroDivisionError, FloatingPointError):
        return None
    top, bottom = (values.get("Trate") or rating_mva) / rating_mva * found.top.trim(), found.bottom.trim()
    bottom = bottom * _lag(*[MIN_LAG_S] * (top.degree() - bottom.degree()))
    found = Governor(top, bottom, found.damping)
    return found if found.usable else None
