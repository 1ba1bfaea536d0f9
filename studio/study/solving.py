"""The study's commands that take in signals, solve, and judge the results."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from devices.signals.recording import Recording
from segmentation.core.arrays import Point
from solvers.conductor import Conductor
from studio.commands import heartbeat, results
from studio.commands.forward import ecg_fit, simulation, sources
from studio.commands.forward.source_table import RHYTHM_PREFIX
from studio.commands.inverse import diagnostics, location, reconstruction
from studio.commands.inverse.settings import change_inverse
from studio.commands.signals import measured, review
from studio.formats.items import FilePath
from studio.model.contents import Change, present
from studio.model.results import Result
from studio.study.document import Document


class SolvingCommands(Document):
    """The methods of `Study` that the Sources, Solve, Signals, Inverse and Compare steps correspond to."""

    @property
    def conductor(self) -> Conductor:
        """The conductor made of its surfaces."""
        return simulation.conductor_of(self.contents)

    def set_source(self, name: str, *, position: Point | None = None) -> None:
        """Replace the sources with a named one.

        Parameters
        ----------
        name : str
            A name that `ecgi-studio simulate --source` takes, such as "sinus", "paced" or "dipole".
        position : (3,) point, optional
            Where the source lies or starts, in mm.
        """
        self.history.apply("Set the source", sources.set_named_source(self.contents, name, position))

    def set_rhythm(self, name: str, *, rate: float | None = None, seconds: float | None = None) -> None:
        """Replace the sources with a named rhythm.

        Parameters
        ----------
        name : str
            A name that `ecgi-studio simulate --rhythm` takes, such as "sinus", "af" or "lbbb".
        rate : float, optional
            In beats a minute. By default it is the rhythm's own.
        seconds : float, optional
            How long the rhythm runs.
        """
        change = sources.set_named_source(self.contents, RHYTHM_PREFIX + name, rate=rate, seconds=seconds)
        self.history.apply("Set the rhythm", change)

    def fit_ecg(self, recording: Recording) -> Result:
        """Fit the ventricles' conduction and repolarisation to a measured 12-lead ECG.

        Parameters
        ----------
        recording : Recording
            The twelve leads, the eight independent ones, or the nine electrodes.

        Returns
        -------
        Result
            Its `signals` are the measured beat, and `refitted` is the fitted one.
        """
        self.history.apply("Fit to an ECG", ecg_fit.fit_to_ecg(self.contents, recording))
        return self.contents.kept[ecg_fit.FIT]

    def simulate(self) -> Result:
        """Solve the forward problem for the study's sources."""
        change = simulation.solve_forward(self.contents)
        # Solving is no step of its own, unless it had to add something to the model.
        self.history.apply("Simulate", change, merge=len(change) == 1)
        return present(change["simulation"])

    def make_heartbeat(self) -> Result:
        """Go from the scan to a simulated sinus beat, with the usual choice at each step that is not done yet."""
        self.history.apply("Make a beating heart", heartbeat.make_heartbeat(self.contents))
        return present(self.contents.simulation)

    def open_recording(self, path: FilePath) -> None:
        """Open a recording, with the filters and the screening of leads that it needs.

        Parameters
        ----------
        path : path
            A file in any format that `studio.formats.read_recording` reads.
        """
        self.history.apply("Open the recording", review.open_recording_file(self.contents, str(path)))

    def process(self, **settings: Any) -> Result:
        """Filter, screen, average and map the recording.

        Parameters
        ----------
        **settings
            New values for any fields of `Processing`.

        Returns
        -------
        Result
            The processed signals, with their body surface potential maps.
        """
        change: Change = {"processing": replace(self.contents.processing, **settings)}
        change["measured"] = review.processed_result(self.contents.changed(change))
        self.history.apply("Process the signals", change)
        return present(change["measured"])

    def set_truth(self, known: Recording | Iterable[int]) -> None:
        """Give the electrograms that were measured on the heart, against which reconstructions are scored.

        Parameters
        ----------
        known
            A recording with a channel for each vertex of the heart, or those channels of the study's own, from 1.
        """
        if not isinstance(known, Recording):
            known = tuple(known)
        self.history.apply("Set the truth", measured.set_truth(self.contents, known))

    def reconstruct(self, **settings: Any) -> Result:
        """Solve the inverse problem.

        Naming a rule, or changing the method or the order, releases a λ that an earlier call fixed.

        Parameters
        ----------
        **settings
            New values for any fields of `InverseSettings`.

        Returns
        -------
        Result
            The maps on the heart, with the `site` of earliest activation, its name, and a `verdict`.
        """
        change = change_inverse(self.contents, **settings)
        change |= reconstruction.reconstruct(self.contents.changed(change))
        return self._reconstructed("Reconstruct", change)

    def locate_heart(self) -> Result:
        """Move the heart to where the recording is likeliest, if it clearly says so, and reconstruct there."""
        return self._reconstructed("Locate the heart", location.locate_heart(self.contents))

    def map_resolution(self) -> Result:
        """Return the reconstruction with a map of the width of each vertex's point spread, in mm."""
        return self._reconstructed("Resolution", diagnostics.map_resolution(self.contents))

    def map_singular_vector(self, number: int) -> Result:
        """Add a pair of singular vectors to the reconstruction, as maps on the heart and the torso.

        Parameters
        ----------
        number : int
            Which pair, from 1 for the largest singular value.

        Returns
        -------
        Result
            The reconstruction with the two maps.
        """
        return self._reconstructed("Singular vector", diagnostics.map_singular_vector(self.contents, number))

    def map_uncertainty(self, *, noise: float = 0.02, displacement: float = 5.0, trials: int = 12) -> Result:
        """Add a map of each activation time's standard deviation, in ms, to the reconstruction.

        Parameters
        ----------
        noise
            The standard deviation of the noise that each trial adds, in mV.
        displacement
            How far each trial moves the heart, in mm.
        trials
            How many times to solve.

        Returns
        -------
        Result
            The reconstruction with that map.
        """
        change = diagnostics.map_uncertainty(self.contents, noise, displacement, trials)
        return self._reconstructed("Uncertainty", change)

    def keep(self, result: Result, name: str) -> None:
        """Keep a result under a name. Later edits do not change it.

        Parameters
        ----------
        result : Result
            Such as one that `simulate` or `reconstruct` returned.
        name : str
            Its key in `contents.kept`.
        """
        self.history.apply("Keep result", results.keep_result(self.contents, result, name))

    def _reconstructed(self, label: str, change: Change) -> Result:
        self.history.apply(label, change)
        return present(change["reconstruction"])
