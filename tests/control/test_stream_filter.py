"""What a stream makes of its samples: the target and the feed-forward, against the sender's own path."""

import numpy as np
import pytest

import sot

DT = 0.002
ROBOT = sot.load_robot("lwr4")


def path(t):
    return np.array([0.04 * np.sin(4 * t), 0.15 * np.sin(2 * t), 0.1 * np.sin(3 * t)])


def play(messages, seconds, timeout=0.25):
    """Messages are (arrival, offset from the start, time). Returns the times, the targets and the feed-forward."""
    task = sot.Position(ROBOT, "tool")
    stream, start, log = sot.Stream(task, DT, timeout), task.current(), []
    due, times = sorted(messages, key=lambda message: message[0])[::-1], DT * np.arange(round(seconds / DT))
    for now in times:
        while due and due[-1][0] <= now + 1e-9:
            stream.push(start + due[-1][1], due.pop()[2])
        stream._advance()
        log.append([task.target - start, task.velocity])
    return times, *np.transpose(log, (1, 0, 2))


def rms(rows):
    return np.sqrt(np.mean(np.square(rows).sum(axis=1)))


LINKS = {  # from a sample's number and time to the messages that it becomes
    "clean": lambda k, t, rng: [(t, path(t), t)],
    "no times": lambda k, t, rng: [(t, path(t), None)],
    "another epoch": lambda k, t, rng: [(t, path(t), 1.8e9 + t)],
    "a slow clock": lambda k, t, rng: [(t, path(t), 0.98 * t - 7)],
    "a fast clock": lambda k, t, rng: [(t, path(t), 2 * t)],
    "milliseconds": lambda k, t, rng: [(t, path(t), 1e3 * t)],
    "a coarse clock": lambda k, t, rng: [(t, path(t), int(t))],
    "a clock that restarts": lambda k, t, rng: [(t, path(t), t % 2.5)],
    "one wild time": lambda k, t, rng: [(t, path(t), t + 1e6 * (k == 70))],
    "out of order": lambda k, t, rng: [(t + rng.uniform(0, 0.05), path(t), t)],
    "dropped": lambda k, t, rng: [(t, path(t), t)] * (rng.random() > 0.1),
    "dropped, no times": lambda k, t, rng: [(t, path(t), None)] * (rng.random() > 0.1),
    "late, no times": lambda k, t, rng: [(t + 0.025 * (k % 20 == 19), path(t), None)],
    "sent twice": lambda k, t, rng: [(t, path(t), t), (t + 0.01, path(t), t)],
    "an echo": lambda k, t, rng: [(t, path(t), t), (t + 1.01, path(t), t)],
    "polled faster": lambda k, t, rng: [(t + lag, path(t), t + lag) for lag in np.arange(4) / 120],
    "bursts": lambda k, t, rng: [((k + -k % 3) / 30, path(t), t)],
}


@pytest.mark.parametrize("link", LINKS)
def test_a_poor_link_does_no_harm(link):
    rng = np.random.default_rng(0)
    times, targets, speeds = play([message for k in range(150) for message in LINKS[link](k, k / 30, rng)], 4.5)
    assert rms((targets - path(times).T)[500:]) < 0.004  # to hold each sample would miss by 6 mm
    assert rms(np.diff(speeds, axis=0)[500:] / DT) < 2  # the path has 0.9 m/s²


@pytest.mark.parametrize(("rate", "most"), [(10, 0.015), (30, 0.007), (60, 0.005), (2000, 0.002)])
def test_noisy_samples_are_followed_at_any_rate(rate, most):
    rng = np.random.default_rng(1)
    times, targets, speeds = play([(t, path(t) + rng.normal(0, 1e-3, 3), t) for t in np.arange(0, 4, 1 / rate)], 4)
    assert rms((targets - path(times).T)[500:]) < most
    assert rms(np.diff(speeds, axis=0)[500:] / DT) < 5


def test_a_sender_at_rest_has_its_noise_reduced():
    noise = np.random.default_rng(2).normal(0, 0.002, (300, 3))
    assert rms(play([(k / 60, noise[k], None) for k in range(300)], 5)[1][1000:]) < rms(noise) / 2


def test_the_velocity_leads_to_the_next_target_and_a_steady_motion_has_no_lag():
    times, targets, speeds = play([(k / 25, [0.2 * k / 25, 0, 0], k / 25) for k in range(75)], 2.5)
    assert (targets[:-1] + DT * speeds[:-1])[750:] == pytest.approx(targets[751:], abs=1e-10)
    assert targets[750:, 0] == pytest.approx(0.2 * times[750:], abs=1e-6)


@pytest.mark.parametrize("rate", [10, 30, 500])
@pytest.mark.parametrize("noise", [0, 2e-4])
def test_a_jump_is_not_taken_for_a_velocity(rate, noise):
    rng = np.random.default_rng(3)
    messages = [(t, rng.normal(0, noise, 3) + np.array([0.2 * (t > 1.5), 0, 0]), t) for t in np.arange(0, 3, 1 / rate)]
    _, targets, speeds = play(messages, 3)
    assert targets[:, 0].max() < 0.2 + 5 * noise + 1e-12
    assert targets[-1, 0] == pytest.approx(0.2, abs=5 * noise + 1e-9)
    assert abs(np.diff(targets, 2, axis=0)).max() / DT**2 < 50 and abs(speeds[500:]).max() < 0.02


@pytest.mark.parametrize("rate", [10, 30, 500])
def test_a_sender_that_stops_is_not_extrapolated_until_the_timeout(rate):
    _, targets, _ = play([(k / rate, [0.2 * k / rate, 0, 0], None) for k in range(rate + 1)], 3, timeout=10)
    assert targets[:, 0].max() < 0.2 + 0.2 * (1 / rate + 0.1)
    assert targets[-1] == pytest.approx([0.2, 0, 0], abs=1e-9)


@pytest.mark.parametrize("rate", [30, 500])
def test_a_motion_along_one_axis_turns_back_smoothly(rate):
    times, targets, speeds = play([(t, [0.1 * np.sin(6 * t), 0, 0], t) for t in np.arange(0, 4, 1 / rate)], 4)
    assert abs(targets[:, 0] - 0.1 * np.sin(6 * times))[700:].max() < 0.006
    assert abs(np.diff(speeds, axis=0))[700:].max() / DT < 1.2 * 3.6


def test_a_backlog_does_not_upset_the_clock():
    times, targets, _ = play([(2.2 if 2 < t < 2.2 else t, path(t), t) for t in np.arange(0, 4, 0.01)], 4)
    assert abs(targets - path(times).T)[1400:].max() < 0.002


@pytest.mark.parametrize("dt", [0.001, 0.02])
def test_no_order_of_calls_takes_the_target_far_from_the_samples(dt):
    """Samples that wander in a box, with times that are right, wrong or absent, and gaps of every length."""
    for seed in range(15):
        rng, task = np.random.default_rng(seed), sot.Position(ROBOT, "tool")
        stream, start, point, stamp = sot.Stream(task, dt), task.current(), np.zeros(3), 0.0
        for _ in range(25):
            gap, size, clock = 10 ** rng.uniform(-3.5, -0.5), 10 ** rng.uniform(-4, -1), rng.integers(4)
            drift = rng.uniform(-0.3, 0.3, 3) * gap
            for _ in range(rng.integers(1, 12)):
                point = np.clip(point + drift + rng.normal(0, size, 3) * rng.integers(2), -0.1, 0.1)
                stamp += [gap, gap, 1e-5, rng.normal()][clock]
                stream.push(start + point, stamp if clock else None)
                for _ in range(rng.poisson(gap / dt)):
                    stream._advance()
                assert abs(task.target - start).max() < 0.1 + 1.5 * np.sqrt(3) * 0.2, seed  # the box, and 1.5 diagonals
