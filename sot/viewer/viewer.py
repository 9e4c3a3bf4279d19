"""The viewer: a server on this machine's loopback address, and the loop that plays a scene in it."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import math
import numbers
import sys
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from sot._support.checks import as_number
from sot._support.imports import optional
from sot._support.tables import escaped, html_table, notes_html, printable
from sot.algebra.expressions import Stack, Term, as_stack
from sot.constraints.collisions.avoidance import CollisionAvoidance
from sot.errors import InputError
from sot.model.robot import Robot
from sot.model.scene import Scene
from sot.solving.result import Result
from sot.solving.solver import Solver
from sot.viewer.handles import DRAGGABLE, Handle
from sot.viewer.shapes import Figure, add_shape, move

if TYPE_CHECKING:
    from viser import ViserServer

_HOST = "127.0.0.1"
_FRAME = 1 / 40  # seconds between two drawings


class Viewer(contextlib.AbstractContextManager["Viewer"]):
    """A robot in a browser, at `url`, with a handle on each target of the stack. Call `update` from your loop.

    The server runs in a thread of its own until `close`, or the end of a ``with`` block. It needs the extra
    ``viewer``. To play a `sot.Scene` with no loop of your own, call `sot.view`.

    Args:
        robot: It is drawn with its visual shapes, else its collision shapes, else as a stick figure.
        stack: Its tasks on frames, on a gaze and on the centre of mass get a handle to drag, and its obstacles are
            drawn. It is read once: a task or an obstacle that is added later is not shown.
        port: The first to try; if it is taken, the next free one is used. The server listens on 127.0.0.1 only.
    """

    def __init__(self, robot: Robot, stack: Stack | Term | None = None, *, port: int = 8080) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"Viewer takes a sot.Robot, not {robot!r}. To play a scene, call sot.view(scene)")
        if not isinstance(port, numbers.Integral) or not 0 <= port < 65536:
            raise InputError(f"port must be a whole number from 0 to 65535, not {port!r}")
        leaves = () if stack is None else as_stack(stack).leaves()
        viser = optional("viser", "viewer")
        with contextlib.redirect_stdout(io.StringIO()):  # its banner
            self._server: Any = viser.ViserServer(host=_HOST, port=int(port), label="sot", verbose=False)
        self._closed: bool = False
        self._drawn: float = -math.inf
        try:
            self._furnish(robot, leaves)
            self.update()
            self._drawn = -math.inf  # so that the caller's first update is drawn, however soon it comes
        except BaseException:
            self.close()
            raise

    def _furnish(self, robot: Robot, leaves: tuple[Term, ...]) -> None:
        server = self._server
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.gui.main_panel.dock_right()  # a floating panel would cover the robot and its handles
        server.scene.configure_default_lights(cast_shadow=False)  # shadows make it crawl without a graphics card
        self._figure = Figure(server.scene, robot)
        low, high = self._figure.bounds()
        size, centre = max(float(np.linalg.norm(high - low)), 0.15), (low + high) / 2
        lines = {"cell_size": 0.1, "cell_color": (232, 232, 232), "section_size": 0.5, "section_color": (200, 200, 200)}
        server.scene.add_grid("/floor", position=(0, 0, min(low[2], 0)), **lines)
        server.initial_camera.fov = math.radians(50)  # viser's 75° distorts whatever is near
        server.initial_camera.look_at = centre
        server.initial_camera.position = centre + size * np.array([1.8, 0.9, 0.7])
        tasks = [leaf for leaf in leaves if isinstance(leaf, DRAGGABLE)]
        self._handles = [Handle(server.scene, f"/targets/{k}", task, 0.15 * size) for k, task in enumerate(tasks)]
        barriers = [getattr(leaf, "barrier", leaf) for leaf in leaves]  # a torque stack has them lifted
        avoided = {id(o): o for leaf in barriers if isinstance(leaf, CollisionAvoidance) for o in leaf.obstacles}
        drawn = [
            (obstacle, add_shape(server.scene, f"/obstacles/{k}", obstacle.shape, (0.85, 0.2, 0.2, 0.7), obstacle.pose))
            for k, obstacle in enumerate(avoided.values())
        ]
        self._obstacles = [(obstacle, node) for obstacle, node in drawn if node is not None]
        self._table = server.gui.add_html("", order=1e9)  # last: its height changes, and must not move the buttons
        if self._handles:
            button = server.gui.add_button("Release targets", hint="Leave dragged targets to the program again")
            button.on_click(self._release)

    def _release(self, _: object) -> None:
        for handle in self._handles:
            handle.release()

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        return f"http://{_HOST}:{self._server.get_port()}"

    @property
    def server(self) -> ViserServer:
        """The `viser.ViserServer`, for drawing more."""
        return self._server

    def update(self, result: Result | None = None) -> None:
        """Give the tasks the targets that were dragged and, up to 40 times a second, draw the robot and the result.

        Call it after your program has set its targets and before the solve, so that a dragged target wins.

        Args:
            result: The latest solve, whose levels and limits the panel shows. With None the panel stays as it is.
        """
        for handle in self._handles:
            handle.apply()
        if (now := time.monotonic()) - self._drawn < _FRAME:
            return
        self._drawn = now
        with self._server.atomic():
            self._figure.draw()
            for handle in self._handles:
                handle.draw()
            for obstacle, node in self._obstacles:
                move(node, obstacle.pose)
                node.visible = bool(obstacle.active)
            if result is not None:
                self._table.content = _levels(result)

    def close(self) -> None:
        """Stop the server and free its port. A second call does nothing."""
        if not self._closed:
            self._closed = True
            with contextlib.redirect_stdout(io.StringIO()):
                self._server.stop()

    def __exit__(self, *_: object) -> None:
        self.close()


def _levels(result: Result) -> str:
    rows = [(printable(level.name, 40), level.status, f"{level.residual:.1e}") for level in result.levels]
    table = html_table(("level", "status", "residual"), rows).replace(">", ' style="width:100%;text-align:left">', 1)
    active = list(dict.fromkeys(name for level in result.levels for name in level.active_constraints))
    notes = [(title, names) for title, names in (("At a limit", active), ("Not met", result.relaxed)) if names]
    text = notes_html(f"{title}: {printable(', '.join(names), 200)}" for title, names in notes)
    return f'<div style="font-size:0.8em;padding:0.3em 0.8em;overflow-wrap:anywhere">{table}{text}</div>'


def view(scene: Scene, solver: Solver | None = None, *, port: int = 8080, duration: float | None = None) -> None:
    """Play a scene in a browser, in real time, with a handle on each target. It prints the address to open.

    Args:
        scene: What to play. Its robot is moved.
        solver: A solver of the scene's stack. By default, one with the default settings.
        port: The first to try, as in `sot.Viewer`.
        duration: When to return, in seconds of the scene's time. By default it plays until Ctrl-C, whatever the
            scene's own duration.
    """
    if not isinstance(scene, Scene):
        raise InputError(f"view takes a sot.Scene, such as sot.Scene(robot, stack), not {scene!r}")
    ticks = sys.maxsize if duration is None else round(as_number(duration, None, "duration") / scene.dt)
    with Viewer(scene.robot, scene.stack, port=port) as viewer, contextlib.suppress(KeyboardInterrupt):
        playing, clock = viewer.server.gui.add_checkbox("Play", True), viewer.server.gui.add_html("", order=-1)
        result: Result | None = None

        def update(now: float) -> None:
            if scene.update is not None:
                scene.update(now)
            viewer.update(result)

        print(f"Open {viewer.url} and drag a target. Ctrl-C stops.", flush=True)
        due, per_frame = time.monotonic(), max(round(_FRAME / scene.dt), 1)
        for tick, result in enumerate(dataclasses.replace(scene, update=update).run(solver, ticks)):
            if tick % per_frame:
                continue
            title = escaped(printable(scene.description or scene.robot.model.name, 200))
            clock.content = f'<p style="font-size:0.8em;margin:0.3em 0.8em">{title}<br>{tick * scene.dt:.1f} s</p>'
            while not playing.value:
                viewer.update(result)
                time.sleep(_FRAME)
            due = max(due + per_frame * scene.dt, time.monotonic() - _FRAME)  # after a delay, do not rush
            time.sleep(max(due - time.monotonic(), 0))
