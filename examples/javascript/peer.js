// Version 1 of v2x-bridge's wire protocol (docs/remote.md). Nothing here is about one protocol.

import { decode, encode } from "@msgpack/msgpack";
import { Request } from "zeromq";

const VERSION = 1;
const CONNECT_TIMEOUT_MS = 60_000;
const LAST_REPLY_MS = 200;

class Connection {
  #socket = new Request({ linger: 0, receiveTimeout: CONNECT_TIMEOUT_MS, tcpKeepalive: 1 });
  #queued = [];

  constructor(address) {
    this.#socket.events.on("handshake", () => (this.#socket.receiveTimeout = -1));
    // ZeroMQ would wait for ever for a simulator that has died. Its last reply may trail the event.
    this.#socket.events.on("disconnect", () =>
      setTimeout(() => quit("The simulator has gone."), LAST_REPLY_MS),
    );
    this.#socket.connect(address);
  }

  queue(call) {
    this.#queued.push(call);
  }

  async request(...call) {
    await this.#socket.send(encode([...this.#queued.splice(0), call]));
    const [frame] = await this.#socket.receive().catch(() => quit("No simulator answered."));
    const reply = decode(frame);
    if (reply[0] === "end") quit(reply[1]);
    return reply;
  }
}

/** An agent's one handle. Await each query before the next call. */
class Node {
  #connection;

  constructor(connection, id, kind, nowNs) {
    this.#connection = connection;
    Object.assign(this, { id, kind, nowNs });
  }

  command(...call) {
    if (call[0] === "charge") this.nowNs += Math.max(0, call[1]);
    this.#connection.queue(call);
  }

  async query(...call) {
    const [status, nowNs, value] = await this.#connection.request(...call);
    this.nowNs = nowNs;
    if (status === "error") throw new Error(value);
    return value;
  }
}

/**
 * Take part in one run. `makeAgent(node, strategy, scenario)` gives an object with any of the
 * methods start, message, timer, beacon and stop; or null, to leave the node to the simulator.
 */
export async function serve(makeAgent, address = process.argv[2] ?? process.env.V2X_ADDRESS) {
  if (!address) quit("Give the address of `v2x run --listen`, or start this with `--peer`.");
  const connection = new Connection(address);
  const [, , scenario] = await connection.request("hello", VERSION);
  const running = new Map();

  async function handle(event, id, nowNs, ...details) {
    if (event === "create") {
      const node = new Node(connection, id, details[0], nowNs);
      const agent = await makeAgent(node, details[1], scenario);
      if (!agent) return node.command("decline");
      if (agent.beacon) node.command("want_beacons");
      return running.set(id, { node, agent });
    }
    const { node, agent } = running.get(id);
    node.nowNs = nowNs;
    if (event === "stop") running.delete(id);
    await agent[event]?.(...details);
  }

  for (;;) {
    const event = await connection.request("next");
    await handle(...event).catch((error) => connection.request("fail", `${error?.stack ?? error}`));
  }
}

function quit(error) {
  if (error) console.error(error);
  process.exit(error ? 1 : 0);
}
