import { existsSync, statSync } from "node:fs";
import { unixPathOf } from "../../notation/unix-target.ts";
import { CliError } from "../errors.ts";

export type Endpoint = { host: string; port: number } | { path: string };

export interface ServerTarget {
  /** What to call it in output. It never holds a token. */
  label: string;
  address: Endpoint;
  /** Unset if the target does not say. */
  tls?: boolean;
  /** The path prefixes under which its services may be, the likeliest first. */
  prefixes: string[];
  token?: string;
}

export type Target = ServerTarget | { label: string; file: string };

/** How many are read at once. */
const maxTargets = 256;
const forms = "write host:port, :port, unix:PATH, http(s)://host/prefix or a dump file's path";

export function formatEndpoint(endpoint: Endpoint): string {
  if ("path" in endpoint) return `unix:${endpoint.path}`;
  const { host, port } = endpoint;
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

export function parseTargets(text: string): Target[] {
  const parts = existsSync(text) ? [text] : text.split(",").map((part) => part.trim());
  const distinct = [...new Set(parts.filter(Boolean))];
  if (distinct.length === 0) throw new CliError(`TARGET is empty: ${forms}`);
  if (distinct.length <= maxTargets) return distinct.map(parseTarget);
  throw new CliError(`there are ${distinct.length} targets: give at most ${maxTargets}`);
}

function parseTarget(text: string): Target {
  const path = unixPathOf(text);
  if (path) return { label: text, address: { path }, prefixes: [""] };
  if (existsSync(text)) {
    if (!statSync(text).isSocket()) return { label: text, file: text };
    return parseTarget(`unix:${text}`);
  }
  if (/^[^/]*(\/\/)?[^/]*@/.test(text)) {
    throw new CliError("TARGET has a user name or password: pass credentials with --token or -H");
  }
  const scheme = /^(https?):\/\//i.exec(text)?.[1].toLowerCase();
  const rest = text.replace(/^(https?:\/\/|dns:\/\/\/)/i, "").replace(/^:(?=\d)/, "localhost:");
  const port = /^(?:[^:/]+|\[.+\]):(\d+)(?:[/?#]|$)/.exec(rest)?.[1];
  const url = URL.canParse(`http://${rest}`) ? new URL(`http://${rest}`) : undefined;
  const label = text.replace(/[?#].*/s, "");
  if (!url || rest.startsWith("/") || !(scheme || port) || Number(port) === 0) {
    const isPath = !/:(?!\\)/.test(text) && /\.json$|[/\\]/i.test(text);
    throw new CliError(
      isPath ? `there is no file ${label}: check the path` : `"${label}" is no target: ${forms}`,
    );
  }
  return {
    label,
    address: {
      host: url.hostname.replace(/[[\]]/g, ""),
      port: Number(port ?? (scheme === "https" ? 443 : 80)),
    },
    tls: scheme ? scheme === "https" : undefined,
    prefixes: prefixesOf(url),
    token: tokenIn(url.hash),
  };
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
