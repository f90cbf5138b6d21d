/** Mixed calls and faults, with its own count of what the server must have seen. */
import { once } from "node:events";
import { constants } from "node:http2";
import { createConnection } from "node:net";
import { frame } from "../../tests/support/transports.js";
import { expose } from "../expose.ts";
import { connect, type Line, prepare, type Protocol, statusOf } from "../wire.ts";

export interface Tally {
  connections: number;
  /** Calls by status code. */
  served: Record<number, number>;
  /** Those of them that went on to the backend. */
  relayed: Record<number, number>;
}

const cancelled = 1;
const tally: Tally = { connections: 0, served: {}, relayed: {} };

let novelties = 0;
let seed = 7;
function pick<T>(items: readonly T[]): T {
  seed = seed * 48271 % 2147483647;
  return items[seed % items.length];
}

/** Each makes one call and gives its status. A call is cut only once the server is known to have it. */
type Act = (line: Line, protocol: Protocol) => Promise<number>;

function expecting(status: number, act: Act): Act {
  return async (line, protocol) => {
    const got = await act(line, protocol);
    if (got !== status) throw new Error(`${act} on ${protocol} gave status ${got}, not ${status}`);
    return got;
  };
}

const succeed = expecting(0, (line, protocol) => statusOf(line, prepare(protocol, "Unary")));

const anywhere: Act[] = [
  ...new Array(12).fill(succeed),
  expecting(5, (line, protocol) => statusOf(line, prepare(protocol, "Unary", { failCode: 5 }))),
  expecting(0, (line, protocol) => statusOf(line, prepare(protocol, "ServerStream", { count: 3 }))),
  expecting(0, (line, protocol) => statusOf(line, prepare(protocol, "ClientStream", {}, 3))),
  expecting(4, (line, protocol) => {
    const request = prepare(protocol, "Unary", { hang: true });
    Object.assign(request.headers, { "grpc-timeout": "2m", "connect-timeout-ms": "2" });
    return statusOf(line, request);
  }),
  expecting(
    3,
    (line) =>
      statusOf(line, { ...prepare("grpc-web", "Unary"), body: frame(Uint8Array.of(1), 0, 9) }),
  ),
  // The server throws an error with this text, from a caller that it has not seen before.
  expecting(13, (line, protocol) => {
    const request = prepare(protocol, "Unary", { text: `throw ${++novelties}` });
    request.headers["user-agent"] = `caller/${novelties}`;
    return statusOf(line, request);
  }),
  // A path that no method has is no call, so an ordinary one follows it.
  async (line, protocol) => {
    await expecting(12, () => statusOf(line, prepare("grpc-web", `Missing${++novelties}`)))(
      line,
      protocol,
    );
    return await succeed(line, protocol);
  },
  async (line, protocol) => {
    const status = await statusOf(line, prepare(protocol, "Cacheable"));
    tally.relayed[status] = (tally.relayed[status] ?? 0) + 1;
    return status;
  },
];

const onHttp2: Act[] = [
  ...anywhere,
  expecting(0, (line) => statusOf(line, prepare("grpc", "Bidi", {}, 3))),
  // Resets a stream, as a cancel or as an error.
  async (line, protocol) => {
    const { body } = await line.send(prepare(protocol, "ServerStream", { count: 1, hang: true }));
    const code = pick([constants.NGHTTP2_CANCEL, constants.NGHTTP2_INTERNAL_ERROR]);
    (body.resume() as unknown as { close(code: number): void }).close(code);
    return cancelled;
  },
];

/** A stream that its caller never reads. The connection is dropped under it. */
const neverRead: Act = async (line, protocol) => {
  await line.send(
    prepare(protocol, "ServerStream", { text: "x".repeat(16_000), count: 16, hang: true }),
  );
  return cancelled;
};

/** A caller that vanishes in the middle of its request, with a TCP reset. */
async function vanish(port: number): Promise<number> {
  const socket = createConnection(port, "127.0.0.1");
  socket.write(
    "POST /test.v1.Echo/Unary HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/proto\r\n" +
      "expect: 100-continue\r\ncontent-length: 100\r\n\r\n",
  );
  await once(socket, "data");
  socket.resetAndDestroy();
  return cancelled;
}

function count(status: number): void {
  tally.served[status] = (tally.served[status] ?? 0) + 1;
}

async function oneConnection(port: number, calls: number): Promise<void> {
  tally.connections++;
  const version = pick(["1.1", "2", "2"] as const);
  const protocols: Protocol[] = ["connect", "grpc-web", "grpc-web-text"];
  if (version === "2") protocols.push("grpc", "grpc");
  const line = connect(port, version);
  await Promise.all(Array.from({ length: version === "2" ? 4 : 1 }, async () => {
    while (calls-- > 1) {
      count(await pick(version === "2" ? onHttp2 : anywhere)(line, pick(protocols)));
    }
  }));
  const ending = pick(["close", "close", "never read", "vanish"]);
  if (ending === "vanish") tally.connections++;
  count(
    await (ending === "vanish"
      ? vanish(port)
      : (ending === "close" ? succeed : neverRead)(line, pick(protocols))),
  );
  line.close();
}

await expose({
  /** Opens that many connections, a few at a time, and makes `callsEach` calls on each. */
  async run(port: number, connections: number, callsEach: number): Promise<Tally> {
    await Promise.all(Array.from({ length: 8 }, async () => {
      while (connections-- > 0) await oneConnection(port, callsEach);
    }));
    return tally;
  },
});
