"""A group of the Inverse panel's controls."""

from typing import TYPE_CHECKING

from studio.model.contents import Contents

if TYPE_CHECKING:
    from studio.gui.steps.inverse.panel import InversePanel

SHOWN = "Reconstruction"


def is_decomposed(contents: Contents) -> bool:
    """Return whether the method has an L-curve and a spectrum, or has chosen one that has."""
    result = contents.reconstruction
    if contents.inverse.method == "auto":
        return result is not None and result.curve is not None
    return contents.inverse.row.decomposed


class Section:
    """Adds its rows to the panel, and keeps them up to date."""

    def __init__(self, panel: "InversePanel") -> None:
        self.panel = panel
        self.session = panel.session
        self.build()

    @property
    def contents(self) -> Contents:
        return self.session.contents

    def build(self) -> None:
        """Add the controls."""

    def refresh(self, contents: Contents) -> None:
        """Make the controls show the study, and hide those that do not apply."""
