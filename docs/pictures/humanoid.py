"""Draws docs/images/humanoid.gif: python docs/pictures/humanoid.py

Talos reaches for targets that go too far. The run is a closed loop, and the robot, the targets and the legend are all
painted from its ticks. The meshes are painted here because a browser without a graphics card takes half a minute for
each frame. It needs the extras `robots`, `viewer` and `plot`.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from camera import IMAGES
from PIL import Image, ImageDraw, ImageFont

import sot
from sot.viewer.shapes import triangles

PERIOD, REST, DT = 5.6, 0.5, 0.002  # seconds
FRAMES = 80
WIDTH, HEIGHT, ZOOM = 480, 340, 3  # drawn ZOOM times larger, then reduced
EYE, LOOK_AT, FOV = np.array([2.1, -4.6, 1.7]), np.array([0.8, 0.0, 0.86]), math.radians(22.5)
LIGHT = np.array([0.6, -0.64, 0.48])
COLOURS = {"feet": "#0072b2", "balance": "#009e73", "hands": "#d55e00", "posture": "#9a6fc4"}
HELD = {"feet": 0.001, "balance": 0.001, "hands": 0.005, "posture": math.radians(1)}  # errors below these, in m or rad


class Reach:
    """Feet over balance over hands over posture, with targets for the hands that swing out of reach and back."""

    def __init__(self) -> None:
        self.robot = robot = sot.load_robot("talos")
        self.feet = [sot.Pose(robot, f"{side}_sole_link", gain=100) for side in ("left", "right")]
        self.balance = sot.CenterOfMass(robot, gain=100)
        self.hands = [sot.Position(robot, f"gripper_{side}_fingertip_3_link") for side in ("left", "right")]
        self.posture = sot.Posture(robot)
        self._starts = [hand.current() for hand in self.hands]
        levels = (self.feet[0] + self.feet[1]) / (self.balance % "xy") / (self.hands[0] + self.hands[1]) / self.posture
        self.scene = sot.Scene(robot, levels << sot.JointLimits(robot), dt=DT, update=self._move_targets)

    def _move_targets(self, time: float) -> None:
        def offset(time: float) -> np.ndarray:
            out = math.sin(math.pi * max(time % PERIOD - REST, 0) / (PERIOD - REST)) ** 2
            return np.array([1.1 * out, 0, 0.45 * math.sin(out * math.pi / 2)])

        for hand, start in zip(self.hands, self._starts, strict=True):
            hand.target, hand.velocity = start + offset(time), (offset(time + DT) - offset(time)) / DT

    def frames(self) -> Iterator[dict[str, float]]:
        """Stop at each frame of the second round, when the motion repeats itself, and give each level's error."""
        ticks = round(PERIOD / DT)
        for tick, _ in enumerate(self.scene.run(ticks=2 * ticks), 1):
            if ticks <= tick < 2 * ticks and tick % (ticks // FRAMES) == 0:
                self._move_targets(tick * DT)
                yield {
                    "feet": max(np.linalg.norm(foot.error()[:3]) for foot in self.feet),
                    "balance": np.linalg.norm(self.balance.error()[:2]),
                    "hands": max(np.linalg.norm(hand.error()) for hand in self.hands),
                    "posture": abs(self.posture.error()).max(),
                }


def seen(points: Any) -> np.ndarray:
    """Where the camera sees points of the world: across and down the picture in pixels, and how far away."""
    ahead = (LOOK_AT - EYE) / np.linalg.norm(LOOK_AT - EYE)
    right = np.cross(ahead, [0, 0, 1]) / math.hypot(*ahead[:2])
    x, y, depth = np.array([right, np.cross(ahead, right), ahead]) @ (np.asarray(points) - EYE).T
    scale = HEIGHT / 2 / math.tan(FOV / 2) / depth
    return np.array([ZOOM * (WIDTH / 2 + scale * x), ZOOM * (HEIGHT / 2 + scale * y), depth]).T


def pixel(point: Any) -> tuple[float, float]:
    return tuple(seen(point)[:2])


class Meshes:
    """A robot's visual shapes, painted triangle by triangle from the back to the front."""

    def __init__(self, robot: sot.Robot) -> None:
        self._robot = robot
        self._parts = [(item, *triangles(item.geometry)) for item in robot.visual_model.geometryObjects]

    def paint(self, pen: ImageDraw.ImageDraw, silhouette: str | None = None) -> None:
        corners, colours = [], []
        for item, vertices, faces in self._parts:
            pose = self._robot.data.oMi[item.parentJoint] * item.placement
            points = vertices @ pose.rotation.T + pose.translation
            a, b, c = points[faces.T]
            normals = np.cross(b - a, c - a)
            lit = abs(normals @ LIGHT) / (np.linalg.norm(normals, axis=1) + 1e-30)
            corners.append(seen(points)[faces])
            colours.append(np.outer(0.5 + 0.5 * lit, 55 + 200 * item.meshColor[:3].clip(0, 1)))
        order = np.argsort(-(corners := np.vstack(corners))[:, :, 2].mean(axis=1))
        outlines, fills = corners[order, :, :2].reshape(-1, 6), np.vstack(colours)[order].astype(int)
        for outline, fill in zip(outlines.tolist(), fills.tolist(), strict=True):
            pen.polygon(outline, silhouette or tuple(fill))


def font(size: int, face: str = "DejaVuSans") -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{face}.ttf"), ZOOM * size)


def paint_floor(pen: ImageDraw.ImageDraw, reach: Reach) -> None:
    for x in np.linspace(-0.4, 0.4, 5):
        pen.line([pixel([x, -0.4, 0]), pixel([x, 0.4, 0])], "#e0e0e0", ZOOM)
    for y in np.linspace(-0.4, 0.4, 5):
        pen.line([pixel([-0.4, y, 0]), pixel([0.4, y, 0])], "#e0e0e0", ZOOM)
    for foot in reach.feet:
        corners = [(0.17, 0.11, 0), (0.17, -0.11, 0), (-0.17, -0.11, 0), (-0.17, 0.11, 0)]
        pen.polygon([pixel(foot.target.translation + corner) for corner in corners], COLOURS["feet"])


def paint_targets(pen: ImageDraw.ImageDraw, reach: Reach) -> None:
    x, y, _ = reach.balance.target
    pen.line([pixel([x, y, 0]), pixel([x, y, 1.15])], COLOURS["balance"], 2 * ZOOM)
    pen.circle(pixel(reach.balance.current()), 7 * ZOOM, COLOURS["balance"], "white", 2 * ZOOM)
    for hand in reach.hands:
        pen.line([pixel(hand.current()), pixel(hand.target)], COLOURS["hands"], 2 * ZOOM)
        pen.circle(pixel(hand.target), 7 * ZOOM, COLOURS["hands"], "white", ZOOM)


def paint_legend(pen: ImageDraw.ImageDraw, errors: dict[str, float]) -> None:
    left, top = ZOOM * 252, ZOOM * 208
    pen.text((left, top), "strict priorities, highest first", "#555555", font(13), "lm")
    for rank, (name, error) in enumerate(errors.items(), 1):
        y, colour = top + ZOOM * 27 * rank, COLOURS[name]
        pen.circle((left + 10 * ZOOM, y), 10 * ZOOM, colour)
        pen.text((left + 10 * ZOOM, y), str(rank), "white", font(13, "DejaVuSans-Bold"), "mm")
        pen.text((left + 28 * ZOOM, y), name, colour, font(15, "DejaVuSans-Bold"), "lm")
        if error < HELD[name]:
            pen.text((left + 116 * ZOOM, y), "✓ met", "#333333", font(15), "lm")
        else:
            pen.rounded_rectangle(
                (left + 110 * ZOOM, y - 11 * ZOOM, left + 212 * ZOOM, y + 11 * ZOOM), 6 * ZOOM, colour
            )
            pen.text((left + 161 * ZOOM, y), "giving way", "white", font(14, "DejaVuSans-Bold"), "mm")


def main() -> None:
    reach, pictures = Reach(), []
    meshes, backdrop = Meshes(reach.robot), Image.new("RGB", (ZOOM * WIDTH, ZOOM * HEIGHT), "white")
    paint_floor(ImageDraw.Draw(backdrop), reach)
    meshes.paint(ImageDraw.Draw(backdrop), silhouette="#e4d8f0")  # the posture's target is the first pose
    for errors in reach.frames():
        pen = ImageDraw.Draw(picture := backdrop.copy())
        meshes.paint(pen)
        paint_targets(pen, reach)
        paint_legend(pen, errors)
        pictures.append(picture.reduce(ZOOM))

    sample = Image.fromarray(np.vstack(pictures[:: FRAMES // 6]))  # one palette for all, or still parts would flicker
    palette = sample.quantize(128, Image.Quantize.MAXCOVERAGE, 2)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(
        IMAGES / "humanoid.gif", save_all=True, append_images=rest, duration=round(1e3 * PERIOD / FRAMES), loop=0
    )
    print(f"wrote humanoid.gif, {(IMAGES / 'humanoid.gif').stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
