// Beside the map: what each mark means, how many nodes show it now, and which messages are drawn.

const MAX_LEGEND_SHAPES = 12;

function swatch(draw, size = 1) {
  const canvas = element("canvas");
  const context = sized(canvas, 22, 20);
  context.translate(11, 11);
  context.scale(size, size);
  Object.assign(context, { strokeStyle: INK, fillStyle: INK });
  draw(context);
  return canvas;
}

class Legend {
  constructor(run, scene, onChange) {
    Object.assign(this, { run, scene, box: byId("legend") });
    this.stateEntries = this.#group(run.spells.state.length ? "State" : "", run.view.states.map(({ label, colour }) =>
      [swatch((context) => drawMark(context, "vehicle", colour)), label]));
    const occurring = new Set(run.spells.state);
    this.stateEntries.forEach((entry, state) => (entry.hidden = !occurring.has(state)));
    const inRun = new Set(scene.roles);
    this.roles = Object.keys(ROLES).filter((role) => inRun.has(role));
    this.roleEntries = this.#group("Role", this.roles.map((role) =>
      [swatch((context) => drawMark(context, role), ROLES[role].frame ? 0.75 : 1), ROLES[role].label]));
    this.#addShapes();
    this.#addMessages(onChange);
  }

  update(moment) {
    const show = (entry, count) => {
      setText(entry.lastChild, String(count));
      entry.classList.toggle("absent", !count);
    };
    moment.counts().forEach((count, state) => show(this.stateEntries[state], count));
    this.roles.forEach((role, i) =>
      show(this.roleEntries[i], moment.present.filter((node) => this.scene.roles[node] === role).length));
  }

  #group(title, items, kind = "div") {
    const entries = items.map(([sign, label, count = ""]) =>
      element(kind, "entry", sign, element("span", "", label), element("span", "count", count)));
    if (title && entries.length) this.box.append(element("h3", "", title), ...entries);
    return entries;
  }

  #addShapes() {
    const byLabel = new Map(this.run.view.shapes.map((shape) => [shape.label, shape]));
    const shapes = [...byLabel.values()].slice(0, MAX_LEGEND_SHAPES);
    this.#group("On the map", shapes.map(({ label, colour, pointsM, radiusM }) => {
      const points = pointsM.length > 1 ? [[-18, 0], [18, 0]] : [[0, 0]];
      const radius = radiusM && (pointsM.length > 1 ? 8 : 15);
      return [swatch((context) => drawShape(context, colour, points, radius), 0.5), label];
    }));
  }

  #addMessages(onChange) {
    const { kinds, counts, receiver, delivered } = this.run.messages;
    const flight = (arrives) => swatch((context) => drawFlight(context, [-10, 0], [arrives ? 8 : 15, 0], 1, arrives));
    const ways = [
      receiver.includes(-1) && [swatch((context) => drawRing(context, 0, 0, 7)), "broadcast"],
      receiver.some((node) => node >= 0) && [flight(true), "to one node"],
      receiver.some((node, i) => node >= 0 && !delivered[i]) && [flight(false), "to one node, and lost"],
    ];
    this.#group("Messages", ways.filter(Boolean));
    this.#group("Kinds drawn", kinds.slice(0, 200).map((kind, number) => {
      const box = Object.assign(element("input"), { type: "checkbox", checked: this.scene.shownKinds[number] });
      box.addEventListener("change", () => {
        this.scene.shownKinds[number] = box.checked;
        onChange();
      });
      return [box, kind, counts[number].toLocaleString("en")];
    }), "label");
  }
}
