// Which part of a map is in view. A subclass gives `canvas`, `bounds`, `selected`, `pixelOf` and `draw`.

const MARGIN = 26;
const GUTTER = 84; // for the names of a heat map's rows
const MOST_ZOOM = 4096;

function extent(values) {
  return values.reduce(([low, high], value) => (value === null ? [low, high] : [Math.min(low, value), Math.max(high, value)]), [Infinity, -Infinity]);
}

class Viewport {
  middle() {
    return this.bounds.map(([low, high]) => (low + high) / 2);
  }

  // Sizes the canvas. A map has one scale for both axes, with y upwards unless a floor plan has it downwards.
  frame() {
    const [across, up] = this.bounds.map(([low, high]) => high - low || 1);
    this.width = this.canvas.clientWidth;
    const natural = this.heat ? 40 * up : (this.width * up) / across;
    this.height = Math.round(Math.min(Math.max(natural + MARGIN, 280), 1.2 * this.width, 680));
    this.left = this.heat ? GUTTER : MARGIN;
    this.origin = [(this.left + this.width - MARGIN) / 2, this.height / 2];
    const fits = [(this.width - this.left - MARGIN) / across, (this.height - 2 * MARGIN) / up];
    this.unit = this.heat ? fits : [Math.min(...fits), (this.isYDown ? 1 : -1) * Math.min(...fits)];
    this.growth = Math.min(2, Math.sqrt(Math.min(1, this.width / 800)) * this.zoom ** 0.35);
    this.canvas.style.height = `${this.height}px`;
    this.canvas.style.touchAction = this.zoom > 1 ? "none" : "manipulation";
  }

  pixel(x, y) {
    return [x, y].map((value, axis) => this.origin[axis] + (value - this.centre[axis]) * this.unit[axis] * this.zoom);
  }

  inView([x, y]) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  // Zooms about a pixel, which stays where it is. A factor of 0 resets.
  zoomBy(factor, at) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    const change = 1 / this.zoom - 1 / zoom;
    this.zoom = zoom;
    this.moveBy(...at.map((value, axis) => (value - this.origin[axis]) * change));
  }

  // The buttons zoom on the selected mark, and bring it to the middle.
  zoomOnSelection(factor) {
    const at = this.pixelOf(this.selected) ?? this.origin;
    const shift = at.map((value, axis) => (this.heat && axis === 0 && this.selected?.user === undefined ? 0 : value - this.origin[axis]) / this.zoom);
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.moveBy(...shift);
  }

  // Moves the centre by pixels of the unzoomed map, keeping it on the network.
  moveBy(...pixels) {
    const moved = this.bounds.map(([low, high], axis) => Math.min(Math.max(this.centre[axis] + pixels[axis] / this.unit[axis], low), high));
    this.centre = this.zoom > 1 ? moved : this.middle();
    this.draw();
  }
}
