"""What a step of a `Servo` returns."""

from dataclasses import dataclass

from sot._support.types import Array
from sot.solving.result import Result


@dataclass(slots=True, eq=False)
class Command:
    """What to send to the robot, and how it came about. Later steps leave it as it is."""

    q: Array
    """The configuration to be at after this step, laid out like `robot.q`."""
    v: Array
    """The velocity that leads there from the last command, laid out like `robot.v`."""
    held: tuple[str, ...]
    """The joints that `Servo.max_lead` held back in this step."""
    displaced: tuple[str, ...]
    """The joints that are further than `Servo.max_lead` from their measurement. Their command is on its way back."""
    abrupt: tuple[str, ...]
    """The joints that pass a limit on acceleration or jerk in this step, since another hard constraint needed it."""
    result: Result | None
    """The solve that gave `v`. None if there was none: during a fault, and at rest after a stop."""
    fault: str | None
    """Why the servo brakes though it was not told to, or None."""
