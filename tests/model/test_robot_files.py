"""Robot files as people save them give the clean file's robot, or a message with the cause."""

import pickle
import sys
import types

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.cli import main

TRIANGLE = (
    "solid s\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\nendsolid s\n"
)
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "code page in a comment": lambda text: text.encode("cp1252"),
    "falsely declared": lambda text: text.replace('"1.0"?', '"1.0" encoding="utf-16"?'),
    "Windows lines": lambda text: text.replace("\n", "\r\n"),
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n\n"),
    "title comment": lambda text: "<!-- my ---- arm -->\n" + text,
    "undeclared prefix": lambda text: text.replace("</robot>", "<gazebo><sensor:camera/></gazebo></robot>"),
    "spaces": lambda text: text.replace("0.5 0 0", " 0.5\t0   0 ").replace('"1.5"', '" 1.5 "'),
    "slip in a shape": lambda text: text.replace("0.05", "0,05"),
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way(way, arm, save):
    robot = sot.Robot.from_urdf(save(SAVED[way](arm), "ARM.URDF"))
    assert robot.model == pin.buildModelFromXML(arm)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5 0 0", "0,5 0 0", "joint 'elbow'.*decimal points"),
        ("0.5 0 0", "0.5;0;0", "separate numbers with spaces"),
        ('"1.5"', '"1,5"', "link 'upper'.*decimal points"),
        ("0.5 0 0", "0.5 0", "3 numbers"),
        ("0.5 0 0", "nan 0 0", "3 numbers"),
        ("0.5 0 0", "${length} 0 0", "xacro"),
        ("<origin", "<Origin", "write <origin>"),
        ("xyz=", "XYZ=", "write xyz"),
        ('"revolute"', '"Revolute"', "Did you mean 'revolute'"),
        ('<child link="fore"', '<child link="Fore"', "Did you mean 'fore'"),
        ('<child link="tip"', '<child link="upper"', "no loops"),
        ('<parent link="base"', '<parent link="tip"', "loop"),
        ('<link name="tip"/>', '<link name="tip"/><link name="spare"/>', "'base', 'spare'"),
        ('"elbow"', '"shoulder"', "2 joints named 'shoulder'"),
        ('<axis xyz="0 0 1"', '<axis xyz="0 0 0"', "axis"),
        ("</joint>", "", "line 24.*not well-formed"),
        ("<?xml", "My arm\n<?xml", "line 1.*My arm"),
        ("robot", "sdf", "SDF"),
    ],
)
def test_slip_is_named(old, new, cause, arm, save, capfd):
    with pytest.raises(sot.InputError, match=cause):
        sot.Robot.from_urdf(save(arm.replace(old, new)))
    assert capfd.readouterr() == ("", "")


def test_files_that_are_no_robot(arm, save, tmp_path):
    for path, cause in (
        (tmp_path / "absent.urdf", "No such file"),
        (tmp_path, "directory"),
        (save("", "empty.urdf"), "empty"),
        (save("version https://git-lfs.github.com/spec/v1\n", "lfs.urdf"), "git lfs pull"),
        (save(arm.replace("tip", "Fuß").encode("cp1252")), "line 14.*not UTF-8"),
        (arm, "not its path"),
        (None, "path"),
    ):
        with pytest.raises(sot.InputError, match=cause):
            sot.Robot.from_urdf(path)


def test_declared_code_page(arm, save):
    text = arm.replace("tip", "Fuß").replace('"1.0"?', '"1.0" encoding="ISO-8859-1"?')
    assert sot.Robot.from_urdf(save(text.encode("latin-1"))).pose("Fuß").translation[0] == pytest.approx(0.9)


def test_absent_limits_are_unspecified(arm, save):
    text = arm.replace('<limit lower="-2" upper="2" velocity="3" effort="5"/>', "").replace(' velocity="2"', "")
    robot = sot.Robot.from_urdf(save(text))
    assert robot.velocity_limit.tolist() == [np.inf, np.inf]
    assert robot.joint_range[1].tolist() == [2.5, np.inf]


def with_mesh(arm, name):
    return arm.replace('<box size="0.1 0.2 0.3"/>', f'<mesh filename="{name}" scale="2 2 2"/>')


@pytest.mark.parametrize(
    "name",
    ["package://kit/meshes/a b.stl", "package://renamed/meshes/a%20b.stl", "../meshes/A B.STL", "..\\meshes\\a b.stl"],
)
def test_meshes_are_found(name, arm, save):
    save(TRIANGLE, "kit/meshes/a b.stl")
    (shape,) = sot.Robot.from_urdf(save(with_mesh(arm, name), "kit/urdf/arm.urdf")).collision_model.geometryObjects
    assert shape.geometry.vertices().max() == 2


def test_missing_mesh_lists_the_paths_tried(arm, save, tmp_path, monkeypatch):
    path = save(with_mesh(arm, "package://kit/a.stl"), "here/arm.urdf")
    robot = sot.Robot.from_urdf(path)
    assert robot.visual_model.geometryObjects[0].meshColor.tolist() == [1, 0, 0, 1]
    with pytest.raises(sot.InputError, match="package_dirs") as caught:
        _ = robot.collision_model
    assert str(tmp_path / "here/kit/a.stl") in str(caught.value)
    save(TRIANGLE, "there/kit/a.stl")
    assert sot.Robot.from_urdf(path, package_dirs=tmp_path / "there").collision_model.ngeoms == 1
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "there"))
    assert robot.collision_model.ngeoms == 1


def test_a_copy_needs_no_file(arm, save):
    robot = sot.Robot.from_urdf(path := save(arm))
    path.unlink()
    copy = pickle.loads(pickle.dumps(robot))
    assert copy.collision_model.geometryObjects[0].geometry.halfSide.tolist() == [0.05, 0.1, 0.15]
    own = pickle.loads(pickle.dumps(sot.Robot(robot.model, collision_model=robot.collision_model)))
    assert (own.collision_model.ngeoms, own.visual_model.ngeoms) == (1, 0)


def xacro_kit(arm, save):
    head = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    save(f'{head}<xacro:property name="half" value="0.5"/></robot>'.encode("utf-16"), "parts/urdf/half.xacro")
    save(f'{head}<xacro:include filename="$(find parts)/urdf/half.xacro"/></robot>', "kit/common.xacro")
    top = f'{head}<xacro:arg name="reach" default="1"/><xacro:include filename="common.xacro"/>'
    text = arm.replace('<robot name="arm">', top).replace("0.5 0 0", "${half * $(arg reach)} 0 0")
    return save(text.encode("utf-8-sig"), "kit/arm.urdf.xacro")


def test_xacro(arm, save, tmp_path):
    pytest.importorskip("xacro")
    path = xacro_kit(arm, save)
    assert sot.Robot.from_urdf(path).model == pin.buildModelFromXML(arm)
    assert sot.Robot.from_urdf(path, xacro_args={"reach": 3}).pose("tip").translation[0] == pytest.approx(1.9)
    with pytest.warns(sot.SotWarning, match="unknown argument 'Reach'. Did you mean 'reach'"):
        sot.Robot.from_urdf(path, xacro_args={"Reach": 3})
    (tmp_path / "parts").rename(tmp_path / "gone")
    with pytest.raises(sot.InputError, match="xacro failed: cannot find the package 'parts'"):
        sot.Robot.from_urdf(path)
    with pytest.raises(sot.InputError, match="not xacro"):
        sot.Robot.from_urdf(save(arm), xacro_args={"reach": 3})


def test_xacro_names_its_extra(arm, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "xacro", None)
    with pytest.raises(sot.MissingDependencyError, match=r"\[xacro\]"):
        sot.Robot.from_urdf(xacro_kit(arm, save))


SRDF = """<robot name="arm">
  <virtual_joint name="world" type="floating" parent_frame="odom" child_link="base"/>
  <group_state name="bent" group="a"><joint name="shoulder" value="0.5"/><joint name="gone" value="1"/></group_state>
  <group_state name="bent" group="b"><joint name="elbow" value="-1.5"/></group_state>
  <group_state name="high" group="a"><joint name="world" value="0 0 1 0 0 0 1"/></group_state>
  <disable_collisions link1="base" link2="upper"/>
</robot>"""


def test_srdf(arm, save):
    path = save(arm.replace('"elbow" type="revolute"', '"elbow" type="continuous"'))
    robot = sot.Robot.from_urdf(path, floating_base=True, srdf=save(SRDF.encode("utf-16"), "arm.srdf"))
    assert robot.configuration_names == ("bent", "high", "neutral")
    assert robot.disabled_collisions == {frozenset(("upper", "base"))}
    robot.q = robot.configuration("high")
    assert robot.configuration("bent") == pytest.approx([0, 0, 1, 0, 0, 0, 1, 0.5, np.cos(1.5), -np.sin(1.5)])
    with pytest.raises(sot.InputError, match="Did you mean 'bent'"):
        robot.configuration("Bent")
    for text, cause in ((SRDF.replace("0.5", "0,5"), "decimal points"), (arm, "not SRDF")):
        with pytest.raises(sot.InputError, match=cause):
            robot.srdf = save(text, "other.srdf")
    assert robot.srdf.name == "arm.srdf"


def test_descriptions(arm, save, tmp_path, monkeypatch):
    pytest.importorskip("xacro")
    folders = {"PACKAGE_PATH": str(tmp_path / "kit"), "REPOSITORY_PATH": str(tmp_path)}
    mjcf = '<mujoco><worldbody><body name="b"><joint name="j"/><geom size="1"/></body></worldbody></mujoco>'
    modules = {
        "plain_description": {"URDF_PATH": str(save(arm)), "SRDF_PATH": str(save(SRDF, "arm.srdf"))},
        "long_description": {"XACRO_PATH": str(xacro_kit(arm, save)), "XACRO_ARGS": {"reach": "2"}},
        "arm_mj_description": {"MJCF_PATH": str(save(mjcf, "arm.xml"))},
    }
    package = types.SimpleNamespace(DESCRIPTIONS=[*modules, "offline_description"], __path__=[], __spec__=None)
    monkeypatch.setitem(sys.modules, "robot_descriptions", package)
    for name, paths in modules.items():
        monkeypatch.setitem(sys.modules, f"robot_descriptions.{name}", types.SimpleNamespace(**folders, **paths))
    robot = sot.load_robot("plain_description", floating_base=True)
    assert (robot.nv, robot.configuration_names[0]) == (8, "bent")
    assert sot.load_robot("long_description").pose("tip").translation[0] == pytest.approx(1.4)
    assert sot.load_robot("arm_mj_description").variable_names == ("j",)
    with pytest.raises(sot.InputError, match="Did you mean 'plain_description'"):
        sot.load_robot("plan_description")
    with pytest.raises(sot.SotError, match="could not fetch"):
        sot.load_robot("offline_description")


def test_load_robot_explains_an_unknown_option_and_a_path():
    with pytest.raises(sot.InputError, match=r"'lwr4'.*'floating_base'.*Its options: none"):
        sot.load_robot("lwr4", floating_base=True)
    with pytest.raises(sot.InputError, match="from_urdf"):
        sot.load_robot("arm.urdf")


def test_a_negative_speed_limit_names_its_joint(arm, save):
    with pytest.raises(sot.InputError, match="joint 'shoulder': its velocity limit is negative"):
        sot.Robot.from_urdf(save(arm.replace('velocity="', 'velocity="-')))


HEAD = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'


def xacro_srdf(save, name="elsewhere/config/arm.srdf.xacro"):
    pytest.importorskip("xacro")
    pose = '<group_state name="home" group="a"><joint name="shoulder" value="${angle}"/></group_state>'
    save(f'{HEAD}<xacro:macro name="home" params="angle">{pose}</xacro:macro></robot>', "far/poses/home.xacro")
    body = '<xacro:include filename="$(find poses)/home.xacro"/><xacro:home angle="${0.25 * $(arg reach)}"/>'
    return save(f'{HEAD}<xacro:arg name="reach" default="1"/>{body}</robot>', name)


@pytest.mark.filterwarnings("error")
def test_srdf_in_xacro(arm, save, tmp_path, capsys):
    srdf, path, far = xacro_srdf(save), xacro_kit(arm, save), tmp_path / "far"
    robot = sot.Robot.from_urdf(path, srdf=srdf, package_dirs=far, xacro_args={"reach": 3})
    assert robot.configuration("home")[0] == 0.75
    robot = pickle.loads(pickle.dumps(sot.Robot.from_urdf(path, package_dirs=far, xacro_args={"reach": 2})))
    robot.srdf = xacro_srdf(save, "no ending.srdf")
    assert robot.configuration("home")[0] == 0.5
    assert sot.Robot.from_urdf(save(arm, "far/kit/arm.urdf"), srdf=srdf).configuration("home")[0] == 0.25
    main(["inspect", str(path), "--srdf", str(srdf), "--package-dir", str(far)])
    assert "home" in capsys.readouterr().out
    with pytest.raises(sot.InputError, match="only defines macros"):
        robot.srdf = far / "poses/home.xacro"
    with pytest.raises(sot.InputError, match="cannot find the package 'poses'"):
        sot.Robot(robot.model).srdf = srdf


def test_optional_includes(arm, save):
    pytest.importorskip("xacro")

    def load(*includes):
        tags = "".join(f'<xacro:include filename="{name}" optional="{optional}"/>' for name, optional in includes)
        return sot.Robot.from_urdf(save(arm.replace('<robot name="arm">', HEAD + tags), "kit/arm.xacro"))

    tool = '<link name="tool"/><joint name="t" type="fixed"><parent link="tip"/><child link="tool"/></joint>'
    save(f"{HEAD}{tool}</robot>", "kit/tool.xacro")
    save("<robot>", "kit/broken.xacro")
    robot = load(("sub/no.xacro", "true"), ("$(find kit)/no.xacro", "True"), ("tool.xacro", "true"))
    assert robot.model.existFrame("tool")
    for include, cause in (  # xacro refuses these too
        (("no.xacro", "false"), r"cannot read .*no\.xacro: No such file or directory$"),
        (("broken.xacro", "true"), "xacro failed"),
        (("$(find absent)/no.xacro", "true"), "cannot find the package 'absent'"),
    ):
        with pytest.raises(sot.InputError, match=cause):
            load(include)


def mesh_of(path, **options):
    return sot.Robot.from_urdf(path, **options).collision_model.geometryObjects[0].meshPath


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "file:///ws/install/hand/share/hand/meshes/a b.stl",
        "file:///opt/ros/jazzy/share/hand/meshes/a%20b.stl",
        "file://localhost/ws/src/hand/urdf/../meshes/a b.stl",
        "file:/ws/hand/meshes/a b.stl",
        "FILE:///C:/My%20Robots/hand/meshes/A%20B.STL",
        "file://C:\\ws\\install\\share\\hand\\meshes\\a b.stl",
        "C:\\ws\\hand\\meshes\\a b.stl",
        "\\\\server\\share\\hand\\meshes\\a b.stl",
        "/ws/hand/meshes/a b.stl",
    ],
)
def test_mesh_paths_of_another_machine(name, arm, save, tmp_path):
    save(TRIANGLE, "kit/meshes/a b.stl")
    right = save(TRIANGLE, "far/hand/meshes/a b.stl")
    assert mesh_of(save(with_mesh(arm, name), "kit/urdf/arm.urdf"), package_dirs=tmp_path / "far") == str(right)


@pytest.mark.filterwarnings("error")
def test_an_absolute_path_is_found_where_it_is_or_by_a_manifest(arm, save):
    here, near = save(TRIANGLE, "far/hand/meshes/a.stl"), save(TRIANGLE, "hand/meshes/a.stl")
    for name in (here, here.as_uri(), f"file:{here}", f"file://localhost{here}"):
        assert mesh_of(save(with_mesh(arm, name), "hand/arm.urdf")) == str(here) != str(near)
    save("<package><name>hand</name></package>", "hand-main/package.xml")
    right = save(TRIANGLE, "hand-main/cad/a.stl")
    assert mesh_of(save(with_mesh(arm, "/ws/hand/cad/a.stl"), "hand-main/arm.urdf")) == str(right)


@pytest.mark.parametrize("folder", ["/ws/share/hand", "/ws/hand", "D:/hand/description"])
def test_a_mesh_of_the_same_name_is_not_taken_in_silence(folder, arm, save, tmp_path):
    save(TRIANGLE, "description/meshes/a.stl")
    text = with_mesh(arm, f"{folder}/meshes/a.stl")
    path = save(text, "description/urdf/arm.urdf")
    with pytest.warns(sot.SotWarning, match=f"only by the end of their path: .*a.stl for '{folder}"):
        mesh_of(path)
    save(TRIANGLE, "other/meshes/a.stl")
    other = '<collision><geometry><mesh filename="../meshes/a.stl"/></geometry></collision>'
    twice = save(text.replace('<link name="tip"/>', f'<link name="tip">{other}</link>'), "description/urdf/two.urdf")
    with pytest.raises(sot.InputError, match="cannot find the collision mesh"):
        mesh_of(twice)
    if "description" not in folder:
        with pytest.raises(sot.InputError, match="cannot find the collision mesh"):
            mesh_of(path, package_dirs=tmp_path / "other")


def test_a_mesh_is_not_taken_from_another_package(arm, save):
    save(TRIANGLE, "kit/meshes/a.stl")
    save("<package><name>kit</name></package>", "kit/package.xml")
    with pytest.raises(sot.InputError, match=r"(?s)cannot find.*kit.hand.meshes"):
        mesh_of(save(with_mesh(arm, "file:///ws/share/hand/meshes/a.stl"), "kit/arm.urdf"))


@pytest.mark.parametrize("name", ["arm.sdf", "lab.WORLD", "arm.sdf.xacro"])
def test_sdf_is_told_what_to_do(name, save, capsys):
    path = save('<sdf version="1.9"><model name="arm"><link name="base"/></model></sdf>', name)
    for load in (sot.Robot.from_urdf, sot.Robot.from_mjcf, sot.load_robot):
        for given in (path, str(path)):
            with pytest.raises(sot.InputError, match=r"is SDF.*convert it to MJCF"):
                load(given)
    assert main(["inspect", str(path)]) != 0
    assert "convert it to MJCF" in capsys.readouterr().err
