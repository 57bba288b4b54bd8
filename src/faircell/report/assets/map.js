// The map's marks, selection and details. The details are the rows of the page's tables.

const REACH = 16; // how near the pointer must be to a mark, in pixels
const STACKED = 4; // stations nearer than this are drawn as one stack
const NAME_HEIGHT = 18; // likewise for the rows of a heat map
const MOST_NAMED = 6;

const signed = (number) => String(number).replace("-", "−");
const press = (buttons, chosen) => buttons.forEach((button, place) => button.setAttribute("aria-pressed", place === chosen));

class NetworkMap extends Viewport {
  constructor(root, data) {
    super();
    [this.root, this.data] = [root, data];
    ({ heat: this.heat, colours: this.colours } = this.data);
    [this.canvas, this.tip, this.details] = ["canvas", ".tip", ".details"].map((part) => root.querySelector(part));
    this.painted = element("canvas"); // kept, so that hovering does not paint every mark again
    this.estimated = new Set(this.data.estimated);
    this.bounds = this.heat
      ? [[-0.5, this.heat.columns - 0.5], [-0.5, this.heat.rows - 0.5]]
      : [0, 1].map((axis) => extent([...this.data.users[axis], ...this.data.stations[axis]]));
    [this.zoom, this.centre] = [1, this.middle()];
    this.selected = null;
    this.stationRows = new Map(tables.stations.columns[0].map((name, row) => [name, row]));
  }

  start() {
    const { root, data } = this;
    if (this.heat) this.image = Object.assign(new Image(), { onload: () => this.draw(), src: this.heat.source });
    root.hidden = false;
    this.viewButtons = data.views.length > 1 ? this.addButtons(data.views.map((view) => view.name), (place) => this.show(data.views[place])) : [];
    this.listen();
    this.linkTables();
    this.show(data.views[0]);
    new ResizeObserver(() => this.width !== this.canvas.clientWidth && requestAnimationFrame(() => this.draw())).observe(root);
  }

  addButtons(names, choose) {
    const group = element("div");
    this.root.querySelector(".choices").prepend(group);
    return names.map((name, place) => group.appendChild(Object.assign(element("button", name), { onclick: () => choose(place) })));
  }

  show(view) {
    this.view = view;
    press(this.viewButtons, this.data.views.indexOf(view));
    this.select(this.selected);
  }

  stationRadius(station) {
    return 0.75 * this.view.stationSize[station] * this.growth;
  }

  stationColour(station) {
    const level = this.view.level[station];
    return level === null ? null : levelColour(this.data.levels, level);
  }

  showsUser() {
    return true;
  }

  showsStation(station) {
    return this.view.level[station] !== null || !this.estimated.has(station) || station === this.selected?.station;
  }

  pixelOf(mark) {
    return mark && (this.userPixels[mark.user] ?? this.stationPixels[mark.station]);
  }

  paint(pen) {
    paintAllocation(this, pen);
  }

  draw() {
    this.frame();
    const { data: { users, stations }, view } = this;
    this.stationPixels = stations[0].map((x, station) => {
      if (x === null || !this.showsStation(station)) return null;
      const at = this.pixel(x, stations[1][station]);
      return this.heat ? [GUTTER - 7, at[1]] : at;
    });
    this.userPixels = users[0].map((x, user) => {
      return x === null || !this.showsUser(user) ? null : this.pixel(x, this.heat ? stations[1][view.association[user]] : users[1][user]);
    });
    this.stack();
    this.writeLegend();
    if (!this.width) return;
    for (const canvas of [this.canvas, this.painted]) {
      [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    const pen = Object.assign(this.painted.getContext("2d"), { font: "12px system-ui, sans-serif", lineJoin: "round" });
    this.labels = []; // where some stand already
    this.paint(pen);
    this.pick(null);
  }

  // Groups the stations that would hide each other. A stack's leader is the one that is drawn,
  // named and pointed at: a marked one if it has any, and otherwise one that is in use.
  stack() {
    const reach = this.heat ? NAME_HEIGHT : STACKED;
    const all = [...this.stationPixels.keys()];
    const order = new Set([...this.view.markedStations.map(([station]) => station), ...all.filter((station) => this.stationColour(station)), ...all]);
    const leaders = new Map(); // by square of a grid
    this.stacks = new Map();
    for (const station of order) {
      const at = this.stationPixels[station];
      if (!at) continue;
      const [column, row] = at.map((value) => Math.floor(value / reach));
      const around = [-1, 0, 1].flatMap((across) => [-1, 0, 1].flatMap((down) => leaders.get(`${column + across} ${row + down}`) ?? []));
      const leader = around.find((other) => distance(this.stationPixels[other], at) < reach);
      if (leader !== undefined) this.stacks.get(leader).push(station);
      else {
        this.stacks.set(station, [station]);
        leaders.set(`${column} ${row}`, [...(leaders.get(`${column} ${row}`) ?? []), station]);
      }
    }
  }

  stackOf(station) {
    return [...this.stacks.values()].find((stack) => stack.includes(station)) ?? [];
  }

  nearest([x, y]) {
    let [found, least] = [null, Infinity];
    for (const [kind, pixels] of [["station", this.stationPixels], ["user", this.userPixels]]) {
      // In a heat map a name is its station and a whole column is its user.
      if (this.heat && (kind === "station") !== x < GUTTER) continue;
      // On a map, a station wins over the users under it.
      const [slack, upright] = [kind === "station" ? 4 : 0, this.heat && kind === "user" ? 0 : 1];
      pixels.forEach((at, index) => {
        if (!at || (kind === "station" && !this.stacks.has(index))) return;
        const away = Math.hypot(at[0] - x, upright * (at[1] - y)) - slack;
        if (away < least) [found, least] = [{ [kind]: index }, away];
      });
    }
    if (!this.heat && least > REACH) return null;
    return this.stacks.get(found?.station)?.includes(this.selected?.station) ? this.selected : found;
  }

  // Outlines the selected mark and the one pointed at. Only the latter's details stand on the map.
  pick(pointed) {
    const pen = this.canvas.getContext("2d");
    pen.clearRect(0, 0, this.width, this.height);
    pen.drawImage(this.painted, 0, 0, this.width, this.height);
    for (const each of [this.selected, pointed]) if (this.pixelOf(each)) paintPick(this, pen, each);
    const at = this.pixelOf(pointed);
    this.tip.hidden = !at || at === this.pixelOf(this.selected);
    if (this.tip.hidden) return;
    this.writeFacts(this.tip, pointed);
    const [width, height] = [this.tip.offsetWidth, this.tip.offsetHeight];
    const top = at[1] + 16 + height < this.height ? at[1] + 16 : at[1] - 16 - height;
    this.tip.style.left = `${Math.max(0, Math.min(at[0] + 12, this.width - width))}px`;
    this.tip.style.top = `${Math.max(0, Math.min(top, this.height - height))}px`;
  }

  writeFacts(box, mark) {
    const [title, ...facts] = this.facts(mark);
    box.replaceChildren(element("b", title.join(" ")));
    for (const fact of facts) box.appendChild(element("div")).append(...fact.map((text) => element("span", text)));
  }

  // The tables are about the first view. For another, say only what the view itself knows.
  facts(mark) {
    const { names } = this.data;
    const row = mark.user === undefined ? tables.stations.facts(this.stationRows.get(names[mark.station])) : tables.users.facts(mark.user);
    const facts = this.view === this.data.views[0] ? row : [row[0], ...this.viewFacts(mark)];
    const others = this.stackOf(mark.station).filter((station) => station !== mark.station).map((station) => names[station]);
    const more = others.length > MOST_NAMED ? ` and ${others.length - MOST_NAMED} more` : "";
    return others.length ? [...facts, ["Also here", others.slice(0, MOST_NAMED).join(", ") + more]] : facts;
  }

  viewFacts({ user, station }) {
    const { association, kind } = this.view;
    if (user === undefined) return [["Users", association.filter((_, other) => this.serves(station, other)).length]];
    return [["Station", kind[user] === LEFT_OUT ? "none" : this.data.names[association[user]]]];
  }

  serves(station, user, view = this.view) {
    return view.association[user] === station && view.kind[user] !== LEFT_OUT;
  }

  // Keeps a mark until another is chosen. The users of a station or a place are then the only ones listed.
  select(mark) {
    this.selected = mark;
    this.draw();
    const { names, views } = this.data;
    const [line, station, clear] = [this.root.querySelector(".selection"), mark?.station, () => this.select(null)];
    if ((mark?.points ?? station) !== this.listed) {
      if (mark?.points) tables.users.restrict((user) => mark.points.has(user), "Only those of the selected place.", clear);
      else tables.users.restrict(station === undefined ? null : (user) => this.serves(station, user, views[0]), `Only those served by station ${names[station]}.`, clear);
    }
    this.listed = mark?.points ?? station;
    line.hidden = this.details.hidden = !mark;
    if (!mark) return;
    this.writeFacts(this.details, mark);
    const stack = this.stackOf(station);
    const choices = (stack.length > 1 ? stack : []).map((other) => {
      const choose = () => (this.select({ station: other }), line.querySelector("[aria-pressed=true]")?.focus());
      return Object.assign(element("button", names[other]), { onclick: choose });
    });
    press(choices, stack.indexOf(station));
    const remark = choices.length ? ", of those stacked here:" : this.pixelOf(mark) || mark.points ? "" : ", which is not on this map";
    const title = element("span", `Selected: ${this.facts(mark)[0].join(" ")}${remark}`);
    line.replaceChildren(title, ...choices, Object.assign(element("button", "Clear"), { onclick: clear }));
  }

  listen() {
    const { root, canvas } = this;
    const place = (event) => [event.offsetX, event.offsetY];
    let [held, pressed] = [null, null];
    canvas.addEventListener("pointerdown", (event) => {
      pressed = place(event);
      held = this.zoom > 1 ? pressed : null;
    });
    canvas.addEventListener("click", (event) => {
      const isDrag = pressed && distance(pressed, place(event)) > STACKED;
      if (!isDrag && event.detail < 2) this.select(this.nearest(place(event)));
    });
    addEventListener("keydown", (event) => event.key === "Escape" && this.select(null));
    canvas.addEventListener("pointermove", (event) => {
      if (!held || !event.buttons) return event.pointerType === "mouse" && this.pick(this.nearest(place(event)));
      this.moveBy((held[0] - event.offsetX) / this.zoom, (held[1] - event.offsetY) / this.zoom);
      held = place(event);
    });
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.pick(null));
    canvas.addEventListener("dblclick", (event) => this.zoomBy(2, place(event)));
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // the wheel alone scrolls the page; a pinch on a pad sets ctrlKey
      event.preventDefault();
      this.zoomBy(2 ** (-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 30) / 60), place(event));
    }, { passive: false });
    for (const button of root.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => this.zoomOnSelection(button.dataset.zoom));
  }

  // Any row that is about a user, a station or a place finds it on the map.
  linkTables() {
    const stations = new Map(this.data.names.map((name, station) => [name, station]));
    for (const table of Object.values(tables)) {
      const names = table.cells("Station");
      table.actionOf = (row) => {
        if (table === tables.users) return () => this.reveal({ user: row });
        const mark = table.marks[row] ?? { station: stations.get(names?.[row]) };
        return Object.values(mark)[0] === undefined ? null : () => this.reveal(mark, table.facts(row));
      };
      table.filter();
    }
  }

  reveal(mark) {
    this.selected = mark;
    this.show(this.data.views[0]);
    if (this.pixelOf(mark) && !this.inView(this.pixelOf(mark))) this.zoomOnSelection(1);
    this.canvas.scrollIntoView({ block: "center" });
  }

  // What is in view, which paper has no buttons to show.
  caption() {
    return [this.view.name, this.zoom > 1 && "zoomed in on a part"];
  }

  legend() {
    const { view, colours, data } = this;
    const idle = view.level.some((level, station) => level === null && this.stationPixels[station]);
    const keys = [
      ["▲", data.levels[2], "station", !this.heat],
      ["△", colours.grey, "idle station", idle && !this.heat],
      ["●", colours.ink, "user", true],
      ["◆", colours.moved, view.movedLabel, view.kind.includes(MOVED)],
      ["✕", colours.marked, "left out", view.kind.includes(LEFT_OUT)],
      [this.heat ? "▶" : "◯", colours.marked, view.markedLabel, view.markedStations.length + (this.heat ? 0 : view.markedUsers.length)],
    ];
    return { keys, scale: (this.heat ?? view).scale, ramp: data.levels };
  }

  writeLegend() {
    const { keys, scale, ramp } = this.legend();
    const isStacked = !this.heat && [...this.stacks.values()].some((stack) => stack.length > 1);
    const legend = this.root.querySelector(".legend");
    legend.replaceChildren();
    for (const [glyph, colour, label] of [...keys, ["×2", this.colours.ink, "stations in one place", isStacked]].filter((key) => key[3])) {
      const symbol = element("i", glyph);
      symbol.style.color = colour;
      legend.appendChild(element("span")).append(symbol, label);
    }
    const bar = element("i", "", "ramp");
    bar.style.background = `linear-gradient(to right, ${ramp})`;
    const ends = element("span", "", "ends");
    ends.append(signed(scale.low), bar, signed(scale.high));
    legend.appendChild(element("span")).append(`${scale.label}: `, ends);
    this.root.querySelector(".cut").textContent = `Shown: ${this.caption().filter(Boolean).join("; ")}.`;
  }
}
