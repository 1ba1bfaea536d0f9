import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
import pyvista
import scipy.io
from PIL import Image

from segmentation import InputError
from studio import Map, Study, ViewSettings, formats
from studio.model.results import ACTIVATION, TORSO
from studio.views import flat, plots, render

needs_opengl = pytest.mark.skipif(render.opengl() is None, reason="There is no OpenGL.")


@pytest.fixture(scope="module")
def brief(demo):
    """The demo with six instants of its QRS, under names that a page or a spreadsheet might obey."""
    result, some = demo.simulation, slice(30, 90, 10)
    maps = {k: replace(m, values=m.values[:, some]) if m.values.ndim == 2 else m for k, m in result.maps.items()}
    electrodes = replace(result.electrodes, names=(*result.electrodes.names[:-1], "=1+1"))
    result = replace(result, maps=maps, signals=result.signals[:, some], vector=None, electrodes=electrodes)
    return Study(replace(demo, title="<script>x</script>", simulation=None, kept={"<i>$a$</i>": result}))


@pytest.fixture
def result(brief):
    return next(iter(brief.contents.kept.values()))


def test_arrays_come_back_from_matlab_and_numpy_files(brief, result, tmp_path):
    for name, load, first in (("r.mat", scipy.io.loadmat, 1), ("r.npz", np.load, 0)):
        brief.export(tmp_path / name)
        found = load(tmp_path / name)
        assert np.array_equal(found["torso_potential"], result.maps[TORSO].values)
        assert np.array_equal(found["activation"].ravel(), result.maps[ACTIVATION].values)
        assert found["activation_faces"].min() == first


def test_a_table_holds_the_signals_and_no_formula(brief, result, tmp_path):
    brief.export(tmp_path / "r.csv")
    assert np.allclose(formats.read_recording(tmp_path / "r.csv").signals, result.signals)
    header = next(csv.reader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert "=1+1" in header[-1] and not header[-1].startswith("=")
    assert (tmp_path / "r-activation.csv").exists()


def test_paraview_files_carry_the_maps_at_each_time(brief, result, tmp_path):
    brief.export(tmp_path / "r.vtm")
    assert np.allclose(
        pyvista.read(tmp_path / "r.vtm")["ventricles"]["Activation (ms)"], result.maps[ACTIVATION].values
    )
    brief.export(tmp_path / "a series.pvd")
    reader = pyvista.get_reader(tmp_path / "a series.pvd")
    reader.set_active_time_point(4)
    torso = next(block for block in reader.read() if "Torso potential (mV)" in block.point_data)
    assert len(reader.time_values) == 6 and np.allclose(torso["Torso potential (mV)"], result.maps[TORSO].at(4))


@pytest.mark.parametrize("suffix", [".stl", ".ply", ".pts"])
def test_each_surface_is_written_beside_the_torso(brief, tmp_path, suffix):
    brief.export(tmp_path / f"m{suffix}")
    for name, surface in brief.contents.surfaces.items():
        file = tmp_path / f"m{'' if name == 'torso' else f'-{name}'}{suffix}"
        assert formats.read_surface(file).volume == pytest.approx(surface.volume, 1e-4)


def test_figures_are_vector_files(brief, tmp_path):
    brief.export(tmp_path / "f.svg")
    brief.export(tmp_path / "f.pdf")
    assert ElementTree.parse(tmp_path / "f.svg").getroot().tag.endswith("svg")
    assert "aVF" in (tmp_path / "f.svg").read_text() and (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


@needs_opengl
def test_movies_have_a_changing_frame_for_each_instant(brief, tmp_path):
    brief.export(tmp_path / "m.mp4")
    brief.export(tmp_path / "m.gif")
    _, *frames = imageio_ffmpeg.read_frames(tmp_path / "m.mp4")
    assert len(set(frames)) == 6 == Image.open(tmp_path / "m.gif").n_frames


@needs_opengl
def test_the_picture_has_the_patients_left_on_the_right_and_red_for_positive(brief, result, tmp_path):
    torso = result.maps[TORSO].surface
    leftward = replace(result, maps={TORSO: Map(torso, torso.vertices[:, 0], "mV", True, True)})
    contents = replace(
        brief.contents, scan=None, surfaces={}, kept={"x": leftward}, view=ViewSettings(electrodes=False)
    )
    Study(contents).export(tmp_path / "p.png")
    picture = np.array(Image.open(tmp_path / "p.png"), int)[250:650]
    redness = (picture[..., 0] - picture[..., 2]).mean(axis=0)
    assert redness[:800].mean() < -3 and redness[800:].mean() > 3


def test_the_report_is_self_contained_with_its_settings_and_names_as_text(brief, tmp_path):
    brief.export(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script>" not in page and "<i>$a$" not in page and "&lt;script&gt;" in page
    assert "left lung 0.05" in page and "central terminal" in page and "Boundary elements" in page
    assert "lung_left" not in page
    sources = re.findall(r'(?:src|href)="([^"]*)', page)
    assert len(sources) >= 5 and all(source.startswith("data:") for source in sources)


def test_the_command_exports_by_extension_and_lists_those_it_knows(brief, cli, tmp_path):
    brief.save(study := tmp_path / "s.ecgi")
    assert cli("export", study, "--out", tmp_path / "r.npz")[0] == 0 and "signals" in np.load(tmp_path / "r.npz")
    code, _, errors = cli("export", study, "--out", tmp_path / "r.docx")
    assert code == 2 and ".mp4" in errors


def test_the_unrolled_torso_puts_the_left_side_a_quarter_turn_from_the_sternum(brief, result):
    torso = result.maps[TORSO].surface
    leftward = replace(result, maps={TORSO: Map(torso, torso.vertices[:, 0], "mV", True, True)})
    flat.unrolled_torso(figure := plots.new_figure(6, 3), replace(brief.contents, kept={"x": leftward}))
    mesh = figure.axes[0].collections[0]
    assert mesh.get_coordinates()[15, mesh.get_array()[15].argmax(), 0] == pytest.approx(90, abs=15)


@pytest.mark.parametrize("name", ["r.vtm", "r.pvd"])
def test_a_full_disk_leaves_an_earlier_paraview_export_whole(brief, tmp_path, name):
    resource = pytest.importorskip("resource")

    def files():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    brief.export(tmp_path / name)
    before = files()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # All but the largest part fit.
    resource.setrlimit(resource.RLIMIT_FSIZE, (max(map(len, before.values())) - 1, limits[1]))
    try:
        with pytest.raises(InputError, match="could not be written"):
            brief.export(tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files() == before
