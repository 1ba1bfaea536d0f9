"""The range, speed, size, strip and caption of a movie, the printed size of a figure, and baseline noise."""

from dataclasses import replace
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from PIL import Image
from scipy.ndimage import gaussian_filter1d

from devices import Recording
from segmentation import InputError
from studio import Contents, Result, Study, ViewSettings
from studio.model.results import TORSO
from studio.views import flat, plots, render
from studio.views.baseline import is_baseline
from studio.views.captions import caption_of
from studio.views.export_options import ExportOptions
from studio.views.figures import vector_figure
from studio.views.movie import FRAME_RATE, frame_times

needs_opengl = pytest.mark.skipif(render.opengl() is None, reason="There is no OpenGL.")


def cursor_column(frame):
    """The cursor is the strip's only orange."""
    red, _, blue = frame[-60:-30].astype(int).transpose(2, 0, 1)
    return (red - blue).sum(axis=0).argmax()


def with_noise(demo, smoothing=0):
    """Return the demo's torso potentials under 20 µV of noise. Its QRS begins at 20 ms, and its T wave ends by 460."""
    clean = demo.simulation.maps[TORSO]
    noise = np.random.default_rng(0).normal(size=clean.values.shape)
    if smoothing:
        noise = gaussian_filter1d(noise, smoothing, mode="wrap")
    noisy = replace(clean, values=clean.values + 0.02 * noise / noise.std())
    return Contents(kept={"Noisy": Result(title="Noisy", maps={TORSO: noisy})})


@needs_opengl
def test_the_command_writes_a_movie_of_a_range_size_and_speed_whose_cursor_keeps_time(demo, cli, tmp_path):
    Study(replace(demo, scan=None, labels=None)).save(study := tmp_path / "s.ecgi")
    options = ["--start", 40, "--end", 120, "--speed", 0.5, "--size", 500, 362, "--lead", "v2"]
    assert cli("export", study, "--out", tmp_path / "m.mp4", *options)[0] == 0
    facts, *frames = imageio_ffmpeg.read_frames(tmp_path / "m.mp4")
    assert facts["size"] == (500, 362)
    assert (len(frames) - 1) / facts["fps"] == pytest.approx(0.080 / 0.5)
    columns = [cursor_column(np.frombuffer(frame, np.uint8).reshape(362, 500, 3)) for frame in frames]
    # The strip holds the whole beat, in about 440 pixels.
    elapsed = 20 * np.arange(5)
    assert np.subtract(columns, columns[0]) == pytest.approx(444 * elapsed / demo.simulation.times[-1], abs=4)


def test_a_movie_of_a_long_rhythm_is_its_mapped_beat_in_about_six_seconds(tmp_path):
    rhythm = Result(title="", signals=np.zeros((1, 10_000)), metrics={"beat_start": 3000, "beat_end": 3450})
    times, _ = frame_times(rhythm, tmp_path / "m.mp4", ExportOptions())
    assert 2700 < times[0] < 2800 and 3450 <= times[-1] < 3600
    assert len(times) / FRAME_RATE == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize(
    "name, options, said",
    [
        ("m.mp4", {"start": 300, "end": 100}, "runs from 0 to"),
        ("m.mp4", {"end": 9000}, "runs from 0 to"),
        ("m.mp4", {"speed": float("nan")}, "Give 0.001 to 10"),
        ("m.mp4", {"start": 0, "end": 10, "speed": 1}, "single frame"),
        ("m.gif", {"speed": 0.002}, "write .mp4"),
        ("m.mp4", {"size": (641, 480)}, "even number"),
        ("m.mp4", {"lead": "V9"}, "Choose one of I, II"),
        ("m.mp4", {"dpi": 300}, "applies only to .png"),
        ("f.png", {"speed": 1}, "applies only to .mp4"),
        ("f.png", {"width": 600, "dpi": 1200}, "Lower the resolution"),
        ("f.pdf", {"width": 3.5}, "Give 80 to 600"),
        ("f.pdf", {"height": 45}, "too low"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused_with_its_remedy(demo, tmp_path, name, options, said):
    with pytest.raises(InputError, match=said):
        Study(demo).export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_caption_tells_simulated_from_measured_and_reconstructed(demo):
    solved = replace(demo.simulation, refitted=demo.simulation.signals, verdict="doubtful")
    real = Recording(demo.simulation.signals, 1000)
    study = replace(demo, reconstruction=solved, measured=solved.truth(), kept={"A": demo.simulation, "B": solved})

    def caption(name, recording=None):
        return caption_of(replace(study, recording=recording, view=ViewSettings(result=name)))

    assert caption("Simulation", real) == caption("A", real) == "Simulated"
    assert caption("Measured", real) == "Measured"
    assert caption("Measured", replace(real, simulated=True)) == "Simulated recording"
    assert caption("Reconstruction", real) == "Reconstructed from measured signals (verdict: doubtful)"
    assert "from simulated signals" in caption("Reconstruction")
    assert "from simulated signals" in caption("Reconstruction", replace(real, simulated=True))
    assert caption("B") == "Reconstructed (verdict: doubtful)"


@needs_opengl
def test_an_image_has_the_pixels_of_its_printed_size_and_states_its_resolution(demo, tmp_path):
    Study(demo).export(tmp_path / "f.png", width=101.6, height=76.2, dpi=150)
    with Image.open(tmp_path / "f.png") as image:
        assert image.size == (4 * 150, 3 * 150) and image.info["dpi"] == pytest.approx((150, 150), abs=0.1)


def test_a_figure_for_one_column_has_that_size_and_all_its_lettering_at_six_points_or_more(demo, tmp_path):
    Study(demo).export(tmp_path / "f.svg", width=88.9, height=152.4)
    root = ElementTree.parse(tmp_path / "f.svg").getroot()
    assert (root.get("width"), root.get("height")) == ("252pt", "432pt")
    page = vector_figure(demo, ExportOptions(width=85))
    page.draw_without_rendering()
    sizes = [text.get_fontsize() for text in page.findobj(Text) if text.get_text()]
    assert 6 <= min(sizes) <= max(sizes) <= 8 and page.get_suptitle() == "Simulated"
    assert page.get_tightbbox().x0 >= 0 and page.get_tightbbox().x1 <= 85 / 25.4


@pytest.mark.parametrize("smoothing", [0, 4])
def test_white_or_filtered_noise_is_baseline_and_the_qrs_and_the_t_wave_are_not(demo, smoothing):
    noisy = with_noise(demo, smoothing).kept["Noisy"].maps[TORSO]
    clean = demo.simulation.maps[TORSO].values.std(axis=0)
    found = np.array([is_baseline(noisy, sample) for sample in range(len(clean))])
    assert found[clean < 0.002].all() and (clean < 0.002).sum() > 30
    assert not found[clean > 0.06].any() and clean[250:].max() > 0.06


@needs_opengl
@pytest.mark.parametrize("scale", ["beat", "frame"])
def test_baseline_noise_gets_no_contours_or_extremes_in_3d_or_on_a_flat_map(demo, scale):
    noisy = with_noise(demo)
    with render.off_screen((200, 200)) as scene:
        for time, is_drawn in ((3, False), (60, True)):
            contents = replace(noisy, view=ViewSettings(time=time, scale=scale))
            scene.show(contents)
            contours, _, *extremes = scene.layers[0][0].overlays
            assert (contours.GetMapper().GetInput().GetNumberOfLines() > 0) == is_drawn
            assert [bool(sign.GetVisibility()) for sign in extremes] == [is_drawn, is_drawn]
            flat.unrolled_torso(figure := plots.new_figure(), contents)
            assert bool(figure.findobj(ContourSet)) == is_drawn
