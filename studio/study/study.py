"""The study: a document with every command as a method."""

from typing import Self

from studio.commands.demo import demo_contents
from studio.study.anatomy import AnatomyCommands
from studio.study.solving import SolvingCommands


class Study(AnatomyCommands, SolvingCommands):
    """One piece of work. Every edit can be undone, and a command that fails changes nothing.

    Parameters
    ----------
    contents
        What it starts with; by default, nothing.
    """

    @classmethod
    def demo(cls) -> Self:
        """Return the phantom with its CT, electrodes and a simulated sinus beat."""
        return cls(demo_contents())
