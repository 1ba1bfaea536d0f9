"""The scenes that lessons can use. They compute through the public API alone, so each is also an example of it."""

from studio.lessons.scene import Scene
from studio.lessons.scenes.beat import BeatScene
from studio.lessons.scenes.closed_forms import ClosedFormsScene
from studio.lessons.scenes.dipole import DipoleScene
from studio.lessons.scenes.hunt import HuntScene
from studio.lessons.scenes.inverse import InverseScene
from studio.lessons.scenes.patterns import PatternsScene
from studio.lessons.scenes.rhythm import ConductionScene, InfarctScene, OriginScene
from studio.lessons.scenes.slices import SlicesScene
from studio.lessons.scenes.solver import RefinementScene, RelaxationScene
from studio.lessons.scenes.tissues import SpheresScene, TorsosScene
from studio.lessons.scenes.wavefront import WavefrontScene

SCENES: dict[str, type[Scene]] = {
    "dipole": DipoleScene,
    "wavefront": WavefrontScene,
    "beat": BeatScene,
    "spheres": SpheresScene,
    "torsos": TorsosScene,
    "refinement": RefinementScene,
    "closed_forms": ClosedFormsScene,
    "relaxation": RelaxationScene,
    "patterns": PatternsScene,
    "inverse": InverseScene,
    "hunt": HuntScene,
    "slices": SlicesScene,
    "conduction": ConductionScene,
    "origin": OriginScene,
    "infarct": InfarctScene,
}
