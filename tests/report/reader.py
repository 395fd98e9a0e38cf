"""Someone who reads a report in a browser, at a desk with a mouse or on a phone with fingers."""

DEVICES = {
    "desk": {"viewport": {"width": 1200, "height": 900}},
    "phone": {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True},
}
_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


class Reader:
    """An open report. ``faults`` collects its errors, and whatever it asks the network for."""

    def __init__(self, context, address, device):
        self.page = page = context.new_page()
        self.device = device
        self.faults = faults = []
        page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        self._protocol = context.new_cdp_session(page)
        page.goto(address)
        self.settle()

    def settle(self):
        """Wait until the map is drawn at the size of its frame."""
        self.page.locator("#map-status", has_text="Lanes in use").wait_for()
        self.page.evaluate(_TWO_FRAMES)
        self.page.evaluate(_TWO_FRAMES)
        assert self.page.evaluate("document.getElementById('map-plot').layout.width") == round(self.frame()["width"])

    def start_over(self):
        self.page.set_viewport_size(DEVICES[self.device]["viewport"])
        self.page.evaluate("""() => {
            for (const menu of document.querySelectorAll("select")) {
                if (menu.value) { menu.value = ""; menu.dispatchEvent(new Event("change")); }
            }
            for (const id of ["map-close", "map-whole"]) document.getElementById(id).click();
            document.getElementById("map").scrollIntoView({block: "center"});
        }""")

    def frame(self):
        return self.page.locator("#map").bounding_box()

    def ranges(self):
        return self.page.locator("#map-plot").evaluate("plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]")

    def scale(self):
        """The pixels in a degree of longitude."""
        (west, east), _ = self.ranges()
        return round(self.frame()["width"]) / (east - west)

    def pixel(self, lat, lon):
        """Where Plotly has drawn a place, in the window."""
        box, ((west, east), (south, north)) = self.frame(), self.ranges()
        across, down = (lon - west) / (east - west), (north - lat) / (north - south)
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def press(self, x, y):
        (self.page.touchscreen.tap if self.device == "phone" else self.page.mouse.click)(x, y)

    def swipe(self, *fingers):
        """Move fingers together, each from one pixel to another."""
        for step in range(5):
            points = [
                {"id": at, "x": x + (to_x - x) * step / 4, "y": y + (to_y - y) * step / 4}
                for at, ((x, y), (to_x, to_y)) in enumerate(fingers)
            ]
            kind = "touchMove" if step else "touchStart"
            self._protocol.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        self._protocol.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        self.settle()

    def details(self):
        return self.page.locator("#map-details:visible #map-lines div").all_text_contents()

    def names(self):
        return set(self.page.locator(".annotation-text").all_text_contents())

    def status(self):
        return self.page.locator("#map-status").text_content()
