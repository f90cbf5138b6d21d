import { InvalidArgumentError } from "commander";
import { once } from "node:events";
import { type Endpoint, parseTarget } from "../node/net/endpoint.ts";
import { CliError } from "./errors.ts";
import type { Terminal } from "./terminal/terminal.ts";

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) < 65_536) return Number(text);
  throw new InvalidArgumentError("Write a port from 0 to 65535.");
}

/** With no host it is loopback. */
export function parseListen(text: string): Endpoint {
  const target = parseTarget(/^\d+$/.test(text) ? `:${parsePort(text)}` : text, "127.0.0.1");
  if (target && !target.scheme && !target.rest) return target.endpoint;
  throw new InvalidArgumentError("Write PORT, HOST:PORT or unix:PATH.");
}

export function cannotListen(error: Error, flag: string): never {
  throw new CliError(`${error.message}: choose another with ${flag}`);
}

/** Prints where the program can be reached, and waits for Ctrl-C or SIGTERM. */
export async function announceUntilStopped(
  terminal: Terminal,
  url: string,
  json?: boolean,
): Promise<void> {
  const signal = terminal.untilStopped();
  if (json) terminal.json({ url }, 0);
  else terminal.print([url]);
  await once(signal, "abort");
}
