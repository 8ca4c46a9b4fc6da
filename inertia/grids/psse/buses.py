"""The buses of a raw file that is being read."""

from typing import NamedTuple

from inertia.io.psse.fields import Record


class Bus(NamedTuple):
    number: int
    name: str
    kv: float
    kind: int
    area: int | None
    voltage: complex


class Buses:
    """The buses so far, and each one's position by its number."""

    def __init__(self) -> None:
        self.rows: list[Bus] = []
        self.places: dict[int, int] = {}
        self.highest = 0

    def add(self, number: int, name: str, kv: float, kind: int, area: int | None, voltage: complex) -> int:
        """Return the new bus's position."""
        self.places[number], self.highest = len(self.rows), max(self.highest, number)
        self.rows.append(Bus(number, name, kv, kind, area, voltage))
        return self.places[number]

    def find(self, row: Record, at: int) -> int:
        """The position of the bus in a record's field. A minus sign only marks a branch's metered end."""
        if (number := abs(row.whole(at, "the bus's number", None))) not in self.places:
            raise row.error(f"there is no bus {number}", "add it to the bus data, or correct the number")
        return self.places[number]
