import { Buffer } from "node:buffer";
import { createPrivateKey, X509Certificate } from "node:crypto";
import process from "node:process";
import type { TlsOptions } from "node:tls";

/** One place to listen: a TCP port or a Unix socket. */
export type ListenOptions =
  & (
    | {
      /** The default is `"127.0.0.1"`. `"0.0.0.0"` is every IPv4 address, and `"::"` every address. */
      host?: string;
      /** 0 picks a free port. */
      port: number;
    }
    | {
      /** A Unix socket. One that a dead process left behind is replaced. */
      path: string;
    }
  )
  & {
    /**
     * Node's TLS options: `cert` and `key`, and for mTLS also `ca` and `requestCert: true`. The default
     * is cleartext.
     */
    tls?: TlsOptions;
  };

/** Where a server listens. */
export type ListenAddress = { host: string; port: number } | { path: string };

/** The size of `sun_path`, less its NUL. Some runtimes cut a longer path short without a word. */
const maxPathBytes: Record<string, number> = { linux: 107, darwin: 103 };

/** What to bind for each listener. Throws for mistaken options. */
export function checkedListeners(
  listen: ListenOptions | readonly ListenOptions[],
): { address: ListenAddress; tls: TlsOptions | undefined }[] {
  const all = [listen].flat();
  if (all.length === 0 || all.some((each) => typeof each !== "object" || each === null)) {
    throw new TypeError(
      "listen must be { port }, { path } or a list of them, such as { port: 8080 }",
    );
  }
  return all.map((each) => ({ address: addressOf(each), tls: checkedTls(each.tls) }));
}

function addressOf(listen: { host?: string; port?: number; path?: string }): ListenAddress {
  const { host = "127.0.0.1", port, path } = listen;
  if (path !== undefined) {
    if (typeof path !== "string" || path === "" || port !== undefined) {
      throw new TypeError("listen.path must be the path of a Unix socket, and takes no port");
    }
    const max = maxPathBytes[process.platform];
    if (Buffer.byteLength(path) > max) {
      throw new TypeError(`listen.path may be at most ${max} bytes long, but is "${path}"`);
    }
    return { path };
  }
  if (!Number.isInteger(port) || port! < 0 || port! > 65535) {
    const shown = typeof port === "string" ? `the string "${port}"` : port;
    throw new TypeError(`listen.port must be a whole number from 0 to 65535, but is ${shown}`);
  }
  // Node reads an empty host as every address.
  if (typeof host !== "string" || host === "") {
    throw new TypeError(`listen.host must be a name or an address, but is ${JSON.stringify(host)}`);
  }
  return { host: host.replace(/^\[(.*)\]$/, "$1"), port: port! };
}

function checkedTls(tls: TlsOptions | undefined): TlsOptions | undefined {
  if (tls === undefined) return undefined;
  if (!(tls?.cert && tls.key) && !tls?.pfx && !tls?.SNICallback) {
    throw new TypeError("listen.tls needs cert and key");
  }
  return tls;
}

/** Deno would take such a pair, and fail every handshake. */
export function checkKeyPair({ cert, key, passphrase }: TlsOptions): void {
  if (!cert || !key || Array.isArray(cert) || Array.isArray(key)) return;
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey({ key, passphrase }))) {
    throw new TypeError("tls.key is not the key of tls.cert");
  }
}
