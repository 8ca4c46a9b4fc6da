"""The IEEE C37.118.2 codec, for the 2005 and 2011 editions. It touches no socket.

References
----------
IEEE Std C37.118.2-2011, IEEE Standard for Synchrophasor Data Transfer for Power Systems.
"""

from inertia.io.c37118.config_frames import ConfigurationReader, encode_configuration
from inertia.io.c37118.configuration import Analog, Configuration, Phasor, Station
from inertia.io.c37118.data_frames import Decoder, Frames, encode_data
from inertia.io.c37118.framing import Command, FrameError, Kind, Splitter, command_frame, kind_of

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
