// Which part of the map is shown, and the mouse, touch and keys that move it.

const CLICK_PX = 5;
const MAX_SCALE = 40;

class Camera {
  /** `scale` is in pixels a metre. North is up, so y runs against the screen's. */
  constructor(area, boundsM, onChange) {
    Object.assign(this, { area, boundsM, onChange, xM: 0, yM: 0, scale: 1 });
    this.measure();
  }

  measure() {
    this.width = Math.max(this.area.clientWidth, 1);
    this.height = Math.max(this.area.clientHeight, 1);
  }

  toScreen(xM, yM) {
    return [this.width / 2 + (xM - this.xM) * this.scale, this.height / 2 - (yM - this.yM) * this.scale];
  }

  shows(x, y, marginPx = 0) {
    return x > -marginPx && y > -marginPx && x < this.width + marginPx && y < this.height + marginPx;
  }

  lookAt(xM, yM, scale = this.scale) {
    if (xM === this.xM && yM === this.yM && scale === this.scale) return;
    Object.assign(this, { xM, yM, scale });
    this.onChange();
  }

  /** The room to spare goes to the side where the traffic is. */
  showCircle(xM, yM, radiusM) {
    const scale = Math.min(Math.min(this.width, this.height) / (2 * radiusM), MAX_SCALE);
    const [west, south, east, north] = this.boundsM;
    const shifted = (atM, lowM, highM, px) => {
      const halfM = px / (2 * scale);
      const reachM = Math.min(halfM, (highM - lowM) / 2);
      return clamp(clamp(atM, lowM + reachM, highM - reachM), atM - halfM + radiusM, atM + halfM - radiusM);
    };
    this.lookAt(shifted(xM, west, east, this.width), shifted(yM, south, north, this.height), scale);
  }

  showAll() {
    const [west, south, east, north] = this.boundsM;
    this.lookAt((west + east) / 2, (south + north) / 2, this.#fittingScale());
  }

  pan(rightPx, downPx) {
    this.lookAt(this.xM - rightPx / this.scale, this.yM + downPx / this.scale);
  }

  /** The place under (x, y) stays where it is. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = clamp(this.scale * factor, Math.min(this.#fittingScale() / 8, this.scale), MAX_SCALE);
    const shiftM = 1 / this.scale - 1 / scale;
    this.lookAt(this.xM + (x - this.width / 2) * shiftM, this.yM - (y - this.height / 2) * shiftM, scale);
  }

  #fittingScale() {
    const [west, south, east, north] = this.boundsM;
    const fit = (px, extentM) => (0.88 * px) / Math.max(extentM, 40);
    return Math.min(fit(this.width, east - west), fit(this.height, north - south));
  }
}

function pointerIn(area, event) {
  const box = area.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

/** Dragging, pinching and the wheel. A press that does not move is a click. */
function steerByPointer(camera, surface, { onClick, onHover, onDrag }) {
  const pressed = new Map();
  let travelPx = 0;
  surface.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    surface.setPointerCapture(event.pointerId);
    travelPx = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, pointerIn(surface, event));
  });
  surface.addEventListener("pointermove", (event) => {
    const [x, y] = pointerIn(surface, event);
    if (!pressed.has(event.pointerId)) return onHover(x, y);
    const [lastX, lastY] = pressed.get(event.pointerId);
    const [, other] = [...pressed].find(([id]) => id !== event.pointerId) ?? [];
    pressed.set(event.pointerId, [x, y]);
    travelPx += Math.hypot(x - lastX, y - lastY);
    if (travelPx < CLICK_PX) return;
    onDrag();
    camera.pan((x - lastX) / pressed.size, (y - lastY) / pressed.size);
    if (other) {
      const apart = (fromX, fromY) => Math.hypot(fromX - other[0], fromY - other[1]) || 1;
      camera.zoom(apart(x, y) / apart(lastX, lastY), (x + other[0]) / 2, (y + other[1]) / 2);
    }
  });
  surface.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && travelPx < CLICK_PX) onClick(...pointerIn(surface, event));
  });
  surface.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  surface.addEventListener("pointerleave", () => onHover(NaN, NaN));
  surface.addEventListener("wheel", (event) => {
    // Until the map has been clicked, the wheel scrolls the page past it.
    if (!event.ctrlKey && !camera.area.contains(document.activeElement)) return;
    event.preventDefault();
    const px = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.zoom(Math.exp(-clamp(px * (event.ctrlKey ? 5 : 1), -200, 200) / 400), ...pointerIn(surface, event));
  }, { passive: false });
}
