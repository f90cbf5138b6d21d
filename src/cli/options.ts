import { type Command, InvalidArgumentError, Option } from "commander";
import type { ClientProtocol } from "../protocol/call-transport.ts";

/** The options that every command takes. The names with underscores are grpcdebug's. */
export interface GlobalOptions {
  token?: string;
  header?: string[];
  timeout: number;
  protocol?: ClientProtocol;
  instances?: number;
  instance?: string;
  security?: "tls" | "insecure";
  credential_file?: string;
  server_name_override?: string;
  cert?: string;
  key?: string;
  skipVerify?: boolean;
  json?: boolean;
  timestamp?: boolean;
  verbose?: boolean;
}

export function addGlobalOptions(program: Command): void {
  program
    .optionsGroup("Connection:")
    .option("--token <token>", "the admin token (or set CONNECT_ADMIN_TOKEN)")
    .option("-H, --header <header>", 'send "name: value" with admin calls; repeatable', collect)
    .addOption(
      new Option("--timeout <time>", "the limit for each call").argParser(parseDuration)
        .default(10_000, "10s"),
    )
    .addOption(
      new Option("--protocol <name>", "skip detection").choices(["grpc", "connect", "grpc-web"]),
    )
    .optionsGroup("Replicas:")
    .option("--instances <count>", "look for so many processes, for up to --timeout", parseCount)
    .addOption(
      new Option("--instance <id>", "read only the process with this id, pid or address")
        .conflicts("instances"),
    )
    .optionsGroup("TLS:")
    .addOption(new Option("--security <mode>", "TLS or cleartext").choices(["tls", "insecure"]))
    .option("--ca, --credential_file <file>", "trust the authorities in this PEM file")
    .option("--server_name_override <name>", "the name to expect in the certificate", parseName)
    .option("--cert <file>", "a client certificate in PEM, for mTLS")
    .option("--key <file>", "its private key")
    .option("--skip-verify", "accept any server certificate")
    .optionsGroup("Output:")
    .option("-o, --json", "write only JSON to stdout")
    .option("-t, --timestamp", "show times as RFC 3339, not as ages")
    .option("-v, --verbose", "tell how the target was reached, on stderr");
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number {
  const [, count, unit = "s"] = /^(\d*\.?\d+) ?(ms|s|m|h)?$/.exec(text) ?? [];
  const ms = Math.ceil(Number(count) * { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }[unit]!);
  if (ms >= 1 && ms <= 86_400_000) return ms;
  throw new InvalidArgumentError("Write a time of up to 24h, such as 500ms, 10s or 2m.");
}

function parseName(text: string): string {
  if (/^[\w.-]+$/.test(text)) return text;
  throw new InvalidArgumentError("Write a host name, with no port.");
}

export function parseId(text: string): bigint {
  if (/^\d+$/.test(text) && BigInt(text) < 2n ** 63n) return BigInt(text);
  throw new InvalidArgumentError("Write a whole number, such as 3.");
}

export function parseCount(text: string): number {
  return Number(parseId(text));
}
