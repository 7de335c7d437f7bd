"""What can go wrong between the host and the motors."""

from station.errors import BenchError


class ControllerError(BenchError):
    """A controller is in a fault, or refused a request."""


class LinkError(ControllerError):
    """A controller cannot be reached."""


class PositionUnknownError(ControllerError):
    """A screw cannot be moved until its position has been set."""


class MoveStoppedError(ControllerError):
    """A move was cut short, or not begun, because the motors were told to stop."""


class BitPushedError(ControllerError):
    """A gantry stopped because its seat switch opened."""


class NothingBelowError(ControllerError):
    """A gantry's bit came down where a screw should be, and the seat switch did not open."""


class NutStuckError(ControllerError):
    """A gantry stopped because its torque switch opened while it was loosening a nut."""


class ScrewError(ControllerError):
    """A gantry cannot seat on a screw, turn it, or work its nut. The head has been lifted."""
