// Paints a view of the map. `map` gives the data and turns positions into pixels.

const [STAYS, MOVED, LEFT_OUT] = [0, 1, 2];
const MOST_CAPTIONS = 8;
const LABEL_HEIGHT = 15;

const levelColour = (stops, level) => `rgb(${levelMix(stops, level)})`;

function levelMix(stops, level) {
  const place = Math.min(Math.max(level, 0), 1) * (stops.length - 1);
  const below = Math.min(Math.floor(place), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => channel(below, at) + (place - below) * (channel(below + 1, at) - channel(below, at)));
  return mixed.map(Math.round);
}

const distance = (from, to) => Math.hypot(from[0] - to[0], from[1] - to[1]);

function polygon(pen, [x, y], radius, corners) {
  pen.beginPath();
  corners.forEach(([across, down]) => pen.lineTo(x + radius * across, y + radius * down));
  pen.closePath();
}

function circle(pen, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function segment(pen, from, to) {
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  pen.stroke();
}

function cross(pen, [x, y], arm) {
  for (const lean of [-arm, arm]) segment(pen, [x - arm, y - lean], [x + arm, y + lean]);
}

// Writes beside a station, where no other station is as near and no label stands. Returns whether there was room.
function paintLabel(map, pen, station, text, colour) {
  const [[x, y], width, gap] = [map.stationPixels[station], pen.measureText(text).width + 4, 1.2 * map.stationRadius(station) + 4];
  const corners = [[x - width / 2, y + gap], [x - width / 2, y - gap - LABEL_HEIGHT], [x + gap, y - LABEL_HEIGHT / 2], [x - gap - width, y - LABEL_HEIGHT / 2]];
  const corner = corners.find(([left, top]) => {
    const away = ([across, down]) => Math.hypot(Math.max(left - across, 0, across - left - width), Math.max(top - down, 0, down - top - LABEL_HEIGHT));
    const isInView = map.inView([left, top]) && map.inView([left + width, top + LABEL_HEIGHT]);
    const clashes = map.labels.some(([from, to, at]) => left < to + 2 && from < left + width + 2 && Math.abs(at - top) <= LABEL_HEIGHT);
    return isInView && !clashes && [...map.stacks.keys()].every((other) => other === station || away(map.stationPixels[other]) > gap + 3);
  });
  if (!corner) return false;
  map.labels.push([corner[0], corner[0] + width, corner[1]]);
  pen.fillStyle = "#fffd";
  pen.fillRect(...corner, width, LABEL_HEIGHT);
  pen.fillStyle = colour;
  pen.fillText(text, corner[0] + 2, corner[1] + 11);
  return true;
}

function paintAllocation(map, pen) {
  if (map.heat) paintHeat(map, pen);
  else paintLinks(map, pen);
  paintUsers(map, pen);
  if (map.heat) return paintRowNames(map, pen);
  paintStations(map, pen);
  paintMarks(map, pen);
  paintScaleBar(map, pen);
}

// As many names as fit, those of the marked stations first.
function paintRowNames(map, pen) {
  const marked = map.view.markedStations.map(([station]) => station);
  pen.clearRect(0, 0, map.left, map.height);
  pen.textAlign = "right";
  for (const station of map.stationPixels.keys()) {
    const at = map.stationPixels[station];
    if (!at || !map.inView(at)) continue;
    pen.fillStyle = marked.includes(station) ? map.colours.marked : map.colours.ink;
    if (marked.includes(station)) {
      polygon(pen, at, 4, [[1, 0], [-1, 1], [-1, -1]]);
      pen.fill();
    }
    if (!map.stacks.has(station)) continue;
    const name = map.data.names[station];
    pen.fillText(name.length > 11 ? `…${name.slice(-10)}` : name, at[0] - 7, at[1] + 4, at[0] - 11);
  }
}

function paintHeat(map, pen) {
  const [left, top] = map.pixel(-0.5, -0.5);
  const [right, bottom] = map.pixel(map.heat.columns - 0.5, map.heat.rows - 0.5);
  pen.imageSmoothingEnabled = false;
  if (map.image.complete) pen.drawImage(map.image, left, top, right - left, bottom - top);
}

function paintLinks(map, pen) {
  const { view, colours } = map;
  pen.lineWidth = 0.4 + 0.2 * view.userSize;
  pen.globalAlpha = Math.min(0.9, view.opacity * map.growth);
  for (const [kind, colour] of [[STAYS, colours.grey], [MOVED, colours.moved]]) {
    pen.strokeStyle = colour;
    map.userPixels.forEach((from, user) => {
      const to = map.stationPixels[view.association[user]];
      if (from && to && view.kind[user] === kind) segment(pen, from, to);
    });
  }
  pen.globalAlpha = 1;
}

function paintUsers(map, pen) {
  const { view, colours } = map;
  const radius = Math.min(4.5, Math.max(0.62 * view.userSize * map.growth, map.heat ? 1.3 : 0.8));
  // A rim of white keeps a dark dot in sight on a heat map's dark cells.
  pen.fillStyle = "#fff";
  for (const at of map.heat ? map.userPixels.filter(Boolean) : []) {
    circle(pen, at, 1.4 * radius + 1);
    pen.fill();
  }
  pen.lineWidth = 1.8;
  pen.strokeStyle = colours.marked;
  map.userPixels.forEach((at, user) => {
    if (!at) return;
    const kind = view.kind[user];
    pen.fillStyle = kind === MOVED ? colours.moved : colours.ink;
    if (kind === LEFT_OUT) return cross(pen, at, radius + 1.5);
    if (kind === MOVED) polygon(pen, at, 1.4 * radius, [[0, -1], [1, 0], [0, 1], [-1, 0]]);
    else circle(pen, at, radius);
    pen.fill();
  });
}

function paintStations(map, pen) {
  const { colours } = map;
  // Counts go first, so that none hides a station.
  Object.assign(pen, { fillStyle: colours.ink, strokeStyle: "#fff", lineWidth: 2.5 });
  for (const [station, { length }] of map.stacks) {
    const [x, y] = map.stationPixels[station];
    for (const write of length > 1 ? ["strokeText", "fillText"] : []) pen[write](`×${length}`, x + map.stationRadius(station) + 2, y + 8);
  }
  pen.lineWidth = 0.8;
  for (const station of map.stacks.keys()) {
    const [at, colour, radius] = [map.stationPixels[station], map.stationColour(station), map.stationRadius(station)];
    pen.fillStyle = colour ?? "#fff";
    pen.strokeStyle = colour ? colours.ink : colours.grey;
    polygon(pen, at, radius, [[0, -1.1], [1, 0.75], [-1, 0.75]]);
    pen.fill();
    pen.stroke();
  }
}

// Rings, then captions for as many of the foremost stations as fit without touching.
function paintMarks(map, pen) {
  const { view, colours } = map;
  const stations = view.markedStations.filter(([station]) => map.stacks.has(station));
  pen.strokeStyle = colours.marked;
  pen.lineWidth = 1.6;
  for (const [station] of stations) {
    const at = map.stationPixels[station];
    circle(pen, at, 1.2 * map.stationRadius(station) + 3);
    pen.stroke();
  }
  for (const at of view.markedUsers.map((user) => map.userPixels[user]).filter(Boolean)) {
    circle(pen, at, 7);
    pen.stroke();
  }
  let room = MOST_CAPTIONS * Math.min(1, map.width / 700);
  for (const [station, caption] of stations) if (room > 0) room -= paintLabel(map, pen, station, caption, colours.marked);
}

function paintScaleBar(map, pen) {
  const pixelsPerMetre = map.unit[0] * map.zoom;
  const decade = 10 ** Math.floor(Math.log10(110 / pixelsPerMetre));
  const metres = [5, 2, 1].map((times) => times * decade).find((length) => length * pixelsPerMetre <= 110.01);
  const [end, base] = [14 + metres * pixelsPerMetre, map.height - 12];
  Object.assign(pen, { strokeStyle: map.colours.ink, fillStyle: map.colours.ink, lineWidth: 1.5 });
  segment(pen, [14, base], [end, base]);
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${Number(metres.toPrecision(1))} m`, end + 6, base + 4);
}

// A mark that is selected or pointed at, with its links.
function paintPick(map, pen, { user, station }) {
  Object.assign(pen, { strokeStyle: map.colours.ink, lineWidth: 1.3 });
  map.userPixels.forEach((from, other) => {
    const home = map.view.association[other];
    const linked = from && map.stationPixels[home] && map.view.kind[other] !== LEFT_OUT && !map.heat;
    if (linked && (other === user || home === station)) segment(pen, from, map.stationPixels[home]);
  });
  const at = map.userPixels[user] ?? map.stationPixels[station];
  circle(pen, at, user === undefined ? 13 : 7);
  for (const [strokeStyle, lineWidth] of [["#fff", 4], [map.colours.ink, 2]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}
