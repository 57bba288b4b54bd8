// The map of an assessment or a plan: a floor at a time, points by a measure and stations by channel.

const MOST_LABELLED = 40; // stations in view with their channel written beneath

class SurveyMap extends NetworkMap {
  start() {
    this.survey = this.data.survey;
    [this.measure, this.floor] = [0, this.survey.floor];
    this.floors = [...new Set(this.survey.userFloor)].sort((a, b) => a - b);
    this.measureButtons = this.addButtons(this.survey.measures, (measure) => this.change({ measure }));
    this.floorList = element("select");
    if (this.floors.length > 1) {
      this.floorList.setAttribute("aria-label", "Floor");
      this.floorList.append(...this.floors.map((floor) => new Option(`Floor ${this.floorName(floor)}`, floor)));
      this.floorList.addEventListener("change", () => this.change({ floor: Number(this.floorList.value) }));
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
    super.show(view);
  }

  floorName(floor) {
    return this.survey.floorNames[floor] ?? String(floor);
  }

  // Fills the frame with this floor.
  fit() {
    const { users, stations } = this.data;
    const bounds = [0, 1].map((axis) => extent([...users[axis].filter((_, user) => this.showsUser(user)), ...stations[axis].filter((_, station) => this.showsStation(station))]));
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

  reveal(mark, floor = this.survey.userFloor[mark.user] ?? this.survey.stationFloor[mark.station]) {
    this.floor = floor;
    super.reveal(mark);
  }

  paint(pen) {
    this.paintPoints(pen);
    const leaders = [...this.stacks.keys()].filter((station) => this.view.on[station] && this.inView(this.stationPixels[station]));
    if (this.hasChannels() && leaders.length <= MOST_LABELLED * Math.min(1, this.width / 800)) {
      const taken = [];
      for (const station of leaders) {
        const [x, y] = this.stationPixels[station];
        if (taken.some((at) => Math.abs(at[0] - x) < 28 && Math.abs(at[1] - y) < 16)) continue;
        taken.push([x, y]);
        const text = String(this.view.channel[station]);
        paintLabel(pen, text, x - pen.measureText(text).width / 2, y + this.stationRadius() + 17, this.colours.ink);
      }
    }
    paintStations(this, pen);
    paintMarks(this, pen);
    paintScaleBar(this, pen);
  }

  paintPoints(pen) {
    const scale = this.survey.scales[this.measure];
    const stretch = scale.is_log ? Math.log : Number;
    const [low, high] = [stretch(scale.low), stretch(scale.high)];
    const [values, troubled] = [this.view.values[this.measure], this.view.troubled[this.measure]];
    const radius = Math.min(Math.max(20 / this.userPixels.filter(Boolean).length ** 0.25, 1.5), 6) * this.growth;
    Object.assign(pen, { fillStyle: this.colours.trouble, strokeStyle: this.colours.trouble, lineWidth: 1.8 });
    this.userPixels.forEach((at, user) => {
      if (!at || !troubled[user]) return;
      circle(pen, at, radius + 1.8);
      pen.fill();
    });
    this.userPixels.forEach((at, user) => {
      if (!at) return;
      if (values[user] === null) return cross(pen, at, radius);
      pen.fillStyle = levelColour(this.survey.ramp, (stretch(values[user]) - low) / (high - low));
      circle(pen, at, radius);
      pen.fill();
    });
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
    return [...super.caption(), floor];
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
      ["◉", colours.trouble, survey.troubles[this.measure], view.troubled[this.measure].includes(1)],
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
