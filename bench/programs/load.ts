import { once } from "node:events";
import { expose } from "../expose.ts";
import { connect, type Line, prepare, type Protocol, statusOf } from "../wire.ts";

export interface Load {
  protocol: Protocol;
  version: "1.1" | "2";
  method: "Unary" | "ServerStream" | "ClientStream";
  /** In each streaming call. */
  messages: number;
  calls: number;
}

const concurrency = 16;
let lanes: Line[][] | undefined;
const idle: Line[] = [];

await expose({
  /** Makes the same calls on every port, in step, so that all servers see the same conditions. */
  async load(ports: number[], { protocol, version, method, messages, calls }: Load): Promise<void> {
    const request = method === "ClientStream"
      ? prepare(protocol, method, {}, messages)
      : prepare(protocol, method, { count: method === "Unary" ? 0 : messages });
    if (lanes === undefined) {
      const open = (): Line[] => ports.map((port) => connect(port, version));
      const shared = version === "2" ? open() : undefined;
      lanes = Array.from({ length: concurrency }, () => shared ?? open());
    }
    await Promise.all(lanes.map(async (lines) => {
      while (calls-- > 0) {
        const statuses = await Promise.all(lines.map((line) => statusOf(line, request)));
        if (statuses.some((status) => status !== 0)) throw new Error(`calls failed: ${statuses}`);
        // So that no server is always the first to be woken.
        lines.push(lines.shift()!);
      }
    }));
  },

  /** Opens connections and closes them, one after another. */
  async visit(port: number, count: number): Promise<void> {
    while (count-- > 0) {
      const session = connect(port, "2").session!;
      await once(session, "remoteSettings");
      session.close();
      await once(session, "close");
    }
  },

  /** Opens connections and leaves them idle. */
  async hold(port: number, count: number): Promise<void> {
    while (count-- > 0) {
      idle.push(connect(port, "2"));
      await once(idle.at(-1)!.session!, "remoteSettings");
    }
  },
});
