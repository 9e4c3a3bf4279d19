"""The retargeting example: what it prints, and its commands replayed in Pinocchio."""

import re
import runpy
from pathlib import Path

import numpy as np
import pinocchio as pin


def test_the_g1_follows_on_a_foot_that_stays(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "retargeting.py"))
    printed = capsys.readouterr().out
    errors = np.array(re.findall(r"off by (\S+) mm rms, and (\S+) mm", printed), dtype=float)
    shares = np.array(re.findall(r"(\S+)% of the limit", printed), dtype=float)
    assert errors.shape == (5, 2) and errors[0, 1] < 0.05 and (errors < [3, 15]).all()
    assert len(shares) == 4 and shares.max() == 100  # a limit is reached, and none is passed
    assert (tmp_path / "retargeting.png").stat().st_size
    assert all(command.result is not None for command in run["commands"])

    model = run["g1"].model
    data, feet = model.createData(), []
    for command in run["commands"]:
        pin.framesForwardKinematics(model, data, command.q)
        poses = [data.oMf[model.getFrameId(f"{side}_ankle_roll_link")] for side in ("left", "right")]
        feet.append([[*pose.translation, *pin.log3(pose.rotation)] for pose in poses])
    stance, swing = (np.array(feet) - feet[0]).transpose(1, 0, 2)
    assert abs(stance).max() < 5e-5
    assert swing[:, 2].max() > 0.15 and swing[:, 2].min() > -1e-3
    joints = np.array([command.q[7:] for command in run["commands"]])
    for order, limit in ((2, run["ACCELERATION"]), (3, run["JERK"])):
        assert abs(np.diff(joints, order, axis=0)).max() / run["DT"] ** order <= limit * (1 + 1e-5)
