"""The words by which files name quantities and units, in lower case and without accents."""

import re
import unicodedata


def _meaning(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


UNITS = _meaning(
    Hz="hz hertz гц",
    mHz="mhz мгц",
    pu="pu perunit ое",
    W="w watt watts вт",
    kW="kw квт",
    MW="mw megawatt megawatts мвт",
    GW="gw",
    var="var vars вар",
    kvar="kvar kvars квар",
    Mvar="mvar mvars мвар",
    VA="va",
    kVA="kva",
    MVA="mva мва",
    V="v volt volts vrms voltsrms vac в",
    kV="kv kvrms kvolt kvolts kilovolts кв",
    A="a amp amps ampere amperes arms ampsrms а",
    kA="ka karms kamps ка",
    deg="deg degs degree degrees grau graus grados gradi град ° º",
    rad="rad rads radian radians radiano radianos рад",
    rpm="rpm",
    MWh="mwh",
    kWh="kwh",
) | {"hz/s": "Hz/s", "hz/sec": "Hz/s", "mhz/s": "mHz/s", "rad/s": "rad/s", "rad/sec": "rad/s", "m/s": "m/s", "%": "%"}
# These are also phases, quantities or parts of station names, so they are units only where the name agrees.
WEAK_UNIT_WORDS = {"w", "v", "a", "ka", "var", "vars", "volt", "amp", "grau", "rad", "%", "va", "arms", "vac", "в", "а"}
QUANTITY_OF_UNIT = _meaning(
    frequency="Hz mHz rad/s",
    rocof="Hz/s mHz/s",
    power="W kW MW GW",
    reactive_power="var kvar Mvar",
    voltage="V kV",
    current="A kA",
    angle="deg rad",
    other="VA kVA MVA rpm MWh kWh m/s %",
)

QUANTITIES = _meaning(
    frequency="freq frequency frequencia frecuencia frequenza frequenz frequence fq frq "
    "speed spd velocidade omega частота",
    rocof="rocof dfdt dfreq",
    power="power potencia potenza puissance leistung wirkleistung powr pelec pgen мощность",
    reactive_power="reactive reativa reactiva reattiva blindleistung vars qgen реактивная",
    voltage="voltage volt tensao tension tensione spannung напряжение",
    current="current corrente corriente courant strom ток",
    status="stat status flag flags",
)
# Symbols count only in a name that has none of the words above.
SYMBOLS = _meaning(
    frequency="f",
    rocof="df",
    power="p pe pg ptie",
    reactive_power="q qe qg",
    voltage="v u vt",
    current="i",
)
ANGLE_WORDS = {"ang", "angl", "angle", "angulo", "angolo", "winkel", "theta", "phase", "fase", "phi", "угол"}
MAGNITUDE_WORDS = {"mag", "magn", "magnitude", "mod", "modulo", "rms", "abs", "amplitude", "модуль"}
PHASES = _meaning(A="a", B="b", C="c") | dict.fromkeys(("pos", "positive", "positiva"), "+")
PHASES |= {"neg": "-", "negative": "-", "negativa": "-", "zero": "0"}
FILLERS = {"active", "ativa", "activa", "attiva", "real", "in", "em", "de", "da", "seq", "sequence", "sequencia"}
FILLERS |= {"phasor", "fasor", "dev", "deviation", "desvio", "electrical", "eletrica", "активная"}
# After "power", these make it a place or another quantity.
NOT_POWER = {"plant", "station", "house", "system", "grid", "factor", "angle"}
OTHER_WORDS = {"apparent", "aparente", "fator", "setpoint", "imaginary", "imag", "thd", "полная"}
# A phasor in one word: V or I, a phase or sequence, and the part. VPHM, IPHA, VAM, VM, VA, IANG, VAB.
PHASOR = re.compile(r"([vi])(ph|pos|p|ab|bc|[abc]n?)??(m|mag|a|ang)?")

POWERFACTORY = _meaning(
    frequency="speed xspeed fe fehz",
    rocof="dfedt dfehz",
    power="p psum p1 pgen",
    reactive_power="q qsum q1 qgen",
    voltage="u u1 ul u1l ut",
    voltage_angle="phiu phiu1 phi firel firot fipol",
    current="i i1",
    current_angle="phii phii1",
)
POWERFACTORY_ROTOR = {"phi", "firel", "firot", "fipol"}
PSSE = {
    "POWR": ("power", "pu"),
    "VARS": ("reactive_power", "pu"),
    "SPD": ("frequency", "pu"),
    "FREQ": ("frequency", "pu"),
    "ANGL": ("voltage_angle", "deg"),
    "VOLT": ("voltage", "pu"),
    "ETRM": ("voltage", "pu"),
    "ITRM": ("current", "pu"),
}


def unaccented(text: str) -> str:
    """The text with its accents taken off, letter for letter, so that places in it stay the same."""
    return text if text.isascii() else "".join(unicodedata.normalize("NFD", letter)[0] for letter in text)


def unit_named(text: str) -> str:
    """The standard spelling of the unit that a whole text names, or ""."""
    return UNITS.get(re.sub(r"[\s.()\[\]_-]", "", unaccented(text).lower().replace("rad_s", "rad/s")), "")
