"""The presets' twelve leads, against the textbook's criteria and a measured ECG."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from devices.electrodes.layouts import twelve_lead_layout
from devices.electrodes.leads import twelve_leads
from segmentation.core.errors import InputError
from segmentation.geometry.queries import ray_distances
from segmentation.geometry.shapes import sphere
from segmentation.phantom.phantom import Phantom
from solvers import (
    TISSUES,
    Conductor,
    Region,
    dipole_lead_field,
    epicardial_transfer,
    preset_beat,
    simulate,
    walker_regions,
)
from studio.formats import read_matrix, read_surface

PHANTOMS = ["male", "female", "stout"]


class Ecg:
    """Twelve leads at 1 kHz. The QRS runs from the first activation to the last."""

    def __init__(self, body, ventricles, electrodes, beat):
        found = simulate(body, beat, electrodes, ventricles=ventricles)
        self.leads = twelve_leads(electrodes, found.signals)
        start, end = np.nanmin(found.activation), np.nanmax(found.activation)
        self.width = end - start
        self.qrs = {name: lead[int(start) : int(end) + 1] for name, lead in self.leads.items()}
        self.st = {name: lead[int(end) + 40] for name, lead in self.leads.items()}
        self.t = {name: max(lead[int(end) + 60 :], key=abs) for name, lead in self.leads.items()}
        self.axis = np.degrees(np.arctan2(self.qrs["aVF"].sum() * 2 / np.sqrt(3), self.qrs["I"].sum()))


@pytest.fixture(scope="module")
def model(request, demo):
    @cache
    def make(name):
        if name == "ecgsim":
            body, ventricles = request.getfixturevalue("ecgsim")
        elif name == "kit":
            folder = request.getfixturevalue("data") / "kit-anatomy"
            body = Conductor([Region("torso", read_surface(folder / "torso.ply"), 0.22)])
            ventricles = read_surface(folder / "heart_res1.ply")
        else:
            others = {"female": Phantom(build="female"), "stout": Phantom(girth=1.25, heart_tilt=-12)}
            surfaces = dict(demo.surfaces) if name == "male" else others[name].surfaces()
            ventricles = surfaces.pop("ventricles")
            body = Conductor(Region(key, surface, TISSUES[key.split("_")[0]]) for key, surface in surfaces.items())
        heart = ventricles if name in ("ecgsim", "kit") else surfaces["heart"]
        return body, ventricles, twelve_lead_layout(body.outer.surface, heart=heart.centre)

    return make


@pytest.fixture(scope="module")
def ecg(model):
    return cache(lambda preset, name="male": Ecg(*model(name), preset_beat(preset, model(name)[1])))


@pytest.mark.parametrize("name", PHANTOMS)
def test_sinus_meets_the_normal_criteria(ecg, name):
    sinus = ecg("sinus", name)
    # Women's complexes are about 5 ms narrower than men's.
    assert (75 if name == "female" else 80) <= sinus.width <= 105
    assert -30 <= sinus.axis <= 90
    v1 = sinus.qrs["V1"]
    assert 0.03 < v1[: v1.argmin()].max() < -v1.min() / 2
    r = [sinus.qrs[f"V{k}"].max() for k in range(1, 6)]
    assert r[0] < r[1] < r[2] < r[3] and r[2] < r[4]
    assert 1 <= max(r) <= 2
    assert min(sinus.t[lead] for lead in ("I", "II", "V4", "V5", "V6")) > 0.1 > 0 > sinus.t["aVR"]
    assert max(map(abs, sinus.st.values())) < 0.1


@pytest.mark.parametrize("name", [*PHANTOMS, "ecgsim", "kit"])
def test_left_block_is_wide_with_a_deep_v1_and_a_broad_r_in_v6(ecg, name):
    block = ecg("lbbb", name)
    assert block.width > 120
    assert -block.qrs["V1"].min() > 3 * block.qrs["V1"].max()
    assert block.qrs["V6"].max() > 5 * -block.qrs["V6"].min()
    assert block.qrs["V6"].argmax() > 60
    assert block.t["V1"] > 0


@pytest.mark.parametrize("name", [*PHANTOMS, "ecgsim", "kit"])
def test_right_block_is_wide_with_a_late_r_in_v1_and_an_s_in_v6(ecg, name):
    block = ecg("rbbb", name)
    assert block.width > 120
    assert block.qrs["V1"].max() > 0.5 and block.qrs["V1"].argmax() > 60
    assert block.qrs["V6"][block.qrs["V6"].argmax() :].min() < -0.05
    assert block.t["V1"] < 0 < block.t["V6"]


@pytest.mark.parametrize("name", ["ecgsim", "kit"])
def test_sinus_on_real_ventricles_has_a_normal_axis_and_is_narrower_than_block(ecg, name):
    sinus = ecg("sinus", name)
    assert -30 <= sinus.axis <= 90
    assert sinus.qrs["V1"].sum() < 0 < sinus.qrs["V6"].sum()
    assert sinus.width < min(ecg("lbbb", name).width, ecg("rbbb", name).width) - 40


def test_left_block_turns_the_t_wave_over_in_v6(ecg):
    assert ecg("lbbb").t["V6"] < 0 < ecg("sinus").t["V6"]


def test_beats_from_one_site_are_wide_and_point_away_from_it(ecg):
    paced, ectopic = ecg("paced"), ecg("ectopic")
    assert min(paced.width, ectopic.width) > 120
    assert paced.qrs["V1"].sum() < 0 and -90 < paced.axis < -30
    assert ectopic.qrs["V1"].sum() > 0 > ectopic.qrs["I"].sum()


def test_anterior_ischaemia_lifts_st_over_it_and_lowers_it_opposite(ecg):
    shift = {lead: value - ecg("sinus").st[lead] for lead, value in ecg("ischaemia").st.items()}
    assert max(shift["V3"], shift["V4"]) > 0.1
    assert shift["III"] < -0.05


def test_anterolateral_infarct_takes_r_waves_and_leaves_q_waves(ecg):
    infarct, sinus = ecg("infarct"), ecg("sinus")
    assert infarct.qrs["V4"].max() < sinus.qrs["V4"].max() / 2
    assert infarct.qrs["I"][:40].min() < min(-0.2, sinus.qrs["I"][:40].min())


def test_t_wave_turns_over_without_gradients_of_duration(model, ecg):
    beat = preset_beat("sinus", model("male")[1])
    even = replace(beat, action_potential=replace(beat.action_potential, transmural=0, apicobasal=0))
    assert Ecg(*model("male"), even).t["II"] < 0 < ecg("sinus").t["II"]


def test_sinus_resembles_a_measured_normal_ecg(ecg, data):
    measured = read_matrix(data / "ecgsim-male" / "standard_12.refECG")[:, :120]
    order = ("I", "II", "III", "V1", "V2", "V3", "V4", "V5", "V6", "aVR", "aVL", "aVF")
    ours = np.array([ecg("sinus").leads[lead] for lead in order])
    assert max(np.corrcoef(ours[:, lag : lag + 120].ravel(), measured.ravel())[0, 1] for lag in range(40)) > 0.8


def test_grid_agrees_with_the_bem_on_the_phantom(model, error):
    body, ventricles, _ = model("male")
    bem, grid = (
        dipole_lead_field(body, ventricles.centre, body.outer.surface.vertices, method=m) for m in ("bem", "grid")
    )
    assert error(grid, bem) < 0.05


def test_patches_are_numbered_as_the_columns_of_walkers_matrices(model, data):
    body = model("male")[0]
    torso, heart = body.outer.surface, body.region("heart").surface
    # His jacket has five rows of nine. Its second column is on the sternum, and it runs under the left arm.
    turn = np.radians(40 * np.tile(np.arange(-1, 8), 5))
    outward = np.c_[np.sin(turn), -np.cos(turn), 0 * turn]
    axis = np.c_[np.tile(torso.centre[:2], (45, 1)), heart.centre[2] + np.repeat([100, 50, 0, -50, -100], 9)]
    jacket = axis + ray_distances(torso, axis, outward)[0][:, None] * outward
    ours = epicardial_transfer(body, "heart", jacket, partition=walker_regions(heart)).reshape(45, 5, 5)
    his = np.mean([np.loadtxt(file, delimiter=",") for file in (data / "walker-1985").glob("*.csv")], axis=0)
    numberings = [np.roll(ours[:, ::rows, ::way], k, axis=2) for rows in (1, -1) for way in (1, -1) for k in range(5)]
    likeness = [np.corrcoef(numbering.ravel(), his.ravel())[0, 1] for numbering in numberings]
    assert likeness[0] == max(likeness) > 0.6


def test_bundle_presets_need_cavities():
    with pytest.raises(InputError, match="both cavities"):
        preset_beat("sinus", sphere(40))
