// Sorting, searching, paging and printing. Only the rows in view are in the document, so any size is quick.
// Names come from users' files: they are only ever set as textContent.

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const numberIn = (cell) => Number(cell.replace(/about |%/, "").replace("−", "-").replace("∞", "Infinity"));
const searchable = (text) => text.toLowerCase().replaceAll("−", "-");

// Going back, a browser restores what was typed or chosen after this event, and sends no other.
const afterGoingBack = (update) => addEventListener("pageshow", () => setTimeout(update));

class Table {
  constructor(root) {
    this.root = root;
    ({ columns: this.columns, marks: this.marks } = JSON.parse(root.querySelector("script").textContent));
    this.heads = [...root.querySelectorAll("th")];
    this.search = root.querySelector("input");
    this.pageSize = Number(root.dataset.rows);
    this.order = [...this.columns[0].keys()];
    this.actionOf = () => null; // what picking a row does, if anything
    for (const bar of root.querySelectorAll(".searching, .paging")) bar.hidden = this.order.length <= this.pageSize && root.id !== "users";
    this.search.addEventListener("input", () => this.filter());
    this.heads.forEach((head, column) => head.addEventListener("click", () => this.sort(column)));
    for (const button of root.querySelectorAll("[data-step]")) {
      button.addEventListener("click", () => {
        this.show(this.first + button.dataset.step * this.pageSize);
        if (root.getBoundingClientRect().top < 0) root.scrollIntoView();
      });
    }
    afterGoingBack(() => this.search.value === this.searched || this.filter());
    addEventListener("beforeprint", () => this.print());
    addEventListener("afterprint", () => this.show(this.first));
    addEventListener("resize", () => this.fold());
    this.filter();
  }

  cells(heading) {
    return this.columns[this.heads.findIndex((head) => head.textContent === heading)];
  }

  // The headings and cells of a row, without the empty ones.
  facts(row) {
    const pairs = this.heads.map((head, column) => [head.textContent, this.columns[column][row]]);
    return pairs.filter(([, cell], column) => cell !== "" || column === 0);
  }

  sort(column) {
    const head = this.heads[column];
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    this.heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const cells = this.columns[column];
    const numbers = head.classList.contains("number") && cells.map(numberIn);
    const compare = numbers
      ? (a, b) => (numbers[a] > numbers[b]) - (numbers[a] < numbers[b])
      : (a, b) => inOrder(cells[a], cells[b]);
    // Empty cells go last either way.
    this.order.sort((a, b) => (cells[a] === "") - (cells[b] === "") || sign * compare(a, b));
    this.filter();
  }

  // Lists only the rows that `keeps` accepts, and says so, with a button that calls `undo`.
  restrict(keeps, remark, undo) {
    this.keeps = keeps;
    if (keeps) this.search.value = "";
    this.root.querySelector(".only").replaceChildren(element("span", remark), Object.assign(element("button", "Show all"), { onclick: undo }));
    this.filter();
  }

  // Searches the names of all rows, never figures. A name may follow its heading, as in "station 26".
  // Whole matches lead, and among them those of earlier columns.
  filter() {
    this.searched = this.search.value;
    const wanted = searchable(this.searched.trim().replace(/\s+/g, " "));
    this.found = this.keeps ? this.order.filter(this.keeps) : this.order;
    this.root.querySelector(".only").hidden = !this.keeps || Boolean(wanted);
    if (wanted) {
      this.names ??= this.heads.flatMap((head, at) => (head.classList.contains("number") ? [] : [[searchable(head.textContent).split(" ").pop(), this.columns[at].map(searchable)]]));
      const tests = [(name, heading) => name === wanted || `${heading} ${name}` === wanted, (name) => name.includes(wanted)];
      this.found = [...new Set(tests.flatMap((test) => this.names.flatMap(([heading, names]) => this.order.filter((row) => test(names[row], heading)))))];
    }
    this.show(0);
  }

  show(first) {
    this.first = first;
    const rows = this.found.slice(first, first + this.pageSize);
    this.fill(rows);
    const [last, count] = [first + rows.length, this.found.length];
    this.root.querySelector("output").textContent = count ? `${first + 1}–${last} of ${count}` : "No match";
    const [back, next] = this.root.querySelectorAll("[data-step]");
    [back.disabled, next.disabled] = [first === 0, last >= count];
    this.fold();
  }

  // A table without a limit is a list of settings, which prints whole whatever is searched for.
  print() {
    const most = this.root.dataset.paper;
    this.fill(most ? this.found.slice(0, Number(most)) : this.order);
  }

  fill(rows) {
    const body = this.root.querySelector("tbody");
    body.replaceChildren();
    for (const row of rows) body.append(this.line(row));
    const [shown, all] = [rows.length, this.order.length].map((count) => count.toLocaleString("en"));
    this.root.querySelector(".cut").textContent = shown === all ? "" : `Only ${shown} of the ${all} rows are printed. The page itself has them all.`;
  }

  // A table that is too wide folds each row over several lines, so that no edge cuts a number.
  fold() {
    const box = this.root.querySelector(".scroll");
    box.classList.remove("folded");
    box.classList.toggle("folded", box.scrollWidth > box.clientWidth);
  }

  line(row) {
    const line = element("tr");
    this.columns.forEach((cells, column) => {
      const head = this.heads[column];
      line.appendChild(element("td", cells[row], head.className)).dataset.heading = head.textContent;
    });
    const action = this.actionOf(row);
    if (!action) return line;
    line.tabIndex = 0;
    line.addEventListener("click", () => getSelection().isCollapsed && action());
    line.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      action();
    });
    return line;
  }
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(JSON.parse(button.dataset.copy));
      button.textContent = "Copied";
    } catch {
      button.textContent = "Copying is blocked: download instead";
    }
  });
}

const tables = Object.fromEntries([...document.querySelectorAll(".table")].map((root) => [root.id, new Table(root)]));

// Each word of the command in a box of its own, so that no line ends inside an option.
const command = document.querySelector("pre");
command?.replaceChildren(...command.textContent.split(/( )/).map((word) => (word.trim() ? element("span", word) : word)));
