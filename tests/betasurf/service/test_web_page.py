"""The page in a real browser, against a real server."""

import json
import re
import shutil
import tomllib
from statistics import NormalDist
from zipfile import ZipFile

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.betasurf.harness import cli
from tests.betasurf.service.harness import serving

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="the page is tested in `chromium`, which is not installed"
)
expect.set_options(timeout=120_000)

TOKEN = "a-token-for-the-page-tests"
HOSTILE = ["<img src=x onerror=alert(1)>", "constructor", "</td><script>alert(2)</script>" + "W" * 60]
DRAGGED_FILE = """text => {
    const dragged = new DataTransfer();
    dragged.items.add(new File([text], "dropped.csv"));
    return dragged;
}"""
STUDY = """
title = "Tie <b>rod</b>"
[constants]
area = 2
[variables]
f = { dist = "normal", mean = 100, std = 15 }
load = { dist = "normal", mean = 50, std = 40 }
[formulas]
capacity = "area * f"
[limit_states]
yielding = "capacity - load"
[reliability]
method = "form"
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    study = tmp_path_factory.mktemp("named") / "tie.toml"
    study.write_text(STUDY, encoding="utf-8")
    with serving(study, token=TOKEN) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, address):
    """Whatever a test does, no request may leave the origin, and the console may show only `page.refusals`."""
    context = browser.new_context()
    page, requests, problems = context.new_page(), [], []
    page.set_default_timeout(120_000)
    page.refusals = ()
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on(
        "dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else problems.append("alert")
    )
    page.goto(f"{address}/#token={TOKEN}")
    expect(page.locator("main")).to_be_visible()
    yield page
    context.close()
    assert [url for url in requests if not url.removeprefix("blob:").startswith(f"{address}/")] == []
    assert [text for text in problems if not any(refusal in text for refusal in page.refusals)] == []


@pytest.fixture
def truss_table(request, tmp_path):
    """quoFEM's table of a truss, or else one of the same form."""
    try:
        real = request.getfixturevalue("shared_data") / "fe" / "quofem_truss_200.out"
        return shutil.copy(real, tmp_path / real.name)
    except pytest.skip.Exception:
        x = np.random.default_rng(0).normal([500, 250, 25, 205], [25, 10, 3, 15], (200, 4))
        sag = -x[:, 2] / x[:, 3] * (1.5e4 / x[:, 0] + 1.1e4 / x[:, 1])
        header = "Au Ao P E Node_3_Disp_2 Node_2_Disp_2"
        np.savetxt(tmp_path / "truss.out", np.column_stack([x, 0.8 * sag, sag]), header=header, comments="")
        return tmp_path / "truss.out"


def sum_table(folder, names=("a", "b", "y"), rho=0.0):
    """y = a + b, with a and b about 10 ± 3."""
    x = np.random.default_rng(1).multivariate_normal([10, 10], [[9, 9 * rho], [9 * rho, 9]], 40)
    path = folder / "sum.csv"
    np.savetxt(path, np.column_stack([x, x.sum(axis=1)]), delimiter=",", header=",".join(names), comments="")
    return path


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fit(page, table):
    page.get_by_label("Drop a results table").set_input_files(table)
    page.get_by_label("Kind of surrogate").select_option("rsm")
    press(page, "Fit")
    expect(page.locator("#curve svg")).to_be_visible()


def card(page, name):
    return page.get_by_role("group", name=re.compile(rf"^{name}\b")).and_(page.locator("fieldset"))


def figure(page, panel, term):
    return page.locator(f"{panel} dt:text-is('{term}') + dd").inner_text()


def download(page, panel, name, folder):
    with page.expect_download() as coming:
        page.locator(panel).get_by_role("link", name=name, exact=True).click()
    coming.value.save_as(path := folder / coming.value.suggested_filename)
    return path


def tab_to(page, control):
    expect(control).to_be_visible()
    for _ in range(200):
        if control.evaluate("control => control === document.activeElement"):
            assert control.evaluate("control => getComputedStyle(control).outlineStyle") == "solid"
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {control}")


def key_in(page, control, text):
    tab_to(page, control)
    page.keyboard.type(text)


def scrolls_sideways(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


def test_a_table_leads_to_beta_and_to_a_study_that_repeats_it(page, truss_table, tmp_path):
    page.get_by_label("Drop a results table").set_input_files(truss_table)
    page.get_by_label("Role of Node_3_Disp_2").select_option("ignore")
    page.get_by_label("Kind of surrogate").select_option("pce")
    press(page, "Fit")
    expect(page.locator("#quality")).to_contain_text("Node_2_Disp_2 is fitted well")
    expect(page.locator("#quality circle")).to_have_count(200)

    load = card(page, "P")
    load.get_by_label("Distribution").select_option("lognormal")
    load.get_by_label("Scatter as").select_option("cov")
    load.get_by_label("Mean").fill("24,5")
    load.get_by_label("CoV").fill("10 %")
    page.get_by_label("Limit state g").fill("limit - abs(Node_2_Disp_2)")
    page.get_by_label("Value of limit").fill("11,5")
    press(page, "Compute β")
    beta = figure(page, "#beta-job", "β")
    expect(page.get_by_role("img", name="Sobol indices of Node_2_Disp_2")).to_be_visible()
    assert not scrolls_sideways(page)

    assert f"β = {beta}" in download(page, "#beta-job", "Report", tmp_path).read_text(encoding="utf-8")
    on_page = json.loads(download(page, "#beta-job", "results.json", tmp_path).read_bytes())
    study = download(page, "#beta-job", "study.toml", tmp_path)
    stated = tomllib.loads(study.read_text(encoding="utf-8"))
    assert stated["variables"]["P"] == {"dist": "lognormal", "mean": 24.5, "cov": 0.1}
    assert stated["constants"] == {"limit": 11.5}
    cli("run", study)
    repeated = json.loads((tmp_path / "study.out" / "results.json").read_bytes())["reliability"]["g"]["beta"]
    assert repeated == pytest.approx(on_page["reliability"]["g"]["beta"], abs=1e-9)
    assert f"{repeated:.3f}" == beta

    load.get_by_label("Mean").fill("26")
    expect(page.locator("#beta-job")).to_contain_text("Out of date")
    page.reload()
    expect(load.get_by_label("Mean")).to_have_value("26")
    expect(page.locator("#beta-job .stale")).to_contain_text(beta)
    load.get_by_label("Mean").fill("24,5")
    expect(page.locator("#beta-job")).not_to_contain_text("Out of date")


def test_the_keyboard_alone_finds_the_mean_that_reaches_a_target(page, tmp_path):
    tab_to(page, page.get_by_label("Drop a results table"))
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files(sum_table(tmp_path))
    key_in(page, page.get_by_label("Kind of surrogate"), "R")
    key_in(page, page.get_by_role("button", name="Fit", exact=True), "\n")

    tab_to(page, page.get_by_label("a, slider"))
    page.keyboard.press("End")
    greatest = float(page.get_by_label("a", exact=True).input_value())
    key_in(page, page.get_by_label("b", exact=True), "7,5")
    expect(page.locator("#response")).to_contain_text(f"y = {greatest + 7.5:.5g}")
    page.keyboard.type("e3")
    expect(page.locator("#response")).to_contain_text("Extrapolated")

    for name, std in (("a", "0,6"), ("b", "0,8")):
        law = card(page, name).get_by_label("Distribution")
        tab_to(page, law)
        page.keyboard.press("Home")
        key_in(page, card(page, name).get_by_label("Mean"), "10")
        key_in(page, card(page, name).get_by_label("Std. deviation"), std)
    key_in(page, page.get_by_label("Limit state g"), "22 - y")
    key_in(page, page.get_by_label("β to reach"), "3\n")
    assert float(figure(page, "#target-job", "a_mean")) == pytest.approx(22 - 10 - 3 * 1.0, abs=0.05)
    expect(page.locator("#target-job")).to_contain_text("The target is reached at a_mean")
    tab_to(page, page.get_by_role("link", name="study.toml"))
    with page.expect_download():
        page.keyboard.press("Enter")


def test_hostile_names_stay_text_and_drafted_correlations_stay_in_force(page, tmp_path):
    fit(page, sum_table(tmp_path, HOSTILE, rho=0.8))
    for name in HOSTILE:
        expect(page.locator("#columns")).to_contain_text(name)
    expect(page.locator("#correlations input")).to_have_count(1)
    rho = float(page.locator("#correlations input").input_value())
    assert rho == pytest.approx(0.8, abs=0.15)
    expect(page.locator("#assumed")).to_contain_text("1 correlation")

    page.get_by_label("Limit state g").fill("100 - ")  # far beyond the runs
    page.locator("#names button").first.click()
    press(page, "Compute β")
    assert "do not rely on it" in figure(page, "#beta-job", "Status")
    expect(page.locator("#beta-job")).to_contain_text("Warnings")
    expect(page.locator("#beta-job .good, #beta-job .trusted")).to_have_count(0)
    study = download(page, "#beta-job", "study.toml", tmp_path).read_text(encoding="utf-8")
    assert [pair[2] for pair in tomllib.loads(study)["correlation"]["pairs"]] == [rho]
    expect(page.locator("body img, body script")).to_have_count(0)
    assert not scrolls_sideways(page)


def test_faults_stand_next_to_their_fields(page, tmp_path):
    def fault_at(control):
        expect(control).to_have_attribute("aria-invalid", "true")
        return control.locator("xpath=following-sibling::*[@role='alert']")

    page.refusals = ["status of 422"]
    table = tmp_path / "unclear.csv"
    rows = (f"1,{100 + 37 * run};2,{100 + 74 * run}\n" for run in (3, 0, 9, 4, 7, 1, 8, 2, 11, 5))
    table.write_text("a;y\n" + "".join(rows), encoding="utf-8")
    file = page.get_by_label("Drop a results table")
    file.set_input_files(table)
    expect(fault_at(file)).to_contain_text("“Decimal mark”")
    expect(page.get_by_label("Decimal mark")).to_be_focused()
    page.get_by_label("Decimal mark").select_option(",")
    press(page, "Read again")
    expect(page.locator("#columns")).to_contain_text("1.507")

    page.get_by_label("Role of y").select_option("ignore")
    press(page, "Fit")
    expect(page.locator("#columns .fault")).to_contain_text("at least one column as an output")
    page.get_by_label("Role of y").select_option("output")
    page.get_by_label("Kind of surrogate").select_option("rsm")
    press(page, "Fit")

    card(page, "a").get_by_label("Distribution").select_option("normal")
    std = card(page, "a").get_by_label("Std. deviation")
    for typed, told in (("-1", "cannot be negative"), ("1,000", "1.000 or 1000"), ("2 mm", "not a number")):
        std.fill(typed)
        expect(fault_at(std)).to_contain_text(told)
    std.fill("0,05")
    limit_state = page.get_by_label("Limit state g")
    limit_state.fill("3 - yy")
    press(page, "Compute β")
    expect(fault_at(limit_state)).to_contain_text("'yy' is not defined")
    expect(limit_state).to_be_focused()
    expect(page.locator(".fault")).to_have_count(1)


def test_run_folders_are_fitted_and_the_surrogate_can_be_deleted_and_brought_back(page, tmp_path):
    with ZipFile(tmp_path / "beams.zip", "w") as archive:
        for run, (span, load) in enumerate(np.random.default_rng(2).uniform([4, 10], [6, 20], (12, 2))):
            archive.writestr(f"run{run}/job.inp", f"span = {span:.4f}\nload = {load:.4f}\n")
            archive.writestr(f"run{run}/out.txt", f"moment = {span * load / 4:.5f}\n")
    fit(page, tmp_path / "beams.zip")
    expect(page.locator("#variables svg")).to_have_count(2)
    saved = download(page, "#quality", "Download the surrogate", tmp_path)

    press(page, "Delete surrogate beams")
    expect(page.locator("#quality")).to_be_hidden()
    page.get_by_label("Upload a saved surrogate").set_input_files(saved)
    page.get_by_label("span", exact=True).fill("5")
    page.get_by_label("load", exact=True).fill("16")
    expect(page.locator("#response")).to_contain_text("moment = 20")

    page.get_by_label("Limit state g").fill("25 - moment")
    dropped = page.evaluate_handle(DRAGGED_FILE, sum_table(tmp_path).read_text(encoding="utf-8"))
    page.locator("#drop").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.locator("#data-status")).to_contain_text("dropped.csv: 40 runs")
    expect(page.get_by_label("Limit state g")).to_be_hidden()
    press(page, "Open beams.zip")
    expect(page.get_by_label("Limit state g")).to_have_value("25 - moment")


def test_a_named_study_is_drawn_and_runs(page):
    study = page.locator(".study")
    expect(study.get_by_role("heading", name="Tie <b>rod</b>")).to_be_visible()
    expect(study.locator(".edge")).to_have_count(4)
    boxes = {
        node.locator(".name").text_content(): node.bounding_box() for node in study.locator(".node").all()
    }
    assert boxes.keys() == {"area", "f", "load", "capacity", "yielding"}
    for used, user in (
        ("area", "capacity"),
        ("f", "capacity"),
        ("capacity", "yielding"),
        ("load", "yielding"),
    ):
        assert boxes[used]["x"] + boxes[used]["width"] < boxes[user]["x"]

    press(page, "Run")
    study.locator("progress:visible, dl").wait_for()
    study.get_by_text("Cancel", exact=True).dispatch_event("click")
    study.get_by_role("button", name="Resume").or_(study.locator("dl")).wait_for()
    if not study.locator("dl").count():  # unless it was quicker than the click
        press(page, "Resume")
    assert figure(page, ".study", "β") == "3.000"  # (200 - 50) / hypot(30, 40)
    assert float(figure(page, ".study", "Failure probability")) == pytest.approx(
        NormalDist().cdf(-3), rel=0.01
    )
    assert not scrolls_sideways(page)
    expect(study.get_by_role("row", name="capacity formula")).to_contain_text("area, f")


def test_a_token_is_asked_for_and_a_lost_server_is_told(page):
    page.refusals = ["status of 401", "net::ERR_"]
    assert TOKEN not in page.url
    page.evaluate("sessionStorage.clear()")
    page.reload()
    page.get_by_label("Token").fill("wrong")
    press(page, "Continue")
    expect(page.locator("#token-form .fault")).to_contain_text("does not accept")
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Continue")
    expect(page.locator("main")).to_be_visible()

    page.context.set_offline(True)
    press(page, "Run")
    expect(page.locator("#trouble")).to_contain_text("The server does not answer")
    page.context.set_offline(False)
    expect(page.locator("#trouble")).to_be_empty()
