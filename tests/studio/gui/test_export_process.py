import tempfile

import psutil
import pytest

from segmentation.core.progress import Cancelled, listening
from studio.gui.export_process import export_apart
from studio.views import render


@pytest.mark.skipif(render.opengl() is None, reason="There is no OpenGL.")
def test_a_cancelled_movie_leaves_no_file_and_no_process(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    movie = tmp_path / "beat.mp4"
    movie.write_bytes(b"earlier")
    before = set(psutil.Process().children(recursive=True))

    def cancel_once_it_writes(message, fraction):
        if any(tmp_path.rglob(".part*.mp4")):
            raise Cancelled

    with listening(cancel_once_it_writes), pytest.raises(Cancelled):
        export_apart(demo, movie)
    assert list(tmp_path.iterdir()) == [movie] and movie.read_bytes() == b"earlier"
    assert set(psutil.Process().children(recursive=True)) <= before
