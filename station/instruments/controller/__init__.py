"""The motor controllers, from the serial line up to the tuner's actuator."""

from station.instruments.controller.board import ControllerReport
from station.instruments.controller.errors import (
    ControllerError,
    LinkError,
    MoveStoppedError,
    PositionUnknownError,
    ScrewError,
)
from station.instruments.controller.gantry import Gantry
from station.instruments.controller.head import Head, open_head
from station.instruments.controller.motors import Motors, open_motors
from station.instruments.controller.settings import ControllerSettings, MotorSettings

__all__ = [
    "ControllerError",
    "ControllerReport",
    "ControllerSettings",
    "Gantry",
    "Head",
    "LinkError",
    "MotorSettings",
    "Motors",
    "MoveStoppedError",
    "PositionUnknownError",
    "ScrewError",
    "open_head",
    "open_motors",
]
