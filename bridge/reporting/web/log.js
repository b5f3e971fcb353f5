// One node's log. Only the lines around the present are in the page, as a server has thousands.

const LOG_LINES = 120;

class NodeLog {
  constructor(run, goToTime) {
    Object.assign(this, { run, goToTime, node: -1, list: byId("log"), withMessages: byId("node-messages") });
  }

  open(node) {
    this.node = node;
    byId("node").hidden = node < 0;
    if (node < 0) return;
    byId("node-name").textContent = byId("node-name").title = this.run.nodes.names[node];
    if (!this.run.events.node.includes(node)) this.withMessages.checked = true;
    this.lines = [...this.#events(), ...(this.withMessages.checked ? this.#messages() : [])];
    this.lines.sort((a, b) => a.timeS - b.timeS);
    this.first = this.current = null;
  }

  update(moment) {
    if (this.node < 0) return;
    setText(byId("node-now"), this.#standing(moment));
    const { lines } = this;
    const current = countUpTo(lines.length, (i) => Math.min(lines[i].timeS, this.run.endS), moment.timeS) - 1;
    if (current === this.current) return;
    const first = clamp(current - LOG_LINES / 2, 0, Math.max(lines.length - LOG_LINES, 0));
    const atAnEnd = first === 0 || first === lines.length - LOG_LINES;
    const drift = Math.abs(first - this.first);
    if (this.first === null || drift > LOG_LINES / 4 || (atAnEnd && drift)) this.#fill(first);
    this.current = current;
    this.list.classList.toggle("ahead", current < 0);
    this.list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    const item = this.items[current - this.first];
    item?.setAttribute("aria-current", "time");
    this.list.scrollTop = item ? item.offsetTop - (this.list.clientHeight - item.offsetHeight) / 2 : 0;
  }

  #standing(moment) {
    const { node, run } = this;
    const role = roleOf(run, node);
    const words = [ROLES[role].label];
    if (!moment.isPresent[node]) return `${words[0]}, not on the map now`;
    if (run.nodes.kind[node] === "vehicle") words.push(`${(moment.speed[node] * 3.6).toFixed(0)} km/h`);
    if (role !== "server") words.push(`at (${moment.x[node].toFixed(0)}, ${moment.y[node].toFixed(0)}) m`);
    if (run.rangeM && role !== "server" && role !== "unequipped") {
      const apartM = (other) => Math.hypot(moment.x[other] - moment.x[node], moment.y[other] - moment.y[node]);
      const hasRadio = (other) => run.nodes.kind[other] !== "server" && !run.nodes.unequipped[other];
      words.push(`${moment.present.filter((n) => hasRadio(n) && apartM(n) <= run.rangeM).length - 1} in range`);
    }
    const state = run.view.states[moment.state[node]];
    return words.join(", ") + (state ? ` · ${state.label}` : "");
  }

  #fill(first) {
    const hadFocus = this.list.contains(document.activeElement);
    const last = Math.min(first + LOG_LINES, this.lines.length);
    const further = (count, word, { timeS }) =>
      this.#item({ timeS, title: `… ${count.toLocaleString("en")} ${word}`, details: "" });
    this.first = first;
    this.items = this.lines.slice(first, last).map((line) => this.#item(line));
    this.list.replaceChildren(...this.items);
    if (first) this.list.prepend(further(first, "earlier", this.lines[first - 1]));
    if (last < this.lines.length) this.list.append(further(this.lines.length - last, "later", this.lines[last]));
    if (!this.items.length) this.list.append(element("li", "empty", "It logged nothing and sent no message, beacons apart."));
    if (hadFocus) this.items[this.items.length >> 1]?.firstChild.focus({ preventScroll: true });
  }

  #item({ timeS, title, details }) {
    const words = element("span", "", element("b", "", title), " ", element("small", "", details));
    const button = element("button", "", element("time", "", timeS.toFixed(3)), words);
    button.addEventListener("click", () => this.goToTime(timeS));
    return element("li", "", button);
  }

  * #events() {
    const { time, node, name, names, details } = this.run.events;
    for (let i = 0; i < time.length; i++) {
      if (node[i] === this.node) yield { timeS: time[i], title: names[name[i]], details: details[i] };
    }
  }

  * #messages() {
    const { messages, receptions, nodes: { names } } = this.run;
    const { time, sender, receiver, kind, kinds, bytes, inRange, delivered } = messages;
    for (let i = 0; i < time.length; i++) {
      const sent = sender[i] === this.node;
      if (!sent && (receiver[i] !== this.node || receptions)) continue;
      const whom = sent ? `to ${names[receiver[i]] ?? "all"}` : `from ${names[sender[i]]}`;
      const fate = receiver[i] < 0 ? `reached ${delivered[i]} of ${inRange[i]}` : delivered[i] ? "delivered" : "lost";
      yield { timeS: time[i], title: `${sent ? "→" : "←"} ${kinds[kind[i]]}`, details: `${whom}, ${bytes[i]} bytes, ${fate}` };
    }
    for (let i = 0; receptions && i < receptions.time.length; i++) {
      if (receptions.receiver[i] !== this.node) continue;
      const details = `from ${names[receptions.sender[i]]}, after ${receptions.delay[i]} ms`;
      yield { timeS: receptions.time[i], title: `← ${receptions.kinds[receptions.kind[i]]}`, details };
    }
  }
}
