"""Simulated grids whose truth is known."""

from inertia.grids.catalogue import case_names, load_grid
from inertia.grids.converters import with_following_converters, with_forming_converters
from inertia.grids.hydro import with_hydro_governors
from inertia.grids.model import Grid, Machine, Variation
from inertia.grids.simulation.run import Simulation, simulate
from inertia.grids.simulation.scenario import Forcing, LoadStep, Modulation, Probe, Scenario, Sensors, UnitTrip

__all__ = [
    "Forcing",
    "Grid",
    "LoadStep",
    "Machine",
    "Modulation",
    "Probe",
    "Scenario",
    "Sensors",
    "Simulation",
    "UnitTrip",
    "Variation",
    "case_names",
    "load_grid",
    "simulate",
    "with_following_converters",
    "with_forming_converters",
    "with_hydro_governors",
]
