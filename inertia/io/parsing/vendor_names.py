"""Names that a vendor's software makes to a pattern: SEL's relays, openPDC's point tags, and micro-PMUs."""

import re
from collections.abc import Collection
from typing import NamedTuple

# VALPM:Magnitude is phase A of the voltage L, and I1WPMA the angle of the positive sequence of the current W.
_SEL = re.compile(
    r"(?P<station>.*?)[\s:._-]*(?<![A-Za-z])(?P<kind>[VI])(?P<phase>[ABC012]?)(?P<label>[A-Z]?)_?PM"
    r"(?:[\s:._-]*(?P<part>(?i:mag|ang|pha)[A-Za-z]*|[MA]))(?:\s*[(\[](?P<unit>[^()\[\]]*)[)\]])?"
)
# COMPANY_DEVICE-PM1:ABBV, where ABB is the vendor. An H marks an angle.
_POINT_TAG = re.compile(
    r"(?:\[[\w:]+\]\s*)?(?P<station>[^:]+?)(?:-(?P<label>[^:-]+))?:(?P<vendor>[A-Z]{3})?(?P<type>[VI]H?|D?F|S)",
    re.IGNORECASE,
)
_POINT_TYPES = {"V": "voltage", "VH": "voltage_angle", "I": "current", "IH": "current_angle"}
_POINT_TYPES |= {"F": "frequency", "DF": "rocof", "S": "status"}
_SIGNAL_REFERENCE = re.compile(r"(?P<station>[^:]+)-P[AM](?P<number>\d+):(?P<kind>[VI])PH(?P<part>[MA])")
_POINT_LABELS = re.compile(r"FQ|DF|SF", re.IGNORECASE)
VENDORS = frozenset({"ABB", "ARB", "SEL", "UTK", "MTA", "OTR"})
# L1 to L3 are the voltages and C1 to C3 the currents.
_MICRO_PMU = re.compile(
    r"(?P<station>.*?)[\s:._/-]*(?<![a-z])(?P<kind>[LC])(?P<phase>[123])[\s_-]?(?P<part>mag|ang)[a-z]*"
    r"(?:\s*[(\[](?P<unit>[^()\[\]]*)[)\]])?",
    re.IGNORECASE,
)
_SEQUENCES = {"1": "+", "2": "-"}


class VendorName(NamedTuple):
    """``label`` tells a phasor from the others of its station. ``unit`` is as the name spells it."""

    quantity: str
    station: str
    phase: str = ""
    label: str = ""
    unit: str = ""


def tag_vendors(names: Collection[str]) -> frozenset[str]:
    """The vendors' codes that a file's point tags prove, by an angle's ``VH`` or ``IH``."""
    tags = filter(None, (_POINT_TAG.fullmatch(name) for name in names if name.endswith(("H", "h"))))
    return frozenset((tag["vendor"] or "").upper() for tag in tags)


def is_micro_pmu(names: Collection[str]) -> bool:
    """Whether a file has both ``L1`` and ``C1``, so that L is not just a line."""
    return {found["kind"].upper() for found in map(_MICRO_PMU.fullmatch, names) if found} == {"L", "C"}


def vendor_name(name: str, vendors: Collection[str], micro_pmu: bool) -> VendorName | None:
    """Read a name of one of these patterns."""
    if found := _SEL.fullmatch(name):
        quantity = ("voltage" if found["kind"] == "V" else "current") + "_angle" * (found["part"][0] not in "Mm")
        phase = _SEQUENCES.get(found["phase"], found["phase"])
        return VendorName(quantity, found["station"], phase, found["label"] or found["kind"], found["unit"] or "")
    if found := _SIGNAL_REFERENCE.fullmatch(name):
        quantity = _POINT_TYPES[found["kind"] + "H" * (found["part"] == "A")]
        return VendorName(quantity, found["station"], label=f"PM{found['number']}")
    if micro_pmu and (found := _MICRO_PMU.fullmatch(name)):
        quantity = ("voltage" if found["kind"] in "Ll" else "current") + "_angle" * (found["part"].lower() == "ang")
        return VendorName(quantity, found["station"], "ABC"[int(found["phase"]) - 1], "", found["unit"] or "")
    if (found := _POINT_TAG.fullmatch(name)) and (found["vendor"] or "").upper() in {*VENDORS, *vendors}:
        quantity, label = _POINT_TYPES[found["type"].upper()], found["label"] or ""
        if quantity.startswith(("voltage", "current")):
            return VendorName(
                quantity, found["station"], label=re.sub(r"(?i)^P[AM](?=\d+$)", "PM", label) or found["type"][0]
            )
        # A device's own name may hold a hyphen.
        whole = f"{found['station']}-{label}" if label and not _POINT_LABELS.fullmatch(label) else found["station"]
        return VendorName(quantity, whole)
    return None
