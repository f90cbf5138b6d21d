import type { Transport } from "@connectrpc/connect";
import { readDump } from "../dump/read.ts";
import { dumpTransport } from "../dump/transport.ts";
import { CliError, exit } from "../errors.ts";
import type { GlobalOptions, Protocol } from "../options.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { adminHeaders } from "./credentials.ts";
import { type Choice, detect } from "./detect.ts";
import { findDialer } from "./find-dialer.ts";
import type { Target } from "./target.ts";
import { createTransports } from "./transports.ts";

/** A server or a dump, which the commands read alike. */
export interface Source {
  label: string;
  isDump: boolean;
  /** For admin calls, with the user's credentials. */
  transport: Transport;
  /** For the app's own methods, with none of them. A dump has no such thing. */
  appTransport?: Transport;
  /** Set if gRPC lost its trailers on the way: the protocol that got through instead. */
  fellBackTo?: string;
  /** For a dump, when it was made. */
  now(): number;
  close(): void;
}

export async function openSource(
  target: Target,
  options: GlobalOptions,
  terminal: Terminal,
): Promise<Source> {
  const { label } = target;
  if ("file" in target) {
    const dump = await readDump(target.file);
    return {
      label,
      isDump: true,
      transport: dumpTransport(dump),
      now: () => dump.time,
      close() {},
    };
  }
  const headers = adminHeaders(target, options, terminal.io.env);
  const dialer = await findDialer(target, options);
  if (options.protocol === "grpc" && !dialer.isHttp2) {
    const message = `${label} does not speak HTTP/2, which gRPC needs: leave out --protocol`;
    throw new CliError(message, exit.unreachable);
  }
  const spoken: Protocol[] = dialer.isHttp2
    ? ["grpc", "connect", "grpc-web"]
    : ["connect", "grpc-web"];
  const { create, close } = createTransports(dialer, options);
  const transportFor = ({ protocol, prefix }: Choice) => create(protocol, prefix, headers);
  try {
    const choice = await detect(
      target,
      options.protocol ? [options.protocol] : spoken,
      transportFor,
    );
    if (options.verbose) {
      const layers = `${dialer.isHttp2 ? "HTTP/2" : "HTTP/1.1"}, ${
        dialer.scheme === "https" ? "TLS" : "cleartext"
      }`;
      terminal.note(`${label}: ${choice.protocol} over ${layers}, at ${choice.prefix}/`);
    }
    const appTransport = create(choice.protocol, choice.prefix, new Headers());
    const transport = transportFor(choice);
    const fellBackTo = choice.lostTrailers ? choice.protocol : undefined;
    return { label, isDump: false, transport, appTransport, fellBackTo, now: Date.now, close };
  } catch (error) {
    close();
    throw error;
  }
}
