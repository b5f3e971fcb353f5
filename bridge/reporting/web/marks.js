// How things look. No colour carries meaning alone: each has its own mark, and each role a frame.

const INK = "#1c2330";
const QUIET = "#566070";
const IDLE = "#7b8594";
const FONT = "system-ui, Arial, sans-serif";
const TURNS = 32; // the headings that a mark can show

/** The corners of a regular polygon, or of a star if the radii differ. */
function corners(count, turn, ...radii) {
  return Array.from({ length: count }, (_, i) => {
    const angle = 2 * Math.PI * (i / count + turn);
    const radius = radii[i % radii.length];
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  });
}

function cross(turn) {
  const arm = [[-2.3, -2.3], [-2.3, -6.4], [2.3, -6.4]];
  return [0, 1, 2, 3].flatMap((quarter) => {
    const angle = 2 * Math.PI * (quarter / 4 + turn);
    const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
    return arm.map(([x, y]) => [x * cos - y * sin, x * sin + y * cos]);
  });
}

// Okabe and Ito's colours.
const LOOKS = {
  blue: { fill: "#0072b2", outline: corners(24, 0, 5.4) },
  orange: { fill: "#e69f00", outline: corners(4, 0, 7) },
  green: { fill: "#009e73", outline: corners(4, 1 / 8, 6.3) },
  purple: { fill: "#cc79a7", outline: cross(0) },
  sky: { fill: "#56b4e9", outline: corners(3, 1 / 2, 7) },
  yellow: { fill: "#f0e442", outline: corners(10, 0, 8.5, 3.9) },
  grey: { fill: "#a9b0ba", outline: [[-6, -2.8], [6, -2.8], [6, 2.8], [-6, 2.8]] },
  black: { fill: "#000000", outline: [[-5, -5.5], [5, -5.5], [1, 0], [5, 5.5], [-5, 5.5], [-1, 0]] },
  red: { fill: "#d55e00", outline: cross(1 / 8) },
};
const ARROW = [[0, -5.6], [4, 4.6], [0, 2.6], [-4, 4.6]];
const ROLES = {
  vehicle: { label: "vehicle" },
  compromised: { label: "compromised vehicle", frame: corners(3, 0, 13.5), stroke: "#c44f00" },
  unequipped: { label: "vehicle with no radio" },
  roadside: { label: "roadside unit", frame: corners(4, 1 / 8, 11), stroke: INK },
  server: { label: "server", frame: corners(6, 1 / 12, 11), stroke: INK },
};

function trace(context, points) {
  points.forEach(([x, y], i) => (i ? context.lineTo(x, y) : context.moveTo(x, y)));
}

function polygon(context, points, fill, stroke, width) {
  context.beginPath();
  trace(context, points);
  context.closePath();
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineJoin: "round" });
  context.fill();
  context.stroke();
}

/** A node at the origin. With no state it is an arrow that points along its heading. */
function drawMark(context, role, colour, heading = 0) {
  const { frame, stroke } = ROLES[role];
  if (frame) polygon(context, frame, "#ffffffd0", stroke, 1.7);
  if (colour) {
    polygon(context, LOOKS[colour].outline, LOOKS[colour].fill, INK, 0.8);
  } else if (role === "roadside" || role === "server") {
    polygon(context, corners(12, 0, 2), INK, INK, 1);
  } else {
    context.rotate(heading);
    if (role === "unequipped") polygon(context, ARROW, "white", IDLE, 1);
    else polygon(context, ARROW, "#4d5869", "white", 0.6);
  }
}

/** Marks drawn once and then copied. Each is as small as it can be, as painting costs by the pixel. */
class Sprites {
  #made = new Map();

  constructor(size) {
    this.size = size;
    this.ratio = devicePixelRatio;
  }

  draw(context, x, y, role, colour, heading) {
    const turn = colour ? 0 : Math.round((heading / (2 * Math.PI)) * TURNS) & (TURNS - 1);
    const key = role + (colour ?? turn);
    if (!this.#made.has(key)) this.#made.set(key, this.#make(role, colour, turn));
    const sprite = this.#made.get(key);
    const px = sprite.width / this.ratio;
    context.drawImage(sprite, x - px / 2, y - px / 2, px, px);
  }

  #make(role, colour, turn) {
    const outline = ROLES[role].frame ?? LOOKS[colour]?.outline ?? ARROW;
    const radius = Math.max(...outline.map((corner) => Math.hypot(...corner))) + 1;
    const half = Math.ceil(radius * this.size * this.ratio);
    const canvas = new OffscreenCanvas(2 * half, 2 * half);
    const context = canvas.getContext("2d");
    context.translate(half, half);
    context.scale(this.size * this.ratio, this.size * this.ratio);
    drawMark(context, role, colour, (2 * Math.PI * turn) / TURNS);
    return canvas.transferToImageBitmap();
  }
}

/** A blank canvas of this size in CSS pixels, as sharp as the screen allows. */
function sized(canvas, widthPx, heightPx) {
  const [width, height] = [widthPx, heightPx].map((px) => Math.round(px * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.resetTransform();
  context.clearRect(0, 0, width, height);
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

function drawRing(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.stroke();
}

/** Text with a halo, so that it can be read over anything. */
function drawLabel(context, text, x, y, colour = INK) {
  Object.assign(context, { lineWidth: 3, lineJoin: "round", strokeStyle: "#fffffff0", fillStyle: colour });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** One of a view's shapes, given in pixels: a pin, a disc or a thick line. */
function drawShape(context, colour, points, radius) {
  const { fill } = LOOKS[colour];
  const [[x, y]] = points;
  context.save();
  if (points.length > 1) {
    context.beginPath();
    trace(context, points);
    const lineWidth = Math.max(2 * radius, 2);
    Object.assign(context, { strokeStyle: fill, lineWidth, lineCap: "butt", lineJoin: "round" });
    context.globalAlpha = radius ? 0.45 : 1;
    context.stroke();
  } else if (radius) {
    const alarms = colour === "red";
    context.setLineDash(alarms ? [] : [5, 4]);
    Object.assign(context, { strokeStyle: colour === "grey" ? QUIET : fill, fillStyle: fill });
    context.lineWidth = alarms ? 2.5 : 1.2;
    drawRing(context, x, y, radius);
    context.globalAlpha = 0.08;
    context.fill();
  } else {
    context.translate(x, y);
    polygon(context, corners(20, 0, 18, 10), `${fill}90`, fill, 1.5);
  }
  context.restore();
}

/** A message to one node, `part` of the way there. One that is lost stops short, with a cross. */
function drawFlight(context, [fromX, fromY], [toX, toY], part, arrives) {
  const along = (share) => [fromX + share * (toX - fromX), fromY + share * (toY - fromY)];
  const reach = arrives ? part : Math.min(part, 0.6);
  const length = Math.hypot(toX - fromX, toY - fromY) || 1;
  const [x, y] = along(reach);
  context.beginPath();
  trace(context, [along(Math.max(0, reach - 22 / length)), [x, y]]);
  if (!arrives) {
    trace(context, [[x - 3.5, y - 3.5], [x + 3.5, y + 3.5]]);
    trace(context, [[x - 3.5, y + 3.5], [x + 3.5, y - 3.5]]);
  }
  context.stroke();
  if (arrives) context.fillRect(x - 1.75, y - 1.75, 3.5, 3.5);
}
