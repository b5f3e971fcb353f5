// The clock and the controls, which tie the other parts together.

const SPEEDS = [0.01, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 100, 1000, 10000];
const STEP_S = 0.1; // of playing time
const PAN_PX = 60;
const ZOOM_STEP = 1.5;
const MAX_SUGGESTIONS = 2000;

class Replay {
  #lastFrameMs = null;
  #frameIsDue = false;
  #cameraMoved = false;

  constructor(run) {
    Object.assign(this, { run, playing: false, speed: 1, selected: -1 });
    this.timeS = clamp(run.view.startS ?? 0, run.startS, run.endS);
    this.moment = new Moment(run).moveTo(this.timeS);
    this.camera = new Camera(byId("map"), run.boundsM, () => {
      this.#cameraMoved = true;
      this.#refresh();
    });
    this.ground = new Ground(run, this.camera);
    this.scene = new Scene(run, this.camera, this.moment);
    this.legend = new Legend(run, this.scene, () => this.#refresh());
    this.log = new NodeLog(run, (timeS) => this.#stopAt(timeS));
    this.timeline = new Timeline(run, {
      goToEvent: (event) => this.#showEvent(event),
      goToTime: (timeS) => this.seek(timeS),
      now: () => this.timeS,
    });
    this.#wireClock();
    this.#wireMap();
    this.#wireSelection();
    document.addEventListener("keydown", (event) => this.#onKey(event));
    if (run.view.focusM) this.camera.showCircle(...run.view.focusM);
    else this.camera.showAll();
    this.#layOut();
    new ResizeObserver(() => this.#layOut()).observe(byId("map"));
  }

  seek(timeS) {
    this.timeS = clamp(timeS, this.run.startS, this.run.endS);
    this.#refresh();
  }

  play(playing) {
    if (playing && this.timeS >= this.run.endS) this.timeS = this.run.startS;
    this.playing = playing;
    this.#lastFrameMs = null;
    byId("play").textContent = playing ? "Pause" : "Play";
    this.#refresh();
  }

  /** -1 selects none. A node that is out of view is brought into it. */
  select(node) {
    const { moment, camera, scene } = this;
    this.selected = node;
    this.log.open(node);
    moment.moveTo(this.timeS);
    if (moment.isPresent[node] && !camera.shows(...scene.screenOf(node), -10)) {
      camera.lookAt(moment.x[node], moment.y[node]);
    }
    this.#refresh();
  }

  draw() {
    const { moment, selected, timeS } = this;
    moment.moveTo(timeS);
    if (byId("node-follow").checked && moment.isPresent[selected] && !this.scene.dock.has(selected)) {
      this.camera.lookAt(moment.x[selected], moment.y[selected]);
    }
    if (this.#cameraMoved) this.ground.follow();
    this.#cameraMoved = false;
    this.scene.draw(this.speed, selected);
    this.legend.update(moment);
    this.log.update(moment);
    this.timeline.showTime(timeS);
    const clock = `${timeS.toFixed(this.speed < 0.1 ? 3 : 2)} s`;
    setText(byId("clock"), clock);
    Object.assign(byId("scrub"), { value: timeS, ariaValueText: clock });
  }

  #refresh() {
    if (this.#frameIsDue) return;
    this.#frameIsDue = true;
    requestAnimationFrame((nowMs) => {
      if (this.playing) this.#advance(nowMs);
      this.draw();
      this.#frameIsDue = false;
      if (this.playing) this.#refresh();
    });
  }

  #advance(nowMs) {
    // A hidden tab gets no frames, and must not leap ahead when it comes back.
    const passedS = Math.min(nowMs - (this.#lastFrameMs ?? nowMs), 250) / 1000;
    this.#lastFrameMs = nowMs;
    this.seek(this.timeS + passedS * this.speed);
    if (this.timeS >= this.run.endS) this.play(false);
  }

  #layOut() {
    this.camera.measure();
    this.ground.draw();
    if (this.timeline.widthPx !== byId("plot").clientWidth) this.timeline.draw();
    this.draw();
  }

  #stopAt(timeS) {
    this.play(false);
    this.seek(timeS);
  }

  #showEvent(event) {
    const { time, node } = this.run.events;
    this.#stopAt(time[event]);
    this.select(node[event]);
    this.#say(describeEvent(this.run, event));
  }

  #say(text) {
    byId("said").textContent = byId("said").title = text;
  }

  #wireClock() {
    const { startS, endS } = this.run;
    const speeds = SPEEDS.filter((speed) => speed <= Math.max(10, (endS - startS) / 5));
    byId("speed").append(...speeds.map((speed) => new Option(`${speed}×`, speed, speed === 1, speed === 1)));
    byId("speed").addEventListener("change", ({ target }) => {
      this.speed = Number(target.value);
      this.#refresh();
    });
    Object.assign(byId("scrub"), { min: startS, max: endS });
    byId("scrub").addEventListener("input", ({ target }) => this.seek(target.valueAsNumber));
    byId("play").addEventListener("click", () => this.play(!this.playing));
    for (const [id, direction] of [["previous", -1], ["next", 1]]) {
      byId(id).disabled = !this.timeline.listed.length;
      byId(id).addEventListener("click", () => this.timeline.step(direction));
    }
  }

  #wireMap() {
    const { camera, scene } = this;
    if (byId("credit")) byId("map").append(byId("credit"));
    byId("zoom-in").addEventListener("click", () => camera.zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => camera.zoom(1 / ZOOM_STEP));
    byId("zoom-all").addEventListener("click", () => camera.showAll());
    steerByPointer(camera, scene.canvas, {
      onClick: (x, y) => this.select(scene.nodeAt(x, y)),
      onHover: (x, y) => this.#showTip(scene.nodeAt(x, y), x, y),
      onDrag: () => {
        byId("node-follow").checked = false;
        this.#showTip(-1);
      },
    });
  }

  #showTip(node, x, y) {
    const tip = byId("tip");
    tip.hidden = node < 0;
    byId("map").classList.toggle("pointing", node >= 0);
    if (node < 0) return;
    const state = this.run.view.states[this.moment.state[node]];
    tip.textContent = this.run.nodes.names[node] + (state ? `: ${state.label}` : "");
    tip.style.left = `${clamp(x + 14, 0, this.camera.width - 200)}px`;
    tip.style.top = `${Math.min(y + 14, this.camera.height - 30)}px`;
  }

  #wireSelection() {
    const { names } = this.run.nodes;
    byId("names").append(...names.slice(0, MAX_SUGGESTIONS).map((name) => new Option("", name)));
    byId("finder").addEventListener("submit", (event) => {
      event.preventDefault();
      const { value } = byId("find");
      const node = names.includes(value) ? names.indexOf(value) : names.indexOf(value.trim());
      this.#say(node < 0 && value ? `The replay has no node ${value}.` : "");
      this.select(node);
    });
    byId("node-close").addEventListener("click", () => this.#closeLog());
    byId("node-follow").addEventListener("change", () => this.#refresh());
    byId("node-messages").addEventListener("change", () => this.select(this.selected));
  }

  #closeLog() {
    if (byId("node").contains(document.activeElement)) byId("map").focus();
    this.select(-1);
  }

  /** Keys work unless the reader has moved on to something outside the replay. */
  #onKey(event) {
    const { target, key } = event;
    const inside = byId("replay").contains(target) || target === document.body;
    if (!inside || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.matches("#find, select") && key !== "Escape") return;
    const action = this.#actionsFor(target)[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #actionsFor(target) {
    const { camera, timeline } = this;
    const step = (direction) => () => this.#stopAt(this.timeS + direction * STEP_S * this.speed);
    const anywhere = {
      ",": step(-1),
      ".": step(1),
      p: () => timeline.step(-1),
      n: () => timeline.step(1),
      "+": () => camera.zoom(ZOOM_STEP),
      "=": () => camera.zoom(ZOOM_STEP),
      "-": () => camera.zoom(1 / ZOOM_STEP),
      0: () => camera.showAll(),
      Escape: () => this.#closeLog(),
    };
    if (!target.matches("button, summary, [type=checkbox]")) anywhere[" "] = () => this.play(!this.playing);
    if (target !== byId("map")) return anywhere;
    return {
      ...anywhere,
      ArrowLeft: () => camera.pan(PAN_PX, 0),
      ArrowRight: () => camera.pan(-PAN_PX, 0),
      ArrowUp: () => camera.pan(0, PAN_PX),
      ArrowDown: () => camera.pan(0, -PAN_PX),
      Enter: () => this.select(this.scene.nodeAt(camera.width / 2, camera.height / 2, Infinity)),
    };
  }
}

loadRun()
  .then((run) => {
    window.replay = new Replay(run);
    byId("replay").dataset.state = "ready";
  })
  .catch((error) => {
    byId("replay").dataset.state = "failed";
    byId("loading").append(` It could not start here: ${error}`);
    console.error(error);
  });
