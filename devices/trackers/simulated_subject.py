"""What the simulated tracker sees: a subject with a beating heart, and a hand that works the probe and the stylus."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from devices.trackers import echo
from devices.trackers.poses import rigid
from devices.trackers.readings import Reading, assembled
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array, apply_affine, frame_about, unit
from segmentation.core.errors import InputError, require_choice
from segmentation.geometry.queries import ray_distances
from segmentation.geometry.surface import Surface

SENSORS = ("Probe", "Stylus", "Reference")
TASKS = ("sweep", "pivot", "point", "bead", "tip", "floor")
"""Turn the probe over the heart; swing the stylus; hold it on a target; circle a bead; hold the stylus's tip in the
picture; move the probe up and down above a tank's floor."""
BEAT = 800.0  # The RR interval, in ms.
HALF_TURN = 9600.0  # The time in which the probe sees the whole heart, in ms.
LAG = 60.0  # The images' delay, in ms.
TICK = 4.0
_POSE_TICKS = 5
_PICTURE_TICKS = 10
_CALIBRATION_TICKS = 25
# The time from the R wave in ms, the width in ms and the height in mV of P, Q, R, S and T.
_WAVES = np.array([(-160, 25, 0.12), (-24, 8, -0.12), (0, 10, 1.1), (26, 9, -0.25), (270, 50, 0.3)])


def _turn(axes: str, *degrees: float) -> Array:
    """Return turns about the axes as each is carried by those before. scipy's is slow for one turn."""
    product = np.eye(3)
    for axis, angle in zip(axes, map(math.radians, degrees), strict=True):
        (i, j), step = {"X": (1, 2), "Y": (2, 0), "Z": (0, 1)}[axis], np.eye(3)
        step[i, i], step[j, j], step[j, i], step[i, j] = (
            math.cos(angle),
            math.cos(angle),
            math.sin(angle),
            -math.sin(angle),
        )
        product = product @ step
    return product


def _wave(time: float, period: float) -> float:
    return math.sin(2 * math.pi * time / period)


class SimulatedSubject:
    """A function of time, in ms. `jitter` is each sensor's noise: in mm along each axis, and in degrees about each."""

    def __init__(
        self, surfaces: Mapping[str, Surface], *, jitter: tuple[float, float] = (0.3, 0.05), seed: int = 0
    ) -> None:
        if not {"torso", "heart"} <= surfaces.keys():
            raise InputError("The simulator needs surfaces called torso and heart. Make or open them first.")
        self.surfaces = surfaces
        self._fan = echo.Fan()
        self._heart = echo.Heart(surfaces)
        self._jitter = jitter
        self._seed = seed
        self._torso = surfaces["torso"]
        heart = surfaces["heart"]
        axis = np.linalg.svd(heart.vertices - heart.centre, full_matrices=False)[2][0]
        toward_apex = axis * np.sign(axis @ (1, -1, -1) or 1)
        reach = np.nan_to_num(ray_distances(self._torso, heart.centre, toward_apex)[0][0], nan=100.0)
        self._window = rigid(frame_about(-toward_apex)[[1, 2, 0]].T, heart.centre + reach * toward_apex)
        self._tank = self._torso.centre + np.array([0, -220, 0])
        # The transmitter lies under the bed, with its x axis up through the chest.
        upward = _turn("ZYX", 94, 3, -5)
        self._patient_to_tracker = rigid(upward, (400, 0, 0) - upward @ self._torso.centre)
        self._face_to_probe = rigid(_turn("ZYX", -80, 8, 15), (70, -12, 20))
        self.calibrations = {
            "ImageToProbe": self._face_to_probe @ rigid(echo.PIXEL * np.eye(3), [*-echo.PIXEL * echo.FACE, 0]),
            "StylusTipToStylus": rigid(np.eye(3), (142, 3, -6)),
            "ReferenceToPatient": rigid(_turn("ZYX", 20, -35, 50), self._torso.centre + np.array([-150, -60, 120])),
        }
        """The true values."""
        self.shift = np.zeros(3)
        """How far the subject has slid since the registration, in mm."""
        self._task, self._target = "sweep", self._tank
        # This compiles the kernel, which would otherwise hold up the stream.
        self.picture(0)

    def perform(self, task: str, target: ArrayLike | None = None) -> None:
        """Give the hand a task.

        The target is a place on the subject for "point", a pixel for "tip", and for "bead" a time at which to stop.
        """
        require_choice("task", task, TASKS)
        self._task, self._target = task, self._tank if target is None else np.array(target, dtype=float)

    def sensors(self, time: float) -> dict[str, Array]:
        """Return each sensor's pose as the tracker measures it."""
        face, random = self._face(time), self._random(time, 0)
        true = [
            face @ np.linalg.inv(self._face_to_probe),
            self._tip(time, face) @ np.linalg.inv(self.calibrations["StylusTipToStylus"]),
            self.calibrations["ReferenceToPatient"],
        ]
        turns = [_turn("XYZ", *degrees) for degrees in random.normal(0, self._jitter[1], (3, 3))]
        poses = self._patient_to_tracker @ np.array(true) @ rigid(turns, random.normal(0, self._jitter[0], (3, 3)))
        return dict(zip(SENSORS, poses, strict=True))

    def picture(self, time: float) -> Array:
        """Return what the scanner sees."""
        face, random = self._face(time), self._random(time, 1)
        points = self._fan.points(face)
        if self._task == "floor":
            return self._fan.in_water(points[:, 1] - self._tank[1] - 40, random)
        if self._task in ("bead", "tip"):
            bead = self._tank if self._task == "bead" else self._tip(time, face)[:3, 3]
            return self._fan.in_water(np.linalg.norm(points - bead, axis=1), random)
        squeeze = np.sin(np.pi * np.clip((time % BEAT - 50) / 560, 0, 1)) ** 2
        return self._fan.picture(self._heart.scatter(points - self.shift, 1 - 0.12 * squeeze), random)

    def ecg(self, time: float) -> float:
        """Return one lead in mV."""
        gaps = (time - _WAVES[:, 0] + BEAT / 2) % BEAT - BEAT / 2
        beat = _WAVES[:, 2] @ np.exp(-((gaps / _WAVES[:, 1]) ** 2) / 2)
        return float(beat + 0.05 * _wave(time, 4100) + 0.01 * _wave(time, 20))

    def readings(self, tick: int, *, sensors: bool = True) -> list[Reading]:
        """Return what is sent at a tick of 4 ms: the ECG, poses at 50 Hz, late pictures at 25 Hz, calibrations."""
        time = tick * TICK
        found = [Reading("ecg", "ECG", np.array(self.ecg(time)), time, time)]
        if sensors and tick % _POSE_TICKS == 0:
            found += [Reading("pose", f"{n}ToTracker", pose, time, time) for n, pose in self.sensors(time).items()]
        if tick % _CALIBRATION_TICKS == 1:
            found += [Reading("pose", name, matrix, time, time) for name, matrix in self.calibrations.items()]
        if tick % _PICTURE_TICKS == 0:
            found.append(Reading("picture", "Image_Image", self.picture(time - LAG), time, time))
        return found

    def recorded(self, duration: float, *, lag: float = 0.0) -> Sweep:
        """Return what a tracker would record in a duration, at once."""
        return assembled([[r for tick in range(round(duration / TICK)) for r in self.readings(tick + 100)]], lag=lag)

    def _random(self, time: float, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream, abs(round(time))])

    def _face(self, time: float) -> Array:
        """Return the pose of the probe's face in the patient."""
        if self._task == "floor":
            return rigid(np.eye(3), self._tank + np.array([0, 18 * _wave(time, 1700) + 6 * _wave(time, 1130) - 50, 0]))
        if self._task == "tip":
            return rigid(np.eye(3), self._tank - (0, 60, 0))
        if self._task == "bead":
            time = time if (moving := self._target.ndim > 0) else float(self._target)
            turn = _turn("YXZ", time / 35, 35 * _wave(time, 4700), 30 * _wave(time, 3100))
            # No hand keeps the bead in the plane: it passes through it.
            seen = (35 * _wave(time, 3700), 85 + 45 * _wave(time, 5300), 2.5 * moving * _wave(time, 900))
            return rigid(turn, self._tank - turn @ seen)
        turn = _turn("YX", 180 * time / HALF_TURN if self._task == "sweep" else 0, 2 * _wave(time, 2900))
        return rigid(np.eye(3), self.shift) @ self._window @ rigid(turn)

    def _tip(self, time: float, face: Array) -> Array:
        """Return the pose of the stylus's tip in the patient. Its x axis runs from the handle to the tip."""
        task, place = self._task, self._target
        if task == "point":
            return rigid(frame_about(unit(self._torso.centre - place))[[2, 0, 1]].T, place + self.shift)
        if task == "tip":
            return rigid(_turn("ZY", 45, 60), apply_affine(face, [*(place[:2] - echo.FACE) * echo.PIXEL, 0]))
        swing = (35 * _wave(time, 1500), 35 * _wave(time + 400, 1900)) if task == "pivot" else (0, 0)
        return rigid(_turn("ZY", 90 + swing[0], swing[1]), self._tank + np.array([-170, 60, 60]))
