"""The command that writes the demo's report."""

from pathlib import Path
from typing import TYPE_CHECKING

from studio.cli.terminal import Out, progress

if TYPE_CHECKING:
    pass
from studio.cli.outputs import finish


def demo(out: Out = Path("ecgi-demo")) -> None:
    """Run the whole chain on the phantom, with no display, and write its report."""
    from solvers.sources.presets import preset_beat
    from studio.study.study import Study

    with progress():
        study = Study.demo()
        study.edit(
            kept={"Sinus rhythm": study.simulate()},
            sources=(preset_beat("ectopic", study.contents.surface("ventricles")),),
        )
        study.simulate()
        result = study.reconstruct()
    finish(study, result, out)
