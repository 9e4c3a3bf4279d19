"""Tasks on forces and torques."""

from __future__ import annotations

from sot._support.types import Numbers
from sot.dynamics.base import require_body
from sot.dynamics.contacts import Contact
from sot.dynamics.expressions import ExpressionTask
from sot.dynamics.whole_body import WholeBody


class ContactForce(ExpressionTask):
    """Have the world apply `target` at a contact: a force for a point, a force and a moment for a line or surface.

    It is along the contact frame's axes or, with `world`, along the world's. ``task % "fz"`` keeps one row.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        contact: One of `body.contacts`, or the name of its frame.
        target: One number per row, in N and N·m, or one for all.
        world: Whether the target is along the world's axes.
        name: Shown in results and errors.
    """

    def __init__(
        self,
        body: WholeBody,
        contact: str | Contact,
        target: Numbers = 0.0,
        *,
        world: bool = False,
        name: str | None = None,
    ) -> None:
        require_body(body, self)
        found = body.contact(contact)
        wrench = body.contact_wrench(found, world=world)
        name = f"ContactForce({found.frame})" if name is None else name
        super().__init__(wrench if found._size > 3 else wrench[:3], target, name=name)


class LeastTorque(ExpressionTask):
    """Keep the torques near `target`: the cost is ``‖torque − target‖²``, in (N·m)².

    Alone it lets the robot sag: put it below a `Posture`, or add the two.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        target: One torque per `body.joint_names`, in N·m or N, or one for all.
        name: Shown in results and errors.
    """

    def __init__(self, body: WholeBody, target: Numbers = 0.0, *, name: str | None = None) -> None:
        require_body(body, self)
        super().__init__(body.torque, target, name="LeastTorque" if name is None else name)
