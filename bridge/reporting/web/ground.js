// The streets and buildings. They are drawn again only when the camera has moved.

const LANE_M = 3.2;
const REDRAW_EVERY_MS = 250;
const NAMES_FROM_SCALE = 0.6;

class Ground {
  #drawn = null;
  #drawnAtMs = -Infinity;
  #timer = null;

  constructor(run, camera) {
    this.camera = camera;
    this.canvas = byId("ground");
    // Paths hold single precision, which is too little for coordinates in the millions.
    [this.westM, this.southM] = run.boundsM;
    this.streets = new Map();
    this.buildings = [];
    this.signs = [];
    if (run.map) this.#takeMap(run.map);
    else if (run.lostMap) this.#takeTracks(run.tracks);
  }

  /** While the camera moves, the last picture moves with it, and is renewed now and then. */
  follow() {
    const { camera } = this;
    const waitMs = this.#drawnAtMs + REDRAW_EVERY_MS - performance.now();
    clearTimeout(this.#timer);
    if (waitMs <= 0) return this.draw();
    const factor = camera.scale / this.#drawn.scale;
    const [x, y] = camera.toScreen(this.#drawn.xM, this.#drawn.yM);
    const [left, top] = [x - (factor * camera.width) / 2, y - (factor * camera.height) / 2];
    this.canvas.style.transform = `translate(${left}px, ${top}px) scale(${factor})`;
    this.#timer = setTimeout(() => this.draw(), Math.min(waitMs, 60));
  }

  draw() {
    const { xM, yM, scale, width, height } = this.camera;
    const context = sized(this.canvas, width, height);
    context.save();
    context.transform(scale, 0, 0, -scale, ...this.camera.toScreen(this.westM, this.southM));
    Object.assign(context, { fillStyle: "#ece7df", strokeStyle: "#dcd5ca", lineWidth: 0.8 / scale });
    for (const path of this.buildings) {
      context.fill(path);
      if (scale > 0.5) context.stroke(path);
    }
    Object.assign(context, { strokeStyle: "#cdd2d9", lineCap: "round", lineJoin: "round" });
    for (const [lanes, path] of this.streets) {
      context.lineWidth = Math.max(lanes * LANE_M, 1.2 / scale);
      context.stroke(path);
    }
    context.restore();
    if (scale >= NAMES_FROM_SCALE) this.#drawNames(context);
    this.#drawScale();
    this.canvas.style.transform = "";
    this.#drawn = { xM, yM, scale };
    this.#drawnAtMs = performance.now();
  }

  #addLine(path, { x, y }, from, to) {
    path.moveTo(x[from] - this.westM, y[from] - this.southM);
    for (let i = from + 1; i < to; i++) path.lineTo(x[i] - this.westM, y[i] - this.southM);
  }

  #takeMap({ streets, buildings, lanes, name, names }) {
    let from = 0;
    streets.lengths.forEach((length, street) => {
      if (!this.streets.has(lanes[street])) this.streets.set(lanes[street], new Path2D());
      this.#addLine(this.streets.get(lanes[street]), streets, from, from + length);
      for (let i = from + 1; name[street] >= 0 && i < from + length; i++) {
        const [dx, dy] = [streets.x[i] - streets.x[i - 1], streets.y[i] - streets.y[i - 1]];
        const [xM, yM] = [streets.x[i] - dx / 2, streets.y[i] - dy / 2];
        const angle = dx ? -Math.atan(dy / dx) : -Math.PI / 2;
        this.signs.push({ text: names[name[street]], xM, yM, angle, lengthM: Math.hypot(dx, dy) });
      }
      from += length;
    });
    this.signs.sort((a, b) => b.lengthM - a.lengthM);
    this.buildings.push(new Path2D());
    from = 0;
    for (const length of buildings.lengths) this.#addLine(this.buildings[0], buildings, from, (from += length));
  }

  /** Without the map, where vehicles drove is the best guess at its streets. */
  #takeTracks(tracks) {
    const path = new Path2D();
    const { offset } = tracks;
    for (let track = 0; tracks.glides && track + 1 < offset.length && offset[track] < 1e5; track++) {
      this.#addLine(path, tracks, offset[track], offset[track + 1]);
    }
    this.streets.set(1, path);
  }

  /** Each name once, along its longest straight stretch that is in view and free. */
  #drawNames(context) {
    const { camera } = this;
    const placed = new Map();
    Object.assign(context, { font: `10px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    for (const { text, xM, yM, angle, lengthM } of this.signs) {
      const roomPx = lengthM * camera.scale;
      if (roomPx < 40) break;
      const [x, y] = camera.toScreen(xM, yM);
      if (placed.has(text) || !camera.shows(x, y, -20)) continue;
      const widthPx = context.measureText(text).width;
      const touches = (other) => Math.hypot(other.x - x, other.y - y) < (other.widthPx + widthPx) / 2;
      if (widthPx > 1.3 * roomPx || [...placed.values()].some(touches)) continue;
      placed.set(text, { x, y, widthPx });
      context.save();
      context.translate(x, y);
      context.rotate(angle);
      drawLabel(context, text, 0, 0, "#6a7381");
      context.restore();
    }
  }

  #drawScale() {
    const mostM = 120 / this.camera.scale;
    const decadeM = 10 ** Math.floor(Math.log10(mostM));
    const lengthM = decadeM * [5, 2, 1].find((factor) => factor * decadeM <= mostM);
    byId("scale").style.width = `${lengthM * this.camera.scale}px`;
    setText(byId("scale"), lengthM >= 1000 ? `${lengthM / 1000} km` : `${lengthM} m`);
  }
}
