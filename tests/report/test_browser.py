"""The report in a real Chromium: the one that TRANSSHIP_BROWSER names, or one on the path."""

import os
import shutil

import pandas as pd
import pytest

import pyomo_transship as pt
from tests.report.reader import DEVICES, Reader

NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
BROWSER = os.environ.get("TRANSSHIP_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
if "TRANSSHIP_BROWSER" not in os.environ:
    for library in ("matplotlib", "plotly", "playwright"):
        pytest.importorskip(library)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium")

MARKUP = "</script><b>x"
PLACES = {"Mill": (53.0, 9.0), MARKUP: (50.0, 9.0), "Paris": (48.9, 2.4), "Wien": (48.2, 16.4), "Linz": (49.1, 12.7)}
"""Linz is halfway from the hub to Wien, so one lane covers the other."""

HUB = PLACES[MARKUP]
on_a_phone = pytest.mark.parametrize("reader", ["phone"], indirect=True)
at_a_desk = pytest.mark.parametrize("reader", ["desk"], indirect=True)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Paris takes tea in both months, and Wien and Linz take a product named in markup in June."""
    demand = [("Paris", "tea", "May", 10), ("Paris", "tea", "June", 20), ("Wien", MARKUP, "June", 35)]
    demand.append(("Linz", MARKUP, "June", 5))
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": "Mill", "product": ["tea", MARKUP], "quantity": 100}),
        hubs=pd.DataFrame({"hub": [MARKUP], "capacity": 80}),
        demand=pd.DataFrame(demand, columns=["customer", "product", "period", "quantity"]),
        lanes=pd.DataFrame({"from": ["Mill", *[MARKUP] * 3], "to": [MARKUP, "Paris", "Wien", "Linz"], "cost": 2}),
        sites=pd.DataFrame([(name, *place) for name, place in PLACES.items()], columns=["name", "lat", "lon"]),
    )
    path = tmp_path_factory.mktemp("report") / "plan.html"
    pt.write_report(pt.solve(problem), path)
    return path.as_uri()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture(scope="module")
def readers(browser, report):
    """A page for each device, which the tests share because it is slow to open."""
    contexts = {device: browser.new_context(offline=True, **options) for device, options in DEVICES.items()}
    return {device: Reader(context, report, device) for device, context in contexts.items()}


@pytest.fixture(params=DEVICES)
def reader(readers, request):
    """Whatever a test does, the page must ask for nothing and raise no error."""
    reader = readers[request.param]
    reader.start_over()
    yield reader
    assert reader.faults == []


def along(start, end, share):
    return [one + share * (other - one) for one, other in zip(start, end, strict=True)]


def test_names_and_zoom_outlast_a_turn_of_the_screen(reader):
    size = DEVICES[reader.device]["viewport"]
    assert reader.names() == set(PLACES)
    reader.page.click("#map-in")
    scale = reader.scale()
    for turned in ({"width": size["height"], "height": size["width"]}, size):
        reader.page.set_viewport_size(turned)
        reader.settle()
        assert MARKUP in reader.names()
        assert reader.scale() == pytest.approx(scale)
        assert reader.page.evaluate("[visualViewport.scale, document.documentElement.scrollWidth]") == [
            1,
            turned["width"],
        ]
    reader.page.click("#map-whole")
    assert reader.names() == set(PLACES)


def test_the_filters_and_the_map_agree_after_going_back(reader):
    page = reader.page
    page.click("#map-in")
    page.select_option("#map-product", label="tea")
    page.select_option("#map-period", label="May")
    scale = reader.scale()
    page.goto("about:blank")
    page.go_back()
    reader.settle()
    assert page.locator("select.filter option:checked").all_text_contents() == ["tea", "May"]
    assert reader.status().startswith("Lanes in use: 2. The widest carries 10.")
    assert reader.scale() == pytest.approx(scale)


def test_open_details_follow_the_filters(reader):
    page = reader.page
    reader.press(*reader.pixel(*PLACES["Paris"]))
    page.select_option("#map-period", label="May")
    assert reader.details() == ["Paris, customer", "Demand 10", "Receives 10", "Filter: May"]
    page.select_option("#map-period", label="All periods")
    assert reader.details() == ["Paris, customer", "Demand 30", "Receives 30"]
    page.select_option("#map-product", label=MARKUP)
    assert reader.details() == []
    assert "Paris" not in reader.names()


def test_a_press_near_a_hub_gives_the_hub(reader):
    """Even on one of its lanes."""
    off = 18 if reader.device == "phone" else 8
    for across, down in ((0, 0), (0, -off), (off, 0), (-off, 0), (0, off)):
        x, y = reader.pixel(*HUB)
        reader.press(x + across, y + down)
        assert reader.details() == [f"{MARKUP}, hub", "Receives 70", "Sends 70", "Use 75% of 80 at its peak"]
        reader.page.keyboard.press("Escape")
    assert reader.page.locator("b", has_text="x").count() == 0


def test_a_lane_answers_all_along_and_under_another(reader):
    for share in (0.2, 0.27, 0.43, 0.58, 0.73):
        reader.press(*reader.pixel(*along(HUB, PLACES["Paris"], share)))
        assert reader.details() == [f"{MARKUP} \u2192 Paris", "Quantity 30", "Transport 60, or 2 a unit"]
    reader.press(*reader.pixel(*along(HUB, PLACES["Linz"], 0.5)))
    first = reader.details()[0]
    reader.page.click("#map-next")
    assert {first, reader.details()[0]} == {f"{MARKUP} \u2192 Wien", f"{MARKUP} \u2192 Linz"}


def test_a_hubs_use_says_that_it_is_of_all_products(reader):
    reader.page.select_option("#map-product", label="tea")
    reader.press(*reader.pixel(*HUB))
    use = "Use 75% of 80 at its peak, all products together"
    assert reader.details()[1:] == ["Receives 30", "Sends 30", use, "Filter: tea"]


def test_the_keyboard_alone(reader):
    def keys(*names):
        for name in names:
            reader.page.keyboard.press(name)

    reader.page.evaluate("document.getElementById('map-product').focus()")
    keys("ArrowDown", "Tab", "Tab", "ArrowDown")
    assert reader.details() == ["Mill, plant", "Sends 30", "Filter: tea"]
    scale = reader.scale()
    keys("Tab", "Enter", "Tab", "Tab", "Tab", "+", "-")
    assert reader.scale() == pytest.approx(2 * scale)
    (west, _), _ = reader.ranges()
    keys("ArrowRight")
    assert reader.ranges()[0][0] > west
    keys("0", "Tab", "Tab", "Enter")
    assert reader.scale() == pytest.approx(scale)
    assert reader.details()[:2] == [f"Mill \u2192 {MARKUP}", "Quantity 30"]
    keys("Escape")
    assert reader.details() == []
    assert reader.page.evaluate("document.activeElement.id") == "map"


@at_a_desk
def test_the_mouse_points_and_drags(reader):
    mouse, tip = reader.page.mouse, reader.page.locator("#map-tip")
    x, y = reader.pixel(*HUB)
    mouse.move(x, y)
    assert tip.inner_text().startswith(f"{MARKUP}, hub")
    mouse.down()
    mouse.move(x + 50, y - 30, steps=2)
    mouse.up()
    assert reader.pixel(*HUB) == pytest.approx((x + 50, y - 30), abs=1)
    mouse.move(0, 0)
    assert not tip.is_visible() and reader.details() == []


@on_a_phone
def test_fingers_pinch_and_drag(reader):
    scale, (x, y) = reader.scale(), reader.pixel(*HUB)
    reader.swipe(((x, y - 30), (x, y - 90)), ((x, y + 30), (x, y + 90)))
    assert reader.scale() == pytest.approx(3 * scale, rel=0.02)
    assert reader.pixel(*HUB) == pytest.approx((x, y), abs=2)
    reader.swipe(((x, y), (x + 20, y + 80)))
    assert reader.pixel(*HUB) == pytest.approx((x + 20, y + 80), abs=2)
    assert reader.page.evaluate("visualViewport.scale") == 1 and reader.details() == []


@on_a_phone
def test_buttons_fit_a_finger_and_details_go_away(reader):
    reader.press(*reader.pixel(*HUB))
    controls = reader.page.locator("#live-map button, #live-map select")
    assert min(controls.evaluate_all("all => all.flatMap(one => [one.offsetWidth, one.offsetHeight])")) >= 44
    reader.page.tap("#map-close")
    assert reader.details() == []
    reader.press(*reader.pixel(*HUB))
    reader.press(*reader.pixel(52.0, 15.0))
    assert reader.details() == [] and not reader.page.is_visible("#map-tip")


def test_the_chart_over_time_fits_at_about_its_own_size(reader):
    chart = reader.page.get_by_alt_text("by period")
    right, shown, own = chart.evaluate("chart => [chart.x + chart.width, chart.width, chart.naturalWidth]")
    assert right <= DEVICES[reader.device]["viewport"]["width"]
    assert 0.95 < shown / own < 1.2


@at_a_desk
def test_the_still_map_takes_over_in_print(reader):
    page, still = reader.page, reader.page.locator("#live-map + .figure")
    assert not still.is_visible()
    page.emulate_media(media="print")
    shown = still.is_visible(), page.is_visible("#map")
    page.emulate_media(media="screen")
    assert shown == (True, False)


def test_a_phone_without_scripts_shows_figures_and_tables(browser, report):
    with browser.new_context(offline=True, java_script_enabled=False, **DEVICES["phone"]) as context:
        page = context.new_page()
        page.goto(report)
        assert not page.is_visible("#map")
        assert page.locator("img:visible").evaluate_all("all => all.map(one => one.naturalWidth > 0)") == [True] * 3
        assert page.get_by_role("cell", name="Outbound transport").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
