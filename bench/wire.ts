/** Calls made straight on Node's HTTP modules, so that load costs little and shares no code with us. */
import { create, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import type { Readable } from "node:stream";
import { EchoRequestSchema } from "../tests/gen/test/v1/echo_pb.ts";
import { frame } from "../tests/support/transports.js";

export type Protocol = "grpc" | "grpc-web" | "grpc-web-text" | "connect";

export interface Prepared {
  path: string;
  headers: Record<string, string>;
  body: Buffer;
}

/** A request to the Echo service. `messages` is how many times a client stream repeats it. */
export function prepare(
  protocol: Protocol,
  method: string,
  init: MessageInitShape<typeof EchoRequestSchema> = {},
  messages: number = 1,
): Prepared {
  const message = Buffer.from(toBinary(EchoRequestSchema, create(EchoRequestSchema, init)));
  const framed = Buffer.concat(new Array(messages).fill(frame(message)));
  const path = `/test.v1.Echo/${method}`;
  const of = (type: string, body: Buffer): Prepared => ({
    path,
    headers: {
      "content-type": `application/${type}`,
      ...protocol === "grpc" && { te: "trailers" },
    },
    body,
  });
  if (protocol === "grpc-web-text") return of(protocol, Buffer.from(framed.toString("base64")));
  if (protocol !== "connect") return of(protocol, framed);
  return /Stream|Bidi/.test(method) ? of("connect+proto", framed) : of("proto", message);
}

export interface Answer {
  /** The response's headers and trailers, and its `:status`. */
  fields: Record<string, unknown>;
  body: Readable;
}

/** One connection. */
export interface Line {
  /** Resolves at the response's headers. */
  send(request: Prepared): Promise<Answer>;
  session?: http2.ClientHttp2Session;
  close(): void;
}

/** With `isWide`, an HTTP/2 connection grants windows as large as a browser's. */
export function connect(port: number, version: "1.1" | "2", { isWide = false } = {}): Line {
  if (version === "2") {
    const settings = isWide ? { initialWindowSize: 6 * 2 ** 20 } : {};
    const session = http2.connect(`http://127.0.0.1:${port}`, { settings }).on("error", () => {});
    if (isWide) session.on("connect", () => session.setLocalWindowSize(15 * 2 ** 20));
    return {
      session,
      close: () => session.destroy(),
      send: ({ path, headers, body }) =>
        new Promise((resolve, reject) => {
          const stream = session.request({ ":method": "POST", ":path": path, ...headers });
          stream.on("error", reject).on(
            "close",
            () => reject(new Error("closed with no response")),
          );
          stream.on("response", (fields) => {
            stream.on("trailers", (trailers) => Object.assign(fields, trailers));
            resolve({ fields, body: stream });
          }).end(body);
        }),
    };
  }
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  return {
    close: () => agent.destroy(),
    send: ({ path, headers, body }) =>
      new Promise((resolve, reject) => {
        http.request(
          { host: "127.0.0.1", port, method: "POST", path, headers, agent },
          (response) => {
            const fields = { ...response.headers, ":status": response.statusCode };
            resolve({ fields, body: response.on("error", () => {}) });
          },
        ).on("error", reject).end(body);
      }),
  };
}

// deno-fmt-ignore
const connectCodes = [
  "", "canceled", "unknown", "invalid_argument", "deadline_exceeded", "not_found", "already_exists",
  "permission_denied", "resource_exhausted", "failed_precondition", "aborted", "out_of_range",
  "unimplemented", "internal", "unavailable", "data_loss", "unauthenticated",
];

/** Makes a call, and gives the status that the wire shows. */
export async function statusOf(line: Line, request: Prepared): Promise<number> {
  const { fields, body } = await line.send(request);
  const chunks: Buffer[] = [];
  await once(body.on("data", (chunk) => chunks.push(chunk)), "end");
  if (fields["grpc-status"] !== undefined) return Number(fields["grpc-status"]);
  const type = String(fields["content-type"]);
  let text = Buffer.concat(chunks).toString("latin1");
  if (type.includes("-text")) text = text.replaceAll(/[^=]+=*/g, atob);
  if (type.includes("grpc")) return Number(/grpc-status: ?(\d+)/.exec(text)?.[1]);
  const code = /"code":"(\w+)"/.exec(text)?.[1];
  return code ? connectCodes.indexOf(code) : fields[":status"] === 200 ? 0 : NaN;
}
