import re

import numpy as np
import pytest

from betasurf.report.figures.drawings import picture
from betasurf.report.figures.sketches import projected
from betasurf_fe_adapters.structures.drawing import FieldSample, LoadPath, Sketch
from tests.betasurf.harness import cli

BAR = np.array([[[0.0, 0.0], [100.0, 0.0]]])


@pytest.mark.parametrize(
    ("sag", "told"), [(0.01, "drawn 500 times"), (0.4, "drawn 20 times"), (30, "to scale"), (0, "to scale")]
)
def test_the_caption_tells_the_magnification(sag, told):
    movement = np.array([[[0.0, 0.0], [0.0, -sag]]])
    assert told in picture(Sketch("A bar.", BAR, movement=movement, is_to_scale=True))[1]


def test_a_mode_is_given_no_scale():
    assert picture(Sketch("A mode.", BAR, movement=BAR))[1] == "A mode."


def test_space_is_drawn_undistorted_with_z_upwards():
    on_page = projected(np.eye(3))
    assert on_page.T @ on_page == pytest.approx(np.eye(2))
    assert on_page[2, 0] == 0 < on_page[2, 1]


def test_thousands_of_bars_keep_the_page_small():
    rng = np.random.default_rng(0)
    svg, _ = picture(Sketch("A roof.", rng.random((5000, 2, 3)), values=rng.normal(size=5000)))
    assert len(svg) < 400_000


@pytest.mark.parametrize(
    "drawing",
    [
        Sketch(
            "", BAR, labels=[("<script>$x^{$", BAR[0, 0])], values=np.zeros(1), value_label="<script>$x^{$"
        ),
        LoadPath("", np.arange(3.0), np.arange(3.0), "<script>$x^{$", [("limit point", 1, 1)]),
        FieldSample("", np.arange(3.0)[:, None], np.ones(3), "<script>$x^{$"),
        FieldSample("", np.eye(3), np.ones(3), "<script>$x^{$", measured=np.eye(3)[:1]),
    ],
)
def test_names_stay_text(drawing):
    svg, _ = picture(drawing)
    assert svg.startswith("<svg")
    assert "<script" not in svg


def test_the_report_shows_the_load_path_at_the_means_and_at_failure(tmp_path):
    cli("init", "von-mises", tmp_path)
    cli("reliability", tmp_path, "--surrogate", "none", "--method", "form")
    report = (tmp_path / "study.out" / "report.html").read_text(encoding="utf-8")
    assert "Where snap_through is likeliest to fail" in report
    factors = re.findall(r"<figcaption>[^<]*load factor (\d[\d.]*)\.", report)
    assert list(map(float, factors)) == pytest.approx([79.631583 / 50, 1], abs=1e-3)
