"""The report in a real Chromium: the one that TRANSSHIP_BROWSER names, or one on the path."""

import os
import shutil

import pandas as pd
import pytest

import pyomo_transship as pt

NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
BROWSER = os.environ.get("TRANSSHIP_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
if "TRANSSHIP_BROWSER" not in os.environ:
    for library in ("matplotlib", "plotly", "playwright"):
        pytest.importorskip(library)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium")

MARKUP = "</script><b>x"
PLACES = {"Mill": (53.0, 9.0), MARKUP: (50.0, 9.0), "Paris": (48.9, 2.4), "Wien": (48.2, 16.4)}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Paris takes tea in both months, and Wien takes the other product in June. A product's name is markup too."""
    demand = [("Paris", "tea", "May", 10), ("Paris", "tea", "June", 20), ("Wien", MARKUP, "June", 40)]
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": "Mill", "product": ["tea", MARKUP], "quantity": 100}),
        hubs=pd.DataFrame({"hub": [MARKUP], "capacity": 80}),
        demand=pd.DataFrame(demand, columns=["customer", "product", "period", "quantity"]),
        lanes=pd.DataFrame({"from": ["Mill", MARKUP, MARKUP], "to": [MARKUP, "Paris", "Wien"], "cost": [1, 2, 3]}),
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


@pytest.fixture
def page(browser, report):
    """The report with its map drawn. Whatever a test does, the page must ask for nothing and raise no error."""
    with browser.new_context(offline=True) as context:
        page, faults = context.new_page(), []
        page.on("request", lambda request: request.url.startswith((report, "data:")) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(report)
        wait_for_status(page, "Lanes in use: 3. The widest carries 70.")
        yield page
    assert faults == []


def wait_for_status(page, words):
    page.locator("#map-status", has_text=words).wait_for()


def details(page, lat, lon):
    """The lines that show when the mouse comes to a place."""
    page.locator("#map").scroll_into_view_if_needed()
    page.mouse.move(0, 0)
    page.locator(".hovertext").wait_for(state="detached")
    box = page.locator("#map").bounding_box()
    (west, east), (south, north) = ranges(page)
    across, down = (lon - west) / (east - west), (north - lat) / (north - south)
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    page.locator(".hovertext").wait_for()
    return page.locator(".hovertext .line").all_text_contents()


def ranges(page):
    return page.locator("#map").evaluate("map => [map.layout.xaxis.range, map.layout.yaxis.range]")


def test_hover_tells_of_sites_and_lanes_and_labels_stay_text(page):
    assert details(page, *PLACES[MARKUP]) == [f"{MARKUP}, hub", "Receives 70", "Sends 70", "Use 75% of 80 at its peak"]
    assert details(page, 49.45, 5.7) == [f"{MARKUP} \u2192 Paris", "Quantity 30", "Transport 60, or 2 a unit"]
    page.evaluate("Plotly.Plots.resize('map')")  # It takes the height out of the layout.
    assert MARKUP in page.locator(".annotation-text").all_text_contents()
    assert MARKUP in page.locator("td").all_text_contents()
    assert page.locator("b", has_text="x").count() == 0


def test_the_filters_choose_what_is_drawn(page):
    page.select_option("#map-product", label="tea")
    wait_for_status(page, "Lanes in use: 2. The widest carries 30.")
    assert "Wien" not in page.locator(".annotation-text").all_text_contents()
    page.select_option("#map-period", label="May")
    wait_for_status(page, "Lanes in use: 2. The widest carries 10.")
    assert details(page, *PLACES["Paris"]) == ["Paris, customer", "Demand 10", "Receives 10"]
    page.select_option("#map-product", label=MARKUP)
    wait_for_status(page, "Lanes in use: 0.")


def test_a_zoom_outlasts_a_filter(page):
    (west, east), _ = ranges(page)
    page.locator('[data-title="Zoom in"]').click()
    page.select_option("#map-product", label="tea")
    wait_for_status(page, "Lanes in use: 2.")
    (near_west, near_east), _ = ranges(page)
    assert near_east - near_west == pytest.approx((east - west) / 2, rel=0.01)


def test_the_still_map_takes_over_in_print(page):
    still = page.locator("#live-map + .figure")
    assert not still.is_visible()
    page.emulate_media(media="print")
    assert still.is_visible() and not page.locator("#map").is_visible()


@pytest.mark.parametrize("has_scripts", [True, False])
def test_a_phone_shows_figures_and_tables(browser, report, has_scripts):
    with browser.new_context(
        offline=True, java_script_enabled=has_scripts, viewport={"width": 390, "height": 800}
    ) as c:
        page = c.new_page()
        page.goto(report)
        assert page.locator("#map").is_visible() == has_scripts
        figures = page.locator("img:visible").evaluate_all("images => images.map(image => image.naturalWidth > 0)")
        assert figures == [True] * (1 if has_scripts else 2)
        assert page.get_by_role("cell", name="Outbound transport").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
