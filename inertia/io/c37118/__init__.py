"""The IEEE C37.118.2 codec, for the 2005 and 2011 editions. It touches no socket."""

from inertia.io.c37118.configuration import Analog, Configuration, Phasor, Station
from inertia.io.c37118.data import Decoder, Frames, encode_data
from inertia.io.c37118.frames import Command, FrameError, Kind, Splitter, command_frame, kind_of
from inertia.io.c37118.setup import ConfigurationReader, encode_configuration

__all__ = [
    "Analog",
    "Command",
    "Configuration",
    "ConfigurationReader",
    "Decoder",
    "FrameError",
    "Frames",
    "Kind",
    "Phasor",
    "Splitter",
    "Station",
    "command_frame",
    "encode_configuration",
    "encode_data",
    "kind_of",
]
