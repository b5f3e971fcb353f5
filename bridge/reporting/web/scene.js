// All that moves: the view's shapes, lines between nodes, messages and the nodes themselves.

const FLIGHT_S = 0.5; // of playing time
const MAX_FLIGHTS = 250;
const BODIES_FROM_SCALE = 2.2;
const CAR_M = { length: 4.5, width: 1.8 };
const PICK_PX = 14;

class Scene {
  constructor(run, camera, moment) {
    Object.assign(this, { run, camera, moment, canvas: byId("scene") });
    const wanted = run.view.messages;
    this.shownKinds = run.messages.kinds.map((kind) => !wanted || wanted.includes(kind));
    this.roles = run.nodes.names.map((_, node) => roleOf(run, node));
    this.dock = new Map(run.servers.map((node, place) => [node, place]));
  }

  /** Servers have no place on the map, so they stand along its top edge. */
  screenOf(node) {
    const { camera, moment, dock } = this;
    if (!dock.has(node)) return camera.toScreen(moment.x[node], moment.y[node]);
    const gapPx = Math.min(70, (camera.width - 120) / dock.size);
    return [camera.width - 36 - (dock.size - 1 - dock.get(node)) * gapPx, 22];
  }

  /** The node nearest to a point, or -1 if none is within reach. */
  nodeAt(x, y, reachPx = PICK_PX) {
    let nearest = -1;
    for (const node of this.moment.present) {
      const [nodeX, nodeY] = this.screenOf(node);
      const apartPx = Math.hypot(nodeX - x, nodeY - y);
      if (apartPx < reachPx) [nearest, reachPx] = [node, apartPx];
    }
    return nearest;
  }

  draw(speed, selected) {
    const context = sized(this.canvas, this.camera.width, this.camera.height);
    Object.assign(context, { font: `11px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    const labels = this.#drawShapes(context);
    this.#drawLines(context);
    this.#drawMessages(context, FLIGHT_S * speed, selected);
    if (this.run.receptions) this.#drawReceptions(context, FLIGHT_S * speed, selected);
    if (this.camera.scale >= BODIES_FROM_SCALE) this.#drawBodies(context);
    this.#drawNodes(context);
    this.#drawLabels(context, labels);
    if (this.moment.isPresent[selected]) this.#drawSelection(context, selected);
  }

  /** Gives the places where each label could be written. */
  #drawShapes(context) {
    const { camera, moment } = this;
    const labels = new Map();
    for (const { label, colour, radiusM, startS, endS, pointsM } of this.run.view.shapes) {
      if (startS > moment.timeS + 1e-6 || endS <= moment.timeS) continue;
      const points = pointsM.map((point) => camera.toScreen(...point));
      const radius = radiusM * camera.scale;
      if (points.length === 1 && !camera.shows(...points[0], radius + 20)) continue;
      drawShape(context, colour, points, radius);
      const [[firstX, firstY], [lastX, lastY]] = [points[0], points.at(-1)];
      const [x, y] = points.length > 2 ? points[points.length >> 1] : [(firstX + lastX) / 2, (firstY + lastY) / 2];
      const halfPx = context.measureText(label).width / 2;
      const upright = Math.abs(lastY - firstY) > Math.abs(lastX - firstX);
      const place = upright ? [x + radius + halfPx + 8, y] : [x, y - (radius || 18) - 9];
      if (!labels.has(label)) labels.set(label, []);
      labels.get(label).push([...place, halfPx]);
    }
    return labels;
  }

  #drawLabels(context, labels) {
    const taken = [];
    const isFree = ([x, y, half]) => this.camera.shows(x, y, -8)
      && taken.every(([x2, y2, half2]) => Math.abs(y - y2) > 13 || Math.abs(x - x2) > half + half2);
    for (const [label, places] of labels) {
      const place = places.find(isFree);
      if (!place) continue;
      taken.push(place);
      drawLabel(context, label, place[0], place[1]);
    }
    for (const node of this.dock.size <= 8 ? this.dock.keys() : []) {
      const [x, y] = this.screenOf(node);
      drawLabel(context, this.run.nodes.names[node], x, y + 19);
    }
  }

  #drawLines(context) {
    const { spells, view } = this.run;
    Object.assign(context, { lineWidth: 1.6, globalAlpha: 0.7 });
    for (const spell of this.moment.withLines) {
      const from = this.screenOf(spells.node[spell]);
      context.strokeStyle = LOOKS[view.states[spells.state[spell]].colour].fill;
      for (const other of spells.lines[spell]) {
        if (!this.moment.isPresent[other]) continue;
        context.beginPath();
        trace(context, [from, this.screenOf(other)]);
        context.stroke();
      }
    }
    context.globalAlpha = 1;
  }

  /** The newest first. A selected node's own are all drawn, of whatever kind, and the rest fade. */
  #drawMessages(context, flightS, selected) {
    const { time, sender, receiver, kind, delivered } = this.run.messages;
    const { timeS, isPresent } = this.moment;
    Object.assign(context, { strokeStyle: INK, fillStyle: INK, lineWidth: 1 });
    this.flights = 0;
    for (let i = countTimes(time, timeS) - 1; i >= 0 && time[i] > timeS - flightS; i--) {
      const own = selected >= 0 && (sender[i] === selected || receiver[i] === selected);
      const wanted = own || (this.shownKinds[kind[i]] && this.flights < MAX_FLIGHTS);
      if (!wanted || !isPresent[sender[i]]) continue;
      const from = this.screenOf(sender[i]);
      const to = isPresent[receiver[i]] ? this.screenOf(receiver[i]) : from;
      if (!this.camera.shows(...from, 40) && !this.camera.shows(...to, 40) && !own) continue;
      const part = (timeS - time[i]) / flightS;
      const strength = own ? 1 : selected >= 0 ? 0.3 : 0.6;
      if (receiver[i] < 0) {
        const reachPx = (own && this.run.rangeM * this.camera.scale) || clamp(36 * this.camera.scale, 12, 30);
        context.globalAlpha = strength * (1 - 0.85 * part);
        drawRing(context, ...from, 6 + part * Math.max(reachPx - 6, 0));
      } else {
        context.globalAlpha = strength;
        drawFlight(context, from, to, part, delivered[i] > 0);
      }
      this.flights++;
    }
    context.globalAlpha = 1;
  }

  /** A run with receptions knows whom the selected node's broadcasts reached, and whose it heard. */
  #drawReceptions(context, flightS, selected) {
    const { time, sender, receiver } = this.run.receptions;
    const { timeS, isPresent } = this.moment;
    for (let i = countTimes(time, timeS) - 1; selected >= 0 && time[i] > timeS - flightS; i--) {
      if (sender[i] !== selected && receiver[i] !== selected) continue;
      if (!isPresent[sender[i]] || !isPresent[receiver[i]]) continue;
      context.globalAlpha = 0.5 * (1 - (timeS - time[i]) / flightS);
      context.beginPath();
      trace(context, [this.screenOf(sender[i]), this.screenOf(receiver[i])]);
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  /** A position is that of the front bumper. The size is a car's, whatever the vehicle. */
  #drawBodies(context) {
    const { moment, camera } = this;
    const lengthPx = CAR_M.length * camera.scale;
    Object.assign(context, { lineWidth: CAR_M.width * camera.scale, lineCap: "butt" });
    for (const node of moment.present) {
      const [x, y] = this.screenOf(node);
      if (this.run.nodes.kind[node] !== "vehicle" || !camera.shows(x, y, lengthPx)) continue;
      const heading = moment.heading[node];
      context.strokeStyle = `${LOOKS[this.#colourOf(node)]?.fill ?? IDLE}b0`;
      context.beginPath();
      trace(context, [[x, y], [x - lengthPx * Math.sin(heading), y + lengthPx * Math.cos(heading)]]);
      context.stroke();
    }
  }

  /** Later states lie on top of earlier ones. Marks shrink as the camera draws back. */
  #drawNodes(context) {
    const { moment, camera } = this;
    const size = Math.round(clamp(0.55 + 0.45 * camera.scale, 0.6, 1) * 10) / 10;
    if (this.sprites?.size !== size || this.sprites.ratio !== devicePixelRatio) this.sprites = new Sprites(size);
    for (const node of moment.present.toSorted((a, b) => moment.state[a] - moment.state[b])) {
      const [x, y] = this.screenOf(node);
      if (!camera.shows(x, y, PICK_PX)) continue;
      this.sprites.draw(context, x, y, this.roles[node], this.#colourOf(node), moment.heading[node]);
    }
  }

  #drawSelection(context, node) {
    const [x, y] = this.screenOf(node);
    Object.assign(context, { strokeStyle: INK, lineWidth: 2.2, font: `bold 12px ${FONT}` });
    drawRing(context, x, y, 13);
    if (this.dock.has(node)) return;
    drawLabel(context, this.run.nodes.names[node], x, y + 24);
    const rangePx = this.run.rangeM * this.camera.scale;
    if (!rangePx || this.roles[node] === "unequipped") return;
    Object.assign(context, { strokeStyle: QUIET, lineWidth: 0.7, font: `11px ${FONT}` });
    drawRing(context, x, y, rangePx);
    drawLabel(context, "its radio range", x, y + rangePx + 9, QUIET);
  }

  #colourOf(node) {
    return this.run.view.states[this.moment.state[node]]?.colour;
  }
}
