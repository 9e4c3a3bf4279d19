"""Has MuJoCo compile an MJCF file or a spec, even one whose meshes or masses are missing."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sot.errors import InputError
from sot.model import markup

_SPECK = 0.01 * np.r_[np.zeros((1, 3)), np.eye(3)]  # the corners of what stands in for a mesh: 0.2 g of water
_NOTHING = 1e-12  # a mass or an inertia that MuJoCo takes for more than none


@dataclass
class Built:
    """A `mujoco.MjModel`, and what it cannot tell of where it came from."""

    model: Any
    unread: dict[int, str] = field(default_factory=dict)
    """Per geom whose mesh or terrain has a stand-in, MuJoCo's complaint."""
    unweighed: list[int] = field(default_factory=list)
    """The bodies whose mass would have come from such a mesh."""
    unaligned: list[int] = field(default_factory=list)
    """Those of them whose frame `alignfree` would have put at their centre of mass."""
    weightless: bool = False
    """Whether MuJoCo would refuse it for a moving body without mass."""
    numbers: list[int] | None = None
    """Per body after the world, its place among the file's <body> and <frame> elements."""
    freejoints: set[int] | None = None
    """The bodies with a <freejoint>, rather than a <joint> of that type."""


def from_file(path: Path) -> Built:
    """Compile a file, in any encoding that `markup` reads."""
    import mujoco

    if path.suffix.lower() == ".mjb":
        try:
            return Built(mujoco.MjModel.from_binary_path(str(path)))
        except (ValueError, mujoco.FatalError) as error:
            raise _refusal(path, error) from error
    text, included = markup.read_text(path), dict[str, bytes]()
    slip, elements = None, []
    try:
        top = markup.parse(text, path)
    except InputError as error:  # MuJoCo's parser forgives more
        slip = error
    else:
        markup.require_top(top, "mujoco", "MJCF", path)
        try:
            elements = list(_walk(top, (path.resolve(),), included))
        except InputError as error:
            slip = error
    try:
        path.read_text("utf-8")
        spec = mujoco.MjSpec.from_file(str(path.absolute()))
    except (ValueError, mujoco.FatalError):  # it reads only UTF-8, and only files that end in .xml
        twin = f"{path.absolute()}.xml"  # in the same folder, so that meshes are found as they would be
        try:
            spec = mujoco.MjSpec.from_file(twin, include={**included, twin: text.encode()})
        except (ValueError, mujoco.FatalError) as error:
            raise slip or _refusal(path, error) from error
    if not re.search(r"<mujoco\s[^>]*\bmodel\s*=", text):
        spec.modelname = path.stem
    built = from_spec(spec, path)
    nodes = [element for element in elements if element.tag in ("body", "frame")]
    bodies = [(number, node) for number, node in enumerate(nodes) if node.tag == "body"]
    if [node.get("name", "") for _, node in bodies] == [built.model.body(b).name for b in range(1, built.model.nbody)]:
        built.numbers = [number for number, _ in bodies]
        built.freejoints = {b for b, (_, node) in enumerate(bodies, 1) if node.find("joint") is None}
    return built


def _walk(parent: Element, files: tuple[Path, ...], included: dict[str, bytes]) -> Iterator[Element]:
    """The elements from top to bottom, through the includes, whose texts it adds to `included`."""
    for child in parent:
        if child.tag != "include":
            yield child
            yield from _walk(child, files, included)
            continue
        name = child.get("file", "")
        path = (files[0].parent / name if (files[0].parent / name).exists() else files[-1].parent / name).resolve()
        if path in files:
            raise InputError(f"{path} includes itself")
        text = markup.read_text(path)
        included[name] = text.encode()
        yield from _walk(markup.parse(text, path), (*files, path), included)


def from_spec(spec: Any, source: object) -> Built:
    """Compile a `mujoco.MjSpec`, which is changed on the way."""
    import mujoco

    built, replaced = Built(None), dict[tuple[str, str], str]()
    spec.compiler.fusestatic = spec.compiler.discardvisual = False  # they would cost frames, and what is drawn
    for skin in list(spec.skins):
        spec.delete(skin)
    for texture in spec.textures:  # nothing here shows them, so their files need not be there
        texture.name = texture.name or Path(texture.file).stem
        texture.file, texture.cubefiles, texture.content_type = "", [""] * 6, ""
        texture.builtin, texture.width, texture.height, texture.nchannel = mujoco.mjtBuiltin.mjBUILTIN_FLAT, 1, 1, 3
        texture.data = b""
    while built.model is None:
        try:
            built.model = spec.compile()
        except (ValueError, mujoco.FatalError) as error:
            if "mass and inertia of moving bodies" in str(error) and not built.weightless:
                built.weightless = True
                spec.compiler.boundmass = max(spec.compiler.boundmass, _NOTHING)
                spec.compiler.boundinertia = max(spec.compiler.boundinertia, _NOTHING)
            elif not _stand_in(spec, str(error), replaced):
                raise _refusal(source, error) from error
    for geom in spec.geoms if replaced else ():
        if complaint := replaced.get(("mesh", geom.meshname)) or replaced.get(("hfield", geom.hfieldname)):
            built.unread[geom.id] = complaint
    first, last = spec.compiler.inertiagrouprange
    always = spec.compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE
    for body in spec.bodies[1:] if built.unread else ():
        heavy = (geom for geom in body.geoms if first <= geom.group <= last and geom.mass != 0 and geom.density != 0)
        if (always or not body.explicitinertial) and any(geom.id in built.unread for geom in heavy):
            built.unweighed.append(body.id)
            aligned = (
                int(joint.align) if int(joint.align) < 2 else spec.compiler.alignfree for joint in body.joints
            )  # 2: auto
            if any(aligned) and body.joints[0].type == mujoco.mjtJoint.mjJNT_FREE and not body.bodies:
                built.unaligned.append(body.id)
    return built


def _stand_in(spec: Any, complaint: str, replaced: dict[tuple[str, str], str]) -> bool:
    """Replace the asset that a complaint is about, if there is one."""
    files = [("mesh", mesh) for mesh in spec.meshes if mesh.file] + [("hfield", h) for h in spec.hfields if h.file]
    named = [item for item in files if re.search(rf"(^|[\s'/\\]){re.escape(Path(item[1].file).name)}\b", complaint)]
    if not named and re.search("mesh|obj|stl|vertices", complaint, re.IGNORECASE):
        named = [item for item in files if f"name '{item[1].name}'" in complaint]
    if not named:
        return False
    kind, asset = max(named, key=lambda item: (item[1].file in complaint, len(item[1].file)))
    asset.name = asset.name or Path(asset.file).stem
    replaced[kind, asset.name] = _sentence(complaint)
    asset.file = asset.content_type = ""
    if kind == "mesh":
        asset.uservert, asset.scale = _SPECK.ravel(), np.ones(3)
    else:
        asset.nrow, asset.ncol, asset.userdata = 2, 2, np.zeros(4)
    return True


def _sentence(complaint: str) -> str:
    return re.sub(r"^(XML )?Error: ", "", complaint.strip()).replace("\n", "; ")


def _refusal(source: object, error: Exception) -> InputError:
    hint = ". Write decimal points, and separate numbers with spaces" if "bad format" in str(error) else ""
    return InputError(f"MuJoCo cannot read {source}: {_sentence(str(error))}{hint}")
