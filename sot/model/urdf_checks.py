"""What is wrong with a URDF, in words. Pinocchio's parser skips some slips in silence and gives no cause for others."""

from collections import Counter
from xml.etree.ElementTree import Element

from sot._support.checks import unknown_name
from sot.errors import InputError
from sot.model.markup import numbers

_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar", "spherical")
_CHILDREN = {
    "robot": ("link", "joint", "material"),
    "link": ("inertial", "visual", "collision"),
    "joint": ("parent", "child", "origin", "axis", "limit", "mimic", "dynamics"),
    "inertial": ("origin", "mass", "inertia"),
    "visual": ("origin", "geometry"),
    "collision": ("origin", "geometry"),
    "geometry": ("box", "cylinder", "capsule", "sphere", "mesh"),
}
_ATTRIBUTES: dict[str, dict[str, int]] = {  # how many numbers each holds; 0 is text
    "robot": {"name": 0},
    "link": {"name": 0},
    "joint": {"name": 0, "type": 0},
    "parent": {"link": 0},
    "child": {"link": 0},
    "origin": {"xyz": 3, "rpy": 3},
    "axis": {"xyz": 3},
    "limit": {"lower": 1, "upper": 1, "velocity": 1, "effort": 1},
    "mimic": {"joint": 0, "multiplier": 1, "offset": 1},
    "dynamics": {"damping": 1, "friction": 1},
    "mass": {"value": 1},
    "inertia": dict.fromkeys(_INERTIA, 1),
    "box": {"size": 3},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "sphere": {"radius": 1},
    "mesh": {"filename": 0, "scale": 3},
}
_NEEDED = {
    "link": ("name",),
    "joint": ("name", "type"),
    "parent": ("link",),
    "child": ("link",),
    "mimic": ("joint",),
    "mass": ("value",),
    "inertia": _INERTIA,
    "box": ("size",),
    "cylinder": ("radius", "length"),
    "sphere": ("radius",),
    "mesh": ("filename",),
}


def checked(root: Element, source: str) -> Element:
    """The file with its numbers tidied, or an error. Shapes are left to `check_shape`: kinematics needs none."""
    _check(root, source)
    root.attrib = {"name": root.get("name") or "robot"}
    links = [link.attrib["name"] for link in root.findall("link")]
    if not links:
        hint = ". It looks like SRDF" if any(item.tag.startswith(("group", "disable")) for item in root) else ""
        raise InputError(f"{source} has no <link>, so it describes no robot{hint}")
    joints = root.findall("joint")
    for kind, names in (("link", links), ("joint", [joint.attrib["name"] for joint in joints])):
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"{source} has {count} {kind}s named {name!r}")
    parents: dict[str, str] = {}
    for joint in joints:
        where = f"{source}, joint {joint.get('name')!r}"
        parent, child = (_end(joint, tag, links, where) for tag in ("parent", "child"))
        if child in parents:
            raise InputError(f"{where}: the link {child!r} hangs from {parents[child]!r} already; URDF has no loops")
        parents[child] = parent
        _check_motion(joint, where)
    _check_tree(links, parents, source)
    return root


def check_shape(shape: Element, where: str) -> None:
    """Refuse a <visual> or <collision> that the parser would drop."""
    _check(shape, where)
    found = [item.tag for item in shape.findall("geometry/*")]
    if not found or found[0] not in _CHILDREN["geometry"]:
        raise InputError(f"{where}: <{shape.tag}> needs a <geometry> with one of {', '.join(_CHILDREN['geometry'])}")


def _check(element: Element, where: str) -> None:
    known = _ATTRIBUTES.get(element.tag, {})
    for name in element.attrib:
        if name not in known and name.lower() in known:
            raise InputError(f"{where}: URDF is case-sensitive; in <{element.tag}> write {name.lower()}, not {name}")
    if element.tag in ("link", "joint") and "name" in element.attrib:
        where = f"{where}, {element.tag} {element.get('name')!r}"
    for name in _NEEDED.get(element.tag, ()):
        if name not in element.attrib:
            raise InputError(f"{where}: <{element.tag}> has no attribute {name!r}")
    for name, count in known.items():
        if count and name in element.attrib:
            if element.tag == "limit" and element.attrib[name].strip().lower().lstrip("+-") in ("inf", "infinity"):
                element.set(name, "-1e300" if "-" in element.attrib[name] else "1e300")
            element.set(name, " ".join(map(repr, numbers(element, name, count, where))))
    children = _CHILDREN.get(element.tag, ())
    for child in element:
        if child.tag not in children and child.tag.lower() in children:
            raise InputError(f"{where}: URDF is case-sensitive; write <{child.tag.lower()}>, not <{child.tag}>")
        if child.tag in children and child.tag not in ("visual", "collision"):
            _check(child, where)
    if element.tag == "inertial" and len(element):
        for tag in ("mass", "inertia"):
            if element.find(tag) is None:  # the parser would drop the other one too
                element.append(Element(tag, dict.fromkeys(_NEEDED[tag], "0")))


def _end(joint: Element, tag: str, links: list[str], where: str) -> str:
    end = joint.find(tag)
    if end is None:
        raise InputError(f"{where} has no <{tag}>")
    if end.attrib["link"] not in links:
        raise InputError(f"{where}: its {tag} is an {unknown_name('link', end.attrib['link'], links)}")
    return end.attrib["link"]


def _check_motion(joint: Element, where: str) -> None:
    kind, axis, limit = joint.attrib["type"], joint.find("axis"), joint.find("limit")
    if kind not in _TYPES:
        raise InputError(f"{where}: {unknown_name('type', kind, _TYPES)}")
    if kind in _TYPES[:3] and axis is not None and not any(map(float, axis.get("xyz", "1").split())):
        raise InputError(f"{where}: its axis is 0 0 0")
    if limit is None and kind in ("revolute", "prismatic"):
        joint.append(limit := Element("limit"))
    if limit is not None:  # 0 is how a file says that it gives no limit
        limit.attrib = {"velocity": "0", "effort": "0", **limit.attrib}
        for name in ("velocity", "effort"):
            if float(limit.attrib[name]) < 0:
                raise InputError(f"{where}: its {name} limit is negative. Write a magnitude, or 0 for no limit")


def _check_tree(links: list[str], parents: dict[str, str], source: str) -> None:
    roots = [link for link in links if link not in parents]
    if len(roots) > 1:
        raise InputError(f"{source}: no joint leads to the links {', '.join(map(repr, roots[:6]))}; only one may be so")
    rooted = set(roots)
    for link in links:
        chain = set()
        while link not in rooted:
            if link in chain:
                raise InputError(f"{source}: the joints form a loop through the link {link!r}; URDF has no loops")
            chain.add(link)
            link = parents[link]
        rooted |= chain
