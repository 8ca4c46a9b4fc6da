"""The test of Pinheiro, Lugnani and Dotta: the 68-bus grid with no governors, and ten load steps."""

from inertia.grids.catalogue import load_grid
from inertia.grids.model import Grid
from inertia.grids.simulation.run import simulate
from inertia.grids.simulation.scenario import LoadStep, Scenario
from inertia.pilot import PilotRanking, rank_pilots
from inertia.recording import Recording

EVENT_BUSES = ("68", "65", "29", "56", "25", "33", "43", "47", "51", "17")


def published_grid() -> Grid:
    """The grid of the published test."""
    return load_grid("ieee68", governors=False)


def published_events() -> list[Recording]:
    """A record of each of the ten 100 MW load steps."""
    scenarios = (Scenario(30, load_noise_mw=0, events=(LoadStep(bus),)) for bus in EVENT_BUSES)
    return [simulate(published_grid(), scenario).recording for scenario in scenarios]


def rank_area(grid: Grid, area: str, events: list[Recording]) -> PilotRanking:
    """Rank every bus of an area by IDIR, on simulated events."""
    return rank_pilots(events, [f"f_bus{bus}_hz" for bus in grid.areas[area]], coi=f"f_coi_{area}_hz")
