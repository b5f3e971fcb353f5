// Below the map: the nodes in each state over time, a row for each kind of event, and the messages.

const ROW_PX = 17;
const STATES_PX = 44;
const AXIS_PX = 18;
const TICK_REACH_PX = 6;

class Timeline {
  /** `goToEvent` gets an event's number, and `goToTime` seconds. */
  constructor(run, { goToEvent, goToTime, now }) {
    Object.assign(this, { run, goToEvent, goToTime, now, plot: byId("plot") });
    this.listed = [...run.events.row.keys()].filter((event) => run.events.row[event] >= 0);
    this.lastVisited = -1;
    this.rows = this.#makeRows();
    this.heightPx = AXIS_PX;
    for (const row of this.rows) {
      row.topPx = this.heightPx - AXIS_PX;
      this.heightPx += row.heightPx;
      byId("rows").append(this.#nameOf(row));
    }
    this.plot.style.height = `${this.heightPx}px`;
    this.#listen();
  }

  /** Go to the next (1) or previous (-1) of these events. Those of one instant come one by one. */
  step(direction, events = this.listed, wraps = false) {
    const { time } = this.run.events;
    const nowS = this.now();
    const here = Math.min(time[this.lastVisited], this.run.endS) === nowS;
    const isLater = (event) => (here ? event > this.lastVisited : time[event] >= nowS);
    const ahead = (event) => isLater(event) === direction > 0 && !(here && event === this.lastVisited);
    const found = direction > 0 ? events.find(ahead) : events.findLast(ahead);
    if (found !== undefined || wraps) this.#visit(found ?? events[0]);
  }

  draw() {
    this.widthPx = Math.max(this.plot.clientWidth, 1);
    const context = sized(byId("ticks"), this.widthPx, this.heightPx);
    this.rows.forEach((row, number) => {
      context.fillStyle = number % 2 ? "white" : "#f4f6f8";
      context.fillRect(0, row.topPx, this.widthPx, row.heightPx);
    });
    this.#drawAxis(context);
    for (const row of this.rows) row.draw(context, row);
  }

  showTime(timeS) {
    byId("playhead").style.transform = `translateX(${this.#xOf(timeS)}px)`;
  }

  #makeRows() {
    const { view, events, spells, faults, messages } = this.run;
    const rows = [];
    const add = (label, draw, more) => rows.push({ label, draw: draw.bind(this), heightPx: ROW_PX, ...more });
    if (spells.node.length) add("nodes in each state", this.#drawStates, { heightPx: STATES_PX });
    view.rows.forEach(({ label, colour }, row) => {
      const own = this.listed.filter((event) => events.row[event] === row);
      if (own.length) add(label, this.#drawTicks, { colour, events: own });
    });
    for (const [kind, spans] of Object.entries(groupFaults(faults))) add(kind, this.#drawFaults, { spans });
    if (messages.time.length) add("messages sent", this.#drawMessages);
    return rows;
  }

  #nameOf({ label, events, heightPx }) {
    const name = element(events ? "button" : "div", "", element("span", "", label));
    name.style.height = `${heightPx}px`;
    name.title = events ? `${label}: ${events.length.toLocaleString("en")}. Go to the next.` : label;
    if (events) name.addEventListener("click", () => this.step(1, events, true));
    return name;
  }

  #listen() {
    const { plot } = this;
    let dragging = false;
    plot.addEventListener("pointerdown", (pointer) => {
      const [x, y] = pointerIn(plot, pointer);
      const event = this.#eventAt(x, y);
      dragging = event === undefined;
      plot.setPointerCapture(pointer.pointerId);
      if (dragging) this.goToTime(this.#timeAt(x));
      else this.#visit(event);
    });
    plot.addEventListener("lostpointercapture", () => (dragging = false));
    plot.addEventListener("pointermove", (pointer) => {
      const [x, y] = pointerIn(plot, pointer);
      const event = this.#eventAt(x, y);
      if (dragging) this.goToTime(this.#timeAt(x));
      else plot.title = event === undefined ? "" : describeEvent(this.run, event);
    });
  }

  #visit(event) {
    this.lastVisited = event;
    this.goToEvent(event);
  }

  #eventAt(x, y) {
    const row = this.rows.find(({ topPx, heightPx }) => y >= topPx && y < topPx + heightPx);
    let [nearest, reachPx] = [undefined, TICK_REACH_PX];
    for (const event of row?.events ?? []) {
      const apartPx = Math.abs(this.#xOf(this.run.events.time[event]) - x);
      if (apartPx < reachPx) [nearest, reachPx] = [event, apartPx];
    }
    return nearest;
  }

  #xOf(timeS) {
    const { startS, endS } = this.run;
    return clamp((timeS - startS) / (endS - startS || 1), 0, 1) * this.widthPx;
  }

  #timeAt(x) {
    return this.run.startS + (x / this.widthPx) * (this.run.endS - this.run.startS);
  }

  #drawAxis(context) {
    const { startS, endS } = this.run;
    const leastS = ((endS - startS || 1) * 70) / this.widthPx;
    const decadeS = 10 ** Math.floor(Math.log10(leastS));
    const gapS = decadeS * [1, 2, 5, 10].find((factor) => factor * decadeS >= leastS);
    Object.assign(context, { font: `11px ${FONT}`, textAlign: "center" });
    for (let n = Math.ceil(startS / gapS); n * gapS <= endS; n++) {
      const [x, text] = [this.#xOf(n * gapS), `${Number((n * gapS).toPrecision(9))} s`];
      const halfPx = context.measureText(text).width / 2;
      context.fillStyle = "#d9dde3";
      context.fillRect(Math.round(x), 0, 1, this.heightPx - AXIS_PX + 3);
      context.fillStyle = QUIET;
      context.fillText(text, clamp(x, halfPx, this.widthPx - halfPx), this.heightPx - 3);
    }
  }

  #drawStates(context, { topPx, heightPx }) {
    const columnPx = 2;
    const moment = new Moment(this.run);
    const columns = Array.from({ length: Math.ceil(this.widthPx / columnPx) }, (_, column) =>
      moment.moveTo(this.#timeAt((column + 0.5) * columnPx)).counts());
    const most = Math.max(1, ...columns.map((counts) => counts.reduce((a, b) => a + b, 0)));
    columns.forEach((counts, column) => {
      let y = topPx + heightPx;
      counts.forEach((count, state) => {
        const px = (count / most) * (heightPx - 3);
        context.fillStyle = LOOKS[this.run.view.states[state].colour].fill;
        context.fillRect(column * columnPx, (y -= px), columnPx, px);
      });
    });
    context.textAlign = "left";
    drawLabel(context, `up to ${most}`, 3, topPx + 11, QUIET);
  }

  #drawTicks(context, { topPx, heightPx, colour, events }) {
    context.fillStyle = colour === "yellow" ? "#a89c00" : LOOKS[colour]?.fill ?? INK;
    const px = events.length > this.widthPx / 20 ? 1 : 2;
    for (const x of new Set(events.map((event) => Math.round(this.#xOf(this.run.events.time[event]))))) {
      context.fillRect(clamp(x - 1, 0, this.widthPx - px), topPx + 3, px, heightPx - 6);
    }
  }

  #drawFaults(context, { topPx, heightPx, spans }) {
    context.fillStyle = LOOKS.purple.fill;
    for (const [startS, endS] of spans) {
      context.fillRect(this.#xOf(startS), topPx + 4, this.#xOf(endS) - this.#xOf(startS), heightPx - 8);
    }
  }

  #drawMessages(context, { topPx, heightPx }) {
    const columnPx = 3;
    const counts = new Uint32Array(Math.floor(this.widthPx / columnPx) + 1);
    for (const timeS of this.run.messages.time) counts[Math.floor(this.#xOf(timeS) / columnPx)]++;
    const most = Math.max(...counts);
    context.fillStyle = IDLE;
    counts.forEach((count, column) => {
      const px = Math.ceil((count / most) * (heightPx - 2));
      context.fillRect(column * columnPx, topPx + heightPx - px, columnPx, px);
    });
  }
}

function groupFaults(faults) {
  const rows = {};
  for (const [kind, startS, endS] of faults) (rows[`fault: ${kind}`] ??= []).push([startS, endS ?? Infinity]);
  return rows;
}
