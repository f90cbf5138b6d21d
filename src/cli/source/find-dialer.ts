import { Buffer } from "node:buffer";
import type * as net from "node:net";
import * as tls from "node:tls";
import { formatDuration } from "../../inspect/format.ts";
import { dialCleartext, type Dialer, dialTls } from "../../node/net/dialer.ts";
import { formatEndpoint } from "../../node/net/endpoint.ts";
import { CliError, exit } from "../errors.ts";
import type { GlobalOptions } from "../options.ts";
import { tlsOptions, wantsTls } from "./credentials.ts";
import type { ServerTarget } from "./target.ts";

/** A way to reach a server that has been seen to work. */
export interface FoundDialer extends Dialer {
  isHttp2: boolean;
}

/** The HTTP/2 preface and empty SETTINGS. An HTTP/1.1 server answers it with an error. */
const preface = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0", "latin1");
const settingsFrame = 4;

const isNoTls = /WRONG_VERSION|PACKET_LENGTH|InvalidContentType/;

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
    isNoTls,
    "it does not speak TLS: use http://, or leave out the TLS options",
  ],
];

/**
 * Finds the HTTP version with connections that carry no credentials. Where nothing says whether to
 * use TLS, it tries cleartext and then TLS. It never settles on cleartext for a port that spoke TLS.
 */
export async function findDialer(
  target: ServerTarget,
  options: GlobalOptions,
  signal: AbortSignal,
): Promise<FoundDialer> {
  const { address, label, hostName } = target;
  const wanted = wantsTls(target, options);
  const name = options.server_name_override ?? hostName;
  const authority = "path" in address
    ? name ?? "localhost"
    : formatEndpoint({ ...address, host: name ?? address.host });
  const family = { autoSelectFamily: true };
  const given = { ...family, ...tlsOptions(options), servername: name };
  const connect = (): net.Socket => dialCleartext(address, family);
  const secured = (...protocols: string[]): net.Socket => dialTls(address, given, protocols);
  const fail = (why: string): CliError =>
    new CliError(`cannot reach ${label}: ${why}`, exit.unreachable);
  const unreachable = (error: NodeJS.ErrnoException): never => {
    const known = faults.find(([pattern]) => pattern.test(`${error.code} ${error.message}`));
    throw fail(known?.[1] ?? `${error.message.trim()}: check the address, TLS and --timeout`);
  };

  const cleartext = (isHttp2: boolean): FoundDialer => ({
    scheme: "http",
    authority,
    isHttp2,
    connect,
  });

  let spokeTls = false;
  if (!wanted) {
    const answer = await greet(connect(), options.timeout, signal).catch(unreachable);
    spokeTls = answer === "tls";
    if (spokeTls && wanted === false) throw fail("it speaks TLS: use https://, or --security tls");
    if (answer === "h2" || answer === "http/1.1") return cleartext(answer === "h2");
    // Some HTTP/1.1 servers hang up on the preface.
    if (wanted === false) return cleartext(false);
  }
  try {
    const answer = await greet(secured("h2", "http/1.1"), options.timeout, signal);
    if (answer !== "h2" && answer !== "http/1.1") {
      throw fail("it hung up after the TLS handshake: try --cert and --key");
    }
    return { scheme: "https", authority, isHttp2: answer === "h2", connect: () => secured(answer) };
  } catch (error) {
    if (error instanceof CliError) throw error;
    // Only an answer that is plainly no TLS shows that cleartext is safe. Silence shows nothing.
    const { code, message } = error as NodeJS.ErrnoException;
    if (wanted || spokeTls || !isNoTls.test(`${code} ${message}`)) {
      return unreachable(error as Error);
    }
    return cleartext(false);
  }
}

type Greeting = "h2" | "http/1.1" | "tls" | "other";

/** What the server speaks on a new connection, which is then closed. */
function greet(socket: net.Socket, timeoutMs: number, signal: AbortSignal): Promise<Greeting> {
  let timer: ReturnType<typeof setTimeout>;
  let received = Buffer.alloc(0);
  let connected = false;
  return new Promise<Greeting>((resolve, reject) => {
    const late = new Error(`no answer in ${formatDuration(timeoutMs)}`);
    timer = setTimeout(() => reject(late), timeoutMs);
    signal.addEventListener("abort", () => reject(signal.reason));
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
      // A TLS record starts with its type, an alert or a handshake, and then the major version 3.
      else if ([21, 22].includes(received[0]) && received[1] === 3) resolve("tls");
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
