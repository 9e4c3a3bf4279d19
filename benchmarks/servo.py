"""What `Servo.step` adds to a tick of a Panda, and what `max_lead` costs in speed."""

import time
from collections.abc import Callable

import numpy as np

import sot

DT, TICKS = 0.001, 3000
ACCELERATION = np.array([15, 7.5, 10, 12.5, 15, 20, 20, 5, 5])


def panda(limits: int) -> tuple[sot.Robot, sot.Pose, sot.Solver]:
    robot = sot.load_robot("panda")
    hand = sot.Pose(robot, "panda_hand_tcp")
    rates = [sot.AccelerationLimits(robot, ACCELERATION), sot.JerkLimits(robot, 500 * ACCELERATION)]
    return robot, hand, sot.Solver((hand / sot.Posture(robot)) << sum(rates[:limits], sot.JointLimits(robot)))


def timed(tick: Callable[[], object]) -> float:
    start = time.perf_counter()
    tick()
    return time.perf_counter() - start


def tick_times(limits: int) -> np.ndarray:
    """The median µs of ``solve`` with ``integrate``, and of ``step``, in turns, on the same states and targets."""
    (robot, hand, solver), (driven, streamed, borrowed) = panda(limits), panda(limits)
    servo, start = sot.Servo(borrowed, DT), hand.current()
    stream, times = servo.stream(streamed), []
    for k in range(TICKS):
        if k % 33 == 0:
            target = start.copy()
            target.translation = start.translation + np.array([0.03, 0.1, -0.05]) * (1 - np.cos(2 * k * DT))
            stream.push(target, time=k * DT)
        step = timed(lambda: servo.step(driven.q))
        hand.target, hand.velocity = streamed.target, streamed.velocity
        times.append((timed(lambda: robot.integrate(solver.solve(DT).x, DT)), step))
    return 1e6 * np.median(times, axis=0)


def top_speed(lead: float, lag: float, jerk: float) -> float:
    """Of a joint with 10 rad/s², whose measurement is its command of `lag` seconds before."""
    robot = sot.load_robot("ur5")
    rates = sot.AccelerationLimits(robot, 10) + sot.JerkLimits(robot, jerk)
    limits = sot.JointLimits(robot, lower=-np.inf, upper=np.inf, velocity=np.inf) + rates
    servo = sot.Servo(sot.Solver(sot.JointVelocity(robot, 10.0) << limits), DT, max_lead=lead)
    sent = [robot.q] * (1 + round(lag / DT))
    for k in range(TICKS):
        sent.append(servo.step(sent[k]).q)
    return float(sent[-1][0] - sent[-501][0]) / (500 * DT)


def main() -> None:
    print("| Limits | `solve` and `integrate`, µs | `step`, µs | Added, µs |\n| --- | --- | --- | --- |")
    for limits, name in enumerate(["Range and speed", "And acceleration", "And jerk"]):
        plain, step = min((tick_times(limits) for _ in range(15)), key=np.sum)
        print(f"| {name} | {plain:.1f} | {step:.1f} | {step - plain:.1f} |")
    print("\n| `max_lead` | Lag | Most that can stop in it | Reached | With 500 rad/s³ |\n" + "| --- " * 5 + "|")
    for lead, lag in [(0.1, 0), (0.1, 0.03), (0.3, 0.03)]:
        most = np.sqrt((10 * lag) ** 2 + 20 * lead) - 10 * lag
        speeds = " | ".join(f"{speed:.2f}" for speed in (most, top_speed(lead, lag, np.inf), top_speed(lead, lag, 500)))
        print(f"| {lead} rad | {1e3 * lag:.0f} ms | {speeds} |")


if __name__ == "__main__":
    main()
