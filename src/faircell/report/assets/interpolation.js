// A heat map between a survey's points: each square takes a mean of the points within reach.

const SQUARE = 4; // pixels
const INTERPOLATED_OPACITY = 0.55;

// `points` are [x, y, level], in pixels and from 0 to 1. The colour fades where no point is near.
function paintInterpolated(pen, points, reach, width, height, ramp) {
  const [columns, rows] = [width, height].map((pixels) => Math.ceil(pixels / SQUARE));
  const [sum, weight, nearness] = [0, 0, 0].map(() => new Float64Array(columns * rows));
  const radius = reach / SQUARE;
  const span = (centre, count) => [Math.max(0, Math.ceil(centre - radius)), Math.min(count - 1, centre + radius)];
  for (const [left, top, level] of points) {
    const [x, y] = [left / SQUARE - 0.5, top / SQUARE - 0.5];
    const [[first, last], [highest, lowest]] = [span(x, columns), span(y, rows)];
    for (let row = highest; row <= lowest; row++) {
      for (let column = first; column <= last; column++) {
        const away = Math.sqrt((column - x) ** 2 + (row - y) ** 2) / radius;
        if (away >= 1) continue;
        const [square, part] = [row * columns + column, ((1 - away) / (away + 0.05)) ** 2]; // Shepard's weights
        sum[square] += part * level;
        weight[square] += part;
        nearness[square] = Math.max(nearness[square], 1 - away);
      }
    }
  }
  const image = new ImageData(columns, rows);
  weight.forEach((total, square) => {
    if (!total) return;
    const opacity = 255 * INTERPOLATED_OPACITY * Math.min(1, 3 * nearness[square]);
    image.data.set([...levelMix(ramp, sum[square] / total), opacity], 4 * square);
  });
  const small = Object.assign(element("canvas"), { width: columns, height: rows });
  small.getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(small, 0, 0, columns * SQUARE, rows * SQUARE);
}
