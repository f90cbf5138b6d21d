import type { ClientProtocol } from "../../protocol/call-transport.ts";
import { CliError, exit } from "../errors.ts";
import type { GlobalOptions } from "../options.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { adminHeaders } from "./credentials.ts";
import { detect } from "./detect.ts";
import { findDialer } from "./find-dialer.ts";
import { Lane, Lanes } from "./lanes.ts";
import { hedged } from "./patience.ts";
import type { ServerTarget } from "./target.ts";

/** Finds how an address is spoken to: TLS, the version of HTTP, the protocol and the prefix. */
export async function openLanes(
  target: ServerTarget,
  options: GlobalOptions,
  terminal: Terminal,
  stop?: AbortSignal,
): Promise<Lanes> {
  const { label } = target;
  const headers = adminHeaders(target, options, terminal.io.env);
  const dialer = await hedged((signal) => findDialer(target, options, signal), stop);
  if (options.protocol === "grpc" && !dialer.isHttp2) {
    const message = `${label} does not speak HTTP/2, which gRPC needs: leave out --protocol`;
    throw new CliError(message, exit.unreachable);
  }
  const spoken: ClientProtocol[] = dialer.isHttp2
    ? ["grpc", "connect", "grpc-web"]
    : ["connect", "grpc-web"];
  const lanes = await hedged(async (signal) => {
    const lane = new Lane(dialer, options);
    signal.addEventListener("abort", lane.transports.close);
    const choice = await detect(
      target,
      options.protocol ? [options.protocol] : spoken,
      ({ protocol, prefix }) => lane.transports.create(protocol, prefix, headers),
    );
    return new Lanes(lane, dialer, choice, headers, options);
  }, stop);
  if (options.verbose) {
    const { protocol, prefix } = lanes.choice;
    const version = dialer.isHttp2 ? "HTTP/2" : "HTTP/1.1";
    const security = dialer.scheme === "https" ? "TLS" : "cleartext";
    terminal.note(`${label}: ${protocol} over ${version}, ${security}, at ${prefix}/`);
  }
  return lanes;
}
