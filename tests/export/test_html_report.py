"""The HTML report, as a file and in a browser."""

import base64
import io
import os
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from skgsa import ExactGSA, KernelGSA, write_report
from skgsa._export.svg import encoded_svg, picture_style
from skgsa.plot import EffectDisplay

NAMES = ["<b>x</b>", "$a_{ $", '"><script>alert(1)</script>', "long_name_" * 9]
QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def gsa():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)), columns=NAMES)
    y = X.to_numpy() @ [[2, 1], [1, 2], [0.5, 0], [0, 0]]
    fitted = KernelGSA().fit(X, y).decompose()
    fitted.by_output()
    return fitted


@pytest.fixture(scope="module")
def report(gsa, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(gsa, path)
    return path


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        # Chromium's sandbox cannot start as root.
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield playwright.chromium.launch(
            executable_path=chromium, args=QUIET_BROWSER, chromium_sandbox=not as_root
        )


@pytest.mark.parametrize("points", [np.logspace(-1, 2, 60), 1e9 + np.arange(60)])
def test_a_picture_has_the_ticks_and_the_layout_of_matplotlibs_own(points):
    effect = KernelGSA().fit(points[:, None], 1e8 * np.arange(60)).effect(0)
    display, theirs = EffectDisplay(effect), io.StringIO()
    with picture_style():
        ours = base64.b64decode(encoded_svg(display)).decode()
        place = display.ax_.get_position().extents
        figure = Figure(display._size(), layout="constrained")
        display.plot(figure.subplots()).ax_.set_title("")
        figure.savefig(theirs, format="svg")
    assert place == pytest.approx(display.ax_.get_position().extents, abs=0.01)
    pages = ours, theirs.getvalue()
    texts = ["".join(ElementTree.fromstring(page).itertext()) for page in pages]
    # The metadata come first, and end with the web address of matplotlib.
    assert len({"".join(text.rpartition(".org")[2].split()) for text in texts}) == 1
    assert ours.count("<use") == pages[1].count("<use")


def test_names_stay_text_in_the_pictures(report):
    pictures = re.findall(r"base64,([^\"]+)", report.read_text("utf-8"))
    svg = ElementTree.fromstring(base64.b64decode(pictures[0]))
    assert set(NAMES[:3]) <= set(svg.itertext())


@pytest.mark.parametrize("width", [1280, 360])
def test_page_is_whole_and_fits_the_screen(gsa, report, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("b, script").count() == 0
    assert page.locator("li").all_inner_texts() == list(gsa.summary().sentences)
    first_table = page.locator("table").first.locator("tbody")
    ranked = np.take(NAMES, np.argsort(-gsa.first_order_)).tolist()
    assert first_table.locator("th").all_inner_texts() == ranked
    assert (
        first_table.locator("td").first.inner_text() == f"{max(gsa.first_order_):.3f}"
    )
    assert page.locator(".opening li").count() == 4
    assert "KernelGSA" in page.locator(".settings").inner_text()
    loaded = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
    assert len(loaded) >= 9
    assert all(loaded)
    page.close()


def test_page_depends_on_the_results_alone(tmp_path):
    exact = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"])
    write_report(exact, tmp_path / "first.html")
    with rc_context({"axes.facecolor": "black", "font.size": 30}):
        write_report(exact.summary(), tmp_path / "second.html")
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_a_note_on_one_table_stands_there_even_if_nothing_is_explained(tmp_path):
    nothing = ExactGSA(lambda subset: 0.0, ["a", "b"], dependent=["a", "b"])
    write_report(nothing.decompose(stop_early=True), path := tmp_path / "report.html")
    before, _, after = path.read_text("utf-8").partition("<h2>Joint effects")
    assert after.count("ANOVA terms are not shares") == 1
    assert "not shares" not in before
    assert not nothing.warnings_


def test_a_wide_table_has_short_charts_and_whole_tables(tmp_path):
    names = [f"x{i}" for i in range(45)]
    wide = ExactGSA(lambda subset: sum(subset) / 990, names)
    write_report(wide, path := tmp_path / "report.html")
    page = path.read_text("utf-8")
    [picture] = re.findall(r"base64,([^\"]+)", page)
    drawn = ElementTree.fromstring(base64.b64decode(picture)).itertext()
    assert [label for label in drawn if label in names] == names[:14:-1]
    assert "the 30 largest of 45" in page
    assert re.findall(r'"row">(x\d+)', page) == names[::-1]


def test_the_opening_comes_before_the_warnings_and_those_before_the_notes(tmp_path):
    summary = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"]).summary()
    summary = replace(summary, warnings=("Read <it>.", "Odd."), notes=("Read <it>.",))
    write_report(summary, path := tmp_path / "report.html")
    top = path.read_text("utf-8").partition("<section")[0]
    assert re.findall(r"warning\.</li>|(?:Warning|Note): [^<]*", top) == [
        "warning.</li>",
        "Warning: Odd.",
        "Note: Read &lt;it&gt;.",
    ]
