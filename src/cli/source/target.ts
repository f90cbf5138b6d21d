import { existsSync, statSync } from "node:fs";
import { type Endpoint, parseTarget } from "../../node/net/endpoint.ts";
import { denoAllows } from "../../runtime/permissions.ts";
import { CliError } from "../errors.ts";

export interface ServerTarget {
  /** What to call it in output. It never holds a token. */
  label: string;
  address: Endpoint;
  /** Set if `address` is one of several that this name has. TLS and `:authority` use the name. */
  hostName?: string;
  /** Unset if the target does not say. */
  tls?: boolean;
  /** The path prefixes under which its services may be, the likeliest first. */
  prefixes: string[];
  token?: string;
}

export interface DumpTarget {
  label: string;
  file: string;
}

export type Target = ServerTarget | DumpTarget;

/** The most targets in one command, and the most addresses of one name. */
export const maxTargets = 256;
const forms = "write host:port, :port, unix:PATH, http(s)://host/prefix or a dump file's path";

export function parseTargets(text: string): Target[] {
  const parts = isFile(text) ? [text] : text.split(",").map((part) => part.trim());
  const distinct = [...new Set(parts.filter(Boolean))];
  if (distinct.length === 0) throw new CliError(`TARGET is empty: ${forms}`);
  if (distinct.length <= maxTargets) return distinct.map(targetOf);
  throw new CliError(`there are ${distinct.length} targets: give at most ${maxTargets}`);
}

function targetOf(text: string): Target {
  if (isFile(text) && !text.startsWith("unix:")) {
    return statSync(text).isSocket() ? targetOf(`unix:${text}`) : { label: text, file: text };
  }
  const parsed = parseTarget(text.replace(/^dns:\/\/\//i, ""));
  if (parsed && "path" in parsed.endpoint) {
    return { label: text, address: parsed.endpoint, prefixes: [""] };
  }
  if (/^[^/]*(\/\/)?[^/]*@/.test(text)) {
    throw new CliError("TARGET has a user name or password: pass credentials with --token or -H");
  }
  const label = text.replace(/[?#].*/s, "");
  if (parsed === undefined || parsed.authority.endsWith(":0")) {
    const isPath = !/:(?!\\)/.test(text) && /\.json$|[/\\]/i.test(text);
    throw new CliError(
      isPath ? `there is no file ${label}: check the path` : `"${label}" is no target: ${forms}`,
    );
  }
  const url = new URL(`http://localhost${parsed.rest}`);
  return {
    label,
    address: parsed.endpoint,
    tls: parsed.scheme && parsed.scheme === "https",
    prefixes: prefixesOf(url),
    token: tokenIn(url.hash),
  };
}

/** On Deno, even asking takes `--allow-read`. Without that, an address is taken to be no file. */
function isFile(text: string): boolean {
  const isAddress = (part: string): boolean =>
    parseTarget(part.trim().replace(/^dns:\/+/i, "")) !== undefined;
  return (denoAllows({ name: "read" }) || !text.split(",").filter(Boolean).every(isAddress)) &&
    existsSync(text);
}

/** "#token=T" or "#/view?token=T". The "+" of a base64 token is no space. */
function tokenIn(hash: string): string | undefined {
  const query = hash.replace(/^#(\/[^?]*)?/, "").replaceAll("+", "%2B");
  return new URLSearchParams(query).get("token") || undefined;
}

/** A link to a console at a path of the app's choice does not show where the prefix ends. */
function prefixesOf({ pathname, hash }: URL): string[] {
  const path = pathname.replace(/\/+$/, "");
  if (path.endsWith("/_admin")) return [path.slice(0, -"/_admin".length), path];
  if (hash === "") return [path];
  return path.split("/").map((_, at, parts) => parts.slice(0, parts.length - at).join("/"));
}
