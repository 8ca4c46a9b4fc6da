"""Telling a channel's quantity and unit from its name."""

import re

UNITS = {"hz": "Hz", "mhz": "mHz", "pu": "pu", "mw": "MW", "kw": "kW", "gw": "GW", "w": "W", "mvar": "Mvar"}
QUANTITY_OF_UNIT = {"Hz": "frequency", "mHz": "frequency", "Mvar": "reactive_power"}
QUANTITY_OF_UNIT |= dict.fromkeys(("W", "kW", "MW", "GW"), "power")
WORDS = {"frequency": {"f", "freq", "frequency", "speed"}, "power": {"p", "pe", "power"}}


def describe(name: str) -> tuple[str, str]:
    """Return the quantity and the unit that a name states; "other" and "" where it states none."""
    words = re.findall(r"[a-z]+", name.lower().replace("p.u.", "pu"))
    unit = next((UNITS[word] for word in reversed(words) if word in UNITS), "")
    named = next((quantity for quantity, known in WORDS.items() if known.intersection(words)), "other")
    return QUANTITY_OF_UNIT.get(unit, named), unit
