// One station of a time-shared frame: when it sends, and all its users.

function startTurns(root) {
  const { names, shares, power } = JSON.parse(root.querySelector("script").textContent);
  const [list, strip, caption] = ["select", ".strip", ".caption"].map((part) => root.querySelector(part));
  const owners = tables.links.cells("Station");
  list.append(...names.map((name, station) => new Option(name, station)));

  function show() {
    const [station, name] = [Number(list.value), names[list.value]];
    strip.replaceChildren(...shares.map((share, pattern) => {
      const [part, percent] = [element("i"), power[station][pattern]];
      Object.assign(part.style, { width: `${100 * share}%`, height: `${percent && Math.max(percent, 10)}%` });
      return part;
    }));
    const onAir = shares.reduce((sum, share, pattern) => sum + (power[station][pattern] ? share : 0), 0);
    const count = owners.filter((owner) => owner === name).length;
    caption.textContent = `Station ${name} sends for ${(100 * onAir).toFixed(1)}% of the frame, to ${count} user${count === 1 ? "" : "s"}.`;
    tables.links.restrict((row) => owners[row] === name, `Only the users of station ${name}.`, () => tables.links.restrict(null));
  }

  const choose = (name) => ((list.value = names.indexOf(name)), show(), root.scrollIntoView({ block: "start" }));
  for (const [table, heading] of [[tables.stations, "Station"], [tables.users, "Main station"]]) {
    if (!table) continue;
    const cells = table.cells(heading);
    table.actionOf = (row) => names.includes(cells[row]) && (() => choose(cells[row]));
    table.filter();
  }
  list.value = Math.max(0, names.indexOf(tables.stations?.columns[0][0]));
  list.addEventListener("change", show);
  afterGoingBack(show);
  root.hidden = false;
  show();
}

if (document.getElementById("turns")) startTurns(document.getElementById("turns"));
