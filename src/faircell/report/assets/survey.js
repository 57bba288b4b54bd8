// The map of an assessment or a plan: a floor at a time, points by a measure and stations by channel.

const MOST_LABELLED = 40; // stations in view with their channel written beneath

class SurveyMap extends NetworkMap {
  start() {
    this.survey = this.data.survey;
    [this.measure, this.floor] = [this.survey.measure, this.survey.floor];
    for (const plan of Object.values(this.survey.plans)) plan.image = Object.assign(new Image(), { onload: () => this.draw(), src: plan.source });
    this.floors = [...new Set(this.survey.userFloor)].sort((a, b) => a - b);
    this.measureButtons = this.addButtons(this.survey.measures, (measure) => this.change({ measure }));
    this.floorList = element("select");
    if (this.floors.length > 1) {
      this.floorList.setAttribute("aria-label", "Floor");
      this.floorList.append(...this.floors.map((floor) => new Option(`Floor ${this.floorName(floor)}`, floor)));
      const follow = () => this.change({ floor: Number(this.floorList.value) });
      this.floorList.addEventListener("change", follow);
      afterGoingBack(follow);
      this.root.querySelector(".choices").append(this.floorList);
    }
    super.start();
  }

  change(choice) {
    Object.assign(this, choice);
    this.show(this.view);
  }

  show(view) {
    press(this.measureButtons, this.measure);
    this.floorList.value = this.floor;
    if (this.floor !== this.fitted) this.fit();
    if (this.selected && this.floorOf(this.selected) !== this.floor) this.selected = null;
    super.show(view);
  }

  floorName(floor) {
    return this.survey.floorNames[floor] ?? String(floor);
  }

  floorOf({ user, station, points }) {
    return this.survey.userFloor[user ?? points?.values().next().value] ?? this.survey.stationFloor[station];
  }

  // Fills the frame with this floor.
  fit() {
    const { users, stations } = this.data;
    const edges = this.survey.plans[this.floor]?.edges ?? []; // left, top, right and bottom
    this.isYDown = edges[3] > edges[1];
    const bounds = [0, 1].map((axis) => extent([...edges.filter((_, side) => side % 2 === axis), ...users[axis].filter((_, user) => this.showsUser(user)), ...stations[axis].filter((_, station) => this.showsStation(station))]));
    if (bounds.flat().every(Number.isFinite)) this.bounds = bounds;
    [this.zoom, this.centre, this.fitted] = [1, this.middle(), this.floor];
  }

  showsUser(user) {
    return this.survey.userFloor[user] === this.floor;
  }

  showsStation(station) {
    return this.survey.stationFloor[station] === this.floor;
  }

  stationRadius() {
    return 7.5 * Math.max(this.growth, 0.8);
  }

  stationColour(station) {
    return this.view.on[station] ? this.survey.channelColours[this.view.channel[station]] : null;
  }

  // A mark may also be a floor, or a place: some points, with the kind of their worst trouble.
  reveal(mark, facts) {
    this.floor = mark.floor ?? this.floorOf(mark);
    this.measure = this.survey.measureOf[mark.kind] ?? this.measure;
    if (mark.points) this.fitted = null; // so that all of them are in view
    super.reveal(mark.points ? { points: new Set(mark.points), facts } : mark.floor === undefined ? mark : null);
  }

  facts(mark) {
    return mark.facts ? [["Place with", mark.facts[0][1]], ...mark.facts.slice(1)] : super.facts(mark);
  }

  paint(pen) {
    const plan = this.survey.plans[this.floor];
    if (plan?.image.complete) {
      const [[left, top], [right, bottom]] = [0, 2].map((side) => this.pixel(...plan.edges.slice(side, side + 2)));
      pen.drawImage(plan.image, left, top, right - left, bottom - top);
    }
    this.paintPoints(pen);
    paintStations(this, pen);
    paintMarks(this, pen);
    const leaders = [...this.stacks.keys()].filter((station) => this.view.on[station] && this.inView(this.stationPixels[station]));
    if (this.hasChannels() && leaders.length <= MOST_LABELLED * Math.min(1, this.width / 800)) {
      for (const station of leaders) paintLabel(this, pen, station, String(this.view.channel[station]), this.colours.ink);
    }
    paintScaleBar(this, pen);
  }

  // With a place selected, only its points are drawn over the heat map.
  paintPoints(pen) {
    const scale = this.survey.scales[this.measure];
    const stretch = scale.is_log ? Math.log : Number;
    const [low, high] = [stretch(scale.low), stretch(scale.high)];
    const [values, troubled] = [this.view.values[this.measure], this.view.troubled[this.measure]];
    const levelOf = (user) => Math.min(Math.max((stretch(values[user]) - low) / (high - low), 0), 1);
    const isUnserved = (user) => this.view.kind[user] === LEFT_OUT;
    const here = [...this.userPixels.keys()].filter((user) => this.userPixels[user]);
    const known = here.filter((user) => values[user] !== null || isUnserved(user));
    const reach = this.survey.reach[this.floor] * this.unit[0] * this.zoom;
    paintInterpolated(pen, known.map((user) => [...this.userPixels[user], isUnserved(user) ? 0 : levelOf(user)]), reach, this.width, this.height, this.survey.ramp);
    const place = this.selected?.points;
    const shown = place ? here.filter((user) => place.has(user)) : known;
    const radius = Math.min(Math.max(15 / shown.length ** 0.25, 1.5), 5) * this.growth;
    Object.assign(pen, { fillStyle: this.colours.trouble, strokeStyle: this.colours.trouble, lineWidth: 1.8 });
    for (const user of shown.filter((user) => (place || troubled[user]) && !isUnserved(user))) {
      circle(pen, this.userPixels[user], radius + 1.8);
      pen.fill();
    }
    for (const user of shown.filter(isUnserved)) cross(pen, this.userPixels[user], radius + 1);
    Object.assign(pen, { strokeStyle: "#0004", lineWidth: 0.6 });
    for (const user of shown.filter((user) => values[user] !== null)) {
      pen.fillStyle = levelColour(this.survey.ramp, levelOf(user));
      circle(pen, this.userPixels[user], radius);
      pen.fill();
      pen.stroke();
    }
  }

  hasChannels() {
    return Object.keys(this.survey.channelColours).length > 1;
  }

  viewFacts(mark) {
    const facts = super.viewFacts(mark);
    if (mark.user === undefined) return this.hasChannels() ? [...facts, ["Channel", this.view.channel[mark.station]]] : facts;
    const values = this.survey.scales.map(({ label }, measure) => [label, this.view.values[measure][mark.user]]);
    return [...facts, ...values.filter(([, value]) => value !== null).map(([label, value]) => [label, signed(value)])];
  }

  caption() {
    const floor = this.floors.length > 1 && `floor ${this.floorName(this.floor)}, one of ${this.floors.length}`;
    return [...super.caption(), floor, this.selected?.points && "only the points of the selected place"];
  }

  legend() {
    const { view, colours, survey } = this;
    const shown = [...this.stationPixels.keys()].filter((station) => this.stationPixels[station]);
    const channels = Object.entries(survey.channelColours).map(([channel, colour]) => [
      "▲", colour, this.hasChannels() ? `channel ${channel}` : "station",
      shown.some((station) => view.on[station] && String(view.channel[station]) === channel),
    ]);
    const keys = [
      ...channels,
      ["△", colours.grey, "off", shown.some((station) => !view.on[station])],
      ["◯", colours.marked, view.markedLabel, view.markedStations.length],
      ["◉", colours.trouble, this.selected?.points ? "the selected place" : survey.troubles[this.measure], this.selected?.points || view.troubled[this.measure].includes(1)],
      ["✕", colours.trouble, "no station", view.kind.includes(LEFT_OUT)],
    ];
    return { keys, scale: survey.scales[this.measure], ramp: survey.ramp };
  }
}

const mapRoot = document.getElementById("map");
if (mapRoot) {
  const data = JSON.parse(mapRoot.querySelector("script").textContent);
  new (data.survey ? SurveyMap : NetworkMap)(mapRoot, data).start();
}
