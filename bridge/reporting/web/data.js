// The run as replay.py packed it, and how it stands at one moment. Nodes are numbers throughout.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** An element. Strings among its children stay text. */
function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Writing the same text again would still cost a layout. */
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** How many of the first `length` positions have a key of at most `value`. The keys ascend. */
function countUpTo(length, key, value) {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >> 1;
    if (key(middle) <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const countTimes = (times, timeS) => countUpTo(times.length, (i) => times[i], timeS);

/** Undoes `steps` of packing.py. */
function summed(steps, scale = 1) {
  let sum = 0;
  return Float64Array.from(steps, (step) => (sum += step) / scale);
}

async function loadRun() {
  const text = atob(byId("data").textContent);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const run = await new Response(stream).json();
  const { tracks, spells, view, map } = run;
  for (const key of ["node", "first", "offset", "heading"]) tracks[key] = summed(tracks[key]);
  for (const key of ["x", "y", "speed"]) tracks[key] = summed(tracks[key], 10);
  for (const table of [run.events, run.messages, run.receptions]) {
    if (table) table.time = summed(table.time, 1000);
  }
  spells.start = summed(spells.start, 1000);
  spells.end = Float64Array.from(spells.end, (ms) => ms / 1000);
  for (const lines of map ? [map.streets, map.buildings] : []) {
    lines.x = summed(lines.x, 10);
    lines.y = summed(lines.y, 10);
  }
  view.shapes = view.shapes.map(([label, colour, radiusM, startS, endS, pointsM]) => (
    { label, colour, radiusM, startS, endS: endS ?? Infinity, pointsM }
  ));
  run.servers = [...run.nodes.kind.keys()].filter((node) => run.nodes.kind[node] === "server");
  return run;
}

function roleOf({ nodes }, node) {
  if (nodes.kind[node] !== "vehicle") return nodes.kind[node] === "server" ? "server" : "roadside";
  if (nodes.compromised[node]) return "compromised";
  return nodes.unequipped[node] ? "unequipped" : "vehicle";
}

function describeEvent({ events, nodes }, event) {
  const who = nodes.names[events.node[event]];
  const what = `${who ? `${who}: ` : ""}${events.names[events.name[event]]} ${events.details[event]}`;
  return `${events.time[event].toFixed(3)} s  ${what}`;
}

/** Where each node is, and in which state. Its arrays are used again for each frame. */
class Moment {
  constructor(run) {
    const count = run.nodes.names.length;
    this.run = run;
    this.present = [];
    this.isPresent = new Uint8Array(count);
    this.state = new Int8Array(count);
    this.withLines = [];
    for (const key of ["x", "y", "heading", "speed"]) this[key] = new Float64Array(count);
    run.nodes.placed.forEach((node, i) => ([this.x[node], this.y[node]] = run.nodes.placesM[i]));
    this.fixed = [...run.nodes.placed, ...run.servers].filter((n) => run.nodes.kind[n] !== "vehicle");
  }

  moveTo(timeS) {
    this.timeS = timeS;
    for (const node of this.present) this.isPresent[node] = 0;
    this.present = [...new Set(this.fixed)];
    this.#place(timeS);
    for (const node of this.present) {
      this.isPresent[node] = 1;
      this.state[node] = -1;
    }
    this.#findStates(timeS);
    return this;
  }

  /** How many nodes show each state. */
  counts() {
    const counts = this.run.view.states.map(() => 0);
    for (const node of this.present) if (this.state[node] >= 0) counts[this.state[node]]++;
    return counts;
  }

  #place(timeS) {
    const { node, first, offset, x, y, heading, speed, ...tracks } = this.run.tracks;
    const exact = clamp((timeS - tracks.startS) / tracks.gapS + 1e-9, 0, tracks.frames - 1);
    const frame = Math.floor(exact);
    const part = tracks.glides ? exact - frame : 0;
    for (let track = 0; track < node.length; track++) {
      const now = offset[track] + frame - first[track];
      if (frame < first[track] || now >= offset[track + 1]) continue;
      const next = Math.min(now + 1, offset[track + 1] - 1);
      const turn = ((heading[next] - heading[now] + 540) % 360) - 180;
      const n = node[track];
      this.x[n] = x[now] + part * (x[next] - x[now]);
      this.y[n] = y[now] + part * (y[next] - y[now]);
      this.heading[n] = ((heading[now] + part * turn) * Math.PI) / 180;
      this.speed[n] = speed[now] + part * (speed[next] - speed[now]);
      this.present.push(n);
    }
  }

  #findStates(timeS) {
    const { node, state, start, end, lines } = this.run.spells;
    this.withLines = [];
    for (let spell = countTimes(start, timeS) - 1; spell >= 0; spell--) {
      if (end[spell] <= timeS || !this.isPresent[node[spell]]) continue;
      this.state[node[spell]] = Math.max(this.state[node[spell]], state[spell]);
      if (lines[spell].length) this.withLines.push(spell);
    }
  }
}
