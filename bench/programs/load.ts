import { once } from "node:events";
import { startRelay } from "../../tests/support/relay.js";
import { expose } from "../expose.ts";
import { connect, type Line, prepare, type Protocol, statusOf } from "../wire.ts";

export interface Load {
  protocol: Protocol;
  version: "1.1" | "2";
  method: "Unary" | "Cacheable" | "ServerStream" | "ClientStream";
  /** In each streaming call. */
  messages: number;
  calls: number;
  /** The status that each call must end with. The default is OK. */
  status?: number;
  /** Makes one call at a time, in place of 16. */
  isSerial?: boolean;
}

const concurrency = 16;
let lanes: Line[][] | undefined;
const idle: Line[] = [];

await expose({
  /** Makes the same calls on every port, in step, so that all servers see the same conditions. */
  async load(
    ports: number[],
    { protocol, version, method, messages, calls, status = 0, isSerial }: Load,
  ): Promise<void> {
    const request = method === "ClientStream"
      ? prepare(protocol, method, {}, messages)
      : prepare(protocol, method, { count: method === "ServerStream" ? messages : 0 });
    if (lanes === undefined) {
      const open = (): Line[] => ports.map((port) => connect(port, version));
      const shared = version === "2" ? open() : undefined;
      lanes = Array.from({ length: concurrency }, () => shared ?? open());
    }
    await Promise.all(
      lanes.slice(0, isSerial ? 1 : concurrency).map(async (lines) => {
        while (calls-- > 0) {
          const statuses = await Promise.all(lines.map((line) => statusOf(line, request)));
          if (statuses.some((each) => each !== status)) {
            throw new Error(`calls failed: ${statuses}`);
          }
          // So that no server is always the first to be woken.
          lines.push(lines.shift()!);
        }
      }),
    );
  },

  /** Milliseconds for one call with a large request or response, on a connection that is open. */
  async transfer(
    port: number,
    version: Load["version"],
    direction: "up" | "down",
  ): Promise<number> {
    const line = connect(port, version, { isWide: true });
    const protocol = version === "2" ? "grpc" : "grpc-web";
    const bytes = 4 * 2 ** 20 - 100;
    const request = direction === "up"
      ? prepare(protocol, "Unary", { padding: new Uint8Array(bytes) })
      : prepare(protocol, "ServerStream", { text: "x".repeat(bytes >> 7), count: 127 });
    await statusOf(line, prepare(protocol, "Unary"));
    const start = performance.now();
    if (await statusOf(line, request) !== 0) throw new Error("the large call failed");
    line.close();
    return performance.now() - start;
  },

  /** Starts a relay to `port` that makes a round trip take `ms`, and gives its port. */
  relay: async (port: number, ms: number): Promise<number> =>
    (await startRelay(() => port, ms / 2)).port,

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
