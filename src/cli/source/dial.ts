import { Buffer } from "node:buffer";
import * as net from "node:net";
import * as tls from "node:tls";
import { formatDuration } from "../../inspect/format.ts";
import { CliError, exit } from "../errors.ts";
import type { GlobalOptions } from "../options.ts";
import { tlsOptions, wantsTls } from "./credentials.ts";
import type { ServerTarget } from "./target.ts";

/** A way to reach a server that has been seen to work. */
export interface Route {
  http2: boolean;
  secure: boolean;
  connect(): net.Socket;
}

/** The HTTP/2 preface and empty SETTINGS. An HTTP/1.1 server answers it with an error. */
const preface = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0", "latin1");
const settingsFrame = 4;

/** For each kind of fault, by its code and message: the cause, and the next step. */
const faults: [RegExp, string][] = [
  [/ECONNREFUSED/, "the connection was refused: check the port, and that the server is running"],
  [/ENOTFOUND|EAI_/, "the host name was not found: check its spelling"],
  [/ENOENT/, "there is no such socket: check the path, and that the server is running"],
  [/EACCES/, "permission was denied: run as a user who may open it"],
  [/ALTNAME|not valid for/i, "its certificate is for another name: pass --server_name_override"],
  [/CERT_HAS_EXPIRED/, "its certificate has expired: renew it, or pass --skip-verify"],
  [/SELF_SIGNED|UNABLE_TO_(VERIFY|GET)|UnknownIssuer/, "its certificate is not trusted: pass --ca"],
  [
    /CERTIFICATE_?REQUIRED|UNKNOWN_?CA|BAD_?CERTIFICATE/i,
    "it wants a client certificate that it trusts: pass --cert and --key",
  ],
  [
    /WRONG_VERSION|PACKET_LENGTH|InvalidContentType/,
    "it does not speak TLS: use http://, or leave out the TLS options",
  ],
];

/**
 * Finds the HTTP version with connections that carry no credentials. Where nothing says whether to
 * use TLS, it tries cleartext and then TLS. It never goes from TLS to cleartext.
 */
export async function findRoute(target: ServerTarget, options: GlobalOptions): Promise<Route> {
  const { address, label } = target;
  const wanted = wantsTls(target, options);
  // TCP's probes tell a watch that its server has vanished.
  const probes = { keepAlive: true, keepAliveInitialDelay: 30_000 };
  const plain = { ...address, ...probes, autoSelectFamily: true, noDelay: true };
  const given = tlsOptions(options);
  // RFC 6066: an IP address is no server name.
  const host = "host" in address && !net.isIP(address.host) ? address.host : undefined;
  const secured = (...ALPNProtocols: string[]) =>
    tls.connect({ ...plain, ...given, servername: given.servername ?? host, ALPNProtocols });
  const fail = (why: string) => new CliError(`cannot reach ${label}: ${why}`, exit.unreachable);
  const unreachable = (error: NodeJS.ErrnoException): never => {
    const known = faults.find(([pattern]) => pattern.test(`${error.code} ${error.message}`));
    throw fail(known?.[1] ?? `${error.message.trim()}: check the address, TLS and --timeout`);
  };

  if (!wanted) {
    const connect = () => net.connect(plain);
    const answer = await greet(connect(), options.timeout).catch(unreachable);
    if (answer !== "other") return { http2: answer === "h2", secure: false, connect };
    // Some HTTP/1.1 servers hang up on the preface.
    if (wanted === false) return { http2: false, secure: false, connect };
  }
  try {
    const answer = await greet(secured("h2", "http/1.1"), options.timeout);
    if (answer === "other") throw fail("it hung up after the TLS handshake: try --cert and --key");
    return { http2: answer === "h2", secure: true, connect: () => secured(answer) };
  } catch (error) {
    if (error instanceof CliError) throw error;
    const { code, message } = error as NodeJS.ErrnoException;
    if (wanted || /CERT|SIGNED|VERIFY|ALERT/i.test(code + message)) {
      return unreachable(error as Error);
    }
    return { http2: false, secure: false, connect: () => net.connect(plain) };
  }
}

/** What the server speaks on a new connection, which is then closed. */
function greet(socket: net.Socket, timeoutMs: number): Promise<"h2" | "http/1.1" | "other"> {
  let timer: ReturnType<typeof setTimeout>;
  let received = Buffer.alloc(0);
  let connected = false;
  return new Promise<"h2" | "http/1.1" | "other">((resolve, reject) => {
    const late = new Error(`no answer in ${formatDuration(timeoutMs)}`);
    timer = setTimeout(() => reject(late), timeoutMs);
    const secure = socket instanceof tls.TLSSocket;
    socket.once(secure ? "secureConnect" : "connect", () => {
      connected = true;
      if (secure && socket.alpnProtocol !== "h2") resolve("http/1.1");
      else socket.write(preface);
    });
    socket.on("data", (chunk: Buffer) => {
      received = Buffer.concat([received, chunk]);
      if (received.length < 5) return;
      if (received.toString("latin1", 0, 5) === "HTTP/") resolve("http/1.1");
      else resolve(received[3] === settingsFrame && received[4] === 0 ? "h2" : "other");
    });
    socket.on("error", (error: NodeJS.ErrnoException) => {
      if (connected && /ECONNRESET|EPIPE/.test(error.code ?? "")) resolve("other");
      else reject(error);
    });
    socket.on("close", () => resolve("other"));
  }).finally(() => {
    clearTimeout(timer);
    socket.destroy();
  });
}
