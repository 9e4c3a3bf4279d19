"""How closely and smoothly a stream follows its sender, and what a step costs, for docs/guides/streams.md."""

import time

import numpy as np
import pinocchio as pin

import sot
from sot.control.streams import Stream

DT, SECONDS = 0.002, 12
LINKS = {  # noise in m, the most delay in s, the share that is dropped, and the seconds between bursts
    "Clean": (0, 0, 0, 0),
    "1 mm of noise": (0.001, 0, 0, 0),
    "Noise, jitter and drops": (0.001, 0.02, 0.1, 0),
    "Bursts, 10 a second": (0, 0, 0, 0.1),
}


def path(t: float) -> np.ndarray:
    return np.array([0.05 * np.sin(5 * t), 0.15 * np.sin(2 * t), 0.1 * np.sin(3 * t)])


def follow(rate: float, link: tuple[float, float, float, float], stamped: bool) -> tuple[float, float]:
    """The rms distance of the target from the sender's path, and the rms of the feed-forward's acceleration."""
    (noise, jitter, dropped, burst), rng = link, np.random.default_rng(0)
    task = sot.Position(sot.load_robot("lwr4"), "tool")
    stream, start, errors, speeds = Stream(task, DT), task.current(), [], []
    sent = [k for k in range(int(SECONDS * rate)) if rng.random() >= dropped]
    due = sorted(((k + -k % max(round(burst * rate), 1)) / rate + rng.uniform(0, jitter), k / rate) for k in sent)[::-1]
    for step in range(int(SECONDS / DT) - 100):
        while due and due[-1][0] <= step * DT + 1e-9:
            t = due.pop()[1]
            stream.push(start + path(t) + rng.normal(0, noise, 3), 1.7e9 + t if stamped else None)
        stream._advance()
        errors.append(task.target - start - path(step * DT))
        speeds.append(task.velocity)
    rms = [np.sqrt(np.mean(np.square(rows[1000:]).sum(axis=1))) for rows in (errors, np.diff(speeds, axis=0) / DT)]
    return rms[0], rms[1]


def cost(jog: bool) -> tuple[float, float]:
    """Microseconds of CPU time for a step of a Pose stream, and for a push."""
    task = sot.Pose(sot.load_robot("lwr4"), "tool")
    stream, start, steps, pushes = Stream(task, 0.001), task.current(), [], []
    for k in range(300):
        pose, twist = start * pin.exp6(np.tile(path(k / 30), 2)), np.tile(path(k / 30), 2)
        before = time.thread_time()
        stream.push_velocity(twist) if jog else stream.push(pose, k / 30)
        between = time.thread_time()
        for _ in range(33):
            stream._advance()
        steps.append((time.thread_time() - between) / 33)
        pushes.append(between - before)
    return 1e6 * float(np.median(steps)), 1e6 * float(np.median(pushes))


if __name__ == "__main__":
    rates = (10, 30, 60, 1000)
    print("| Link | `time` | " + " | ".join(f"{rate} Hz" for rate in rates) + " |\n" + "| --- " * 6 + "|")
    for name, link in LINKS.items():
        for stamped in (True, False):
            cells = ["{:.1f} ({:.1f})".format(*np.multiply(follow(rate, link, stamped), (1e3, 1))) for rate in rates]
            print(f"| {name} | {'yes' if stamped else 'no'} | {' | '.join(cells)} |")
    print("\n| Stream fed by | A step, µs | A call, µs |\n| --- | --- | --- |")
    for name, jog in (("push", False), ("push_velocity", True)):
        print("| `{}` | {:.2f} | {:.1f} |".format(name, *cost(jog)))
