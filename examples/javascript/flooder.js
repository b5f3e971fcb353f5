// The agent of flooding.py, in JavaScript. A message is [kind, ...fields] in MessagePack.

import { decode, encode } from "@msgpack/msgpack";
import { serve } from "./peer.js";

const SECOND = 1e9;
const utf8 = new TextEncoder();

class Flooder {
  warned = false;

  constructor(node) {
    this.node = node;
  }

  async start() {
    this.node.command("set_timer", "look", Math.floor((await this.node.query("random")) * SECOND));
  }

  async timer() {
    const node = this.node;
    for (const [, , , road] of await node.query("hazards")) {
      const signature = await node.query("sign", "warn", utf8.encode(road));
      await this.message(encode(["warn", await node.query("certificate"), road, signature]), node.id);
    }
    node.command("set_timer", "look", SECOND);
  }

  async message(data, sender) {
    const node = this.node;
    const [, signer, road, signature] = decode(data);
    if (!this.warned && (await node.query("verify", signer, "warn", utf8.encode(road), signature))) {
      this.warned = true;
      node.command("log", "warned", { by: sender });
      node.command("avoid", [road]);
      node.command("broadcast", data);
    }
  }
}

await serve((node, strategy) => (strategy === null ? new Flooder(node) : null));
