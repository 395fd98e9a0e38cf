// Which part of the world is in the frame. Pixels count from the frame's top left corner.

const LOWEST_FRAME = 340, TALLEST_FRAME = 680;
const LEAST_ZOOM = 0.5, MOST_ZOOM = 2000; // against the view of the whole network

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class Camera {
  constructor(data) {
    this.stretch = data.stretch;
    [this.across, this.up] = ["x", "y"].map((axis) => {
      const values = data.sites.map((site) => site[axis]).sort((one, other) => one - other);
      return { middle: (values[0] + values.at(-1)) / 2, span: 1.16 * (values.at(-1) - values[0]) || 1 };
    });
    // The reader's view, or null for the whole network: its centre, and the pixels in a degree of longitude.
    // It does not depend on the frame's size, so turning a phone keeps the zoom.
    this.chosen = null;
  }

  // Gives the frame about the network's own shape, as far as the window has room.
  resize(width, windowHeight) {
    const height = (width * this.stretch * this.up.span) / this.across.span;
    this.width = width;
    this.height = Math.round(clamp(Math.min(height, 0.9 * windowHeight), LOWEST_FRAME, TALLEST_FRAME));
  }

  get whole() {
    const scale = Math.min(this.width / this.across.span, this.height / (this.stretch * this.up.span));
    return { x: this.across.middle, y: this.up.middle, scale };
  }

  get view() {
    return this.chosen ?? this.whole;
  }

  pixel(place, { x, y, scale } = this.view) {
    return { x: this.width / 2 + (place.x - x) * scale, y: this.height / 2 - (place.y - y) * scale * this.stretch };
  }

  place(pixel, { x, y, scale } = this.view) {
    return { x: x + (pixel.x - this.width / 2) / scale, y: y - (pixel.y - this.height / 2) / (scale * this.stretch) };
  }

  get centre() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  shows({ x, y }) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  // Zooms by a factor, and brings what was under one pixel under another.
  move(from, to, factor = 1) {
    const held = this.place(from), now = this.view.scale, whole = this.whole.scale;
    const scale = clamp(now * factor, Math.min(now, LEAST_ZOOM * whole), MOST_ZOOM * whole);
    const opposite = { x: this.width - to.x, y: this.height - to.y };
    this.chosen = { ...this.place(opposite, { ...held, scale }), scale };
  }
}
