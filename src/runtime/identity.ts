/** What the runtime tells of the process that it runs. */
import { builtinModule, runtimeProcess } from "./builtin-module.ts";
import { inWorkerd } from "./workerd.ts";

interface DenoLike {
  permissions?: { querySync?(permission: object): { state: string } };
}

export interface ProcessIdentity {
  host?: string;
  pid?: number;
  /** Milliseconds since the epoch. */
  startedAt?: number;
  /** Such as "node 24.1.0". */
  runtime?: string;
}

export function processIdentity(): ProcessIdentity {
  // With Node's API turned on, workerd makes up a pid and a host name.
  if (inWorkerd()) return { runtime: "workerd" };
  const process = runtimeProcess();
  // Deno and Bun also claim a version of Node.
  const name = ["deno", "bun", "node"].find((each) => process?.versions?.[each]);
  return {
    host: hostName(),
    pid: process?.pid,
    startedAt: performance.timeOrigin,
    runtime: name && `${name} ${process!.versions![name]}`,
  };
}

/** On Deno it takes `--allow-sys=hostname`. Asking without that would stop at a prompt. */
function hostName(): string | undefined {
  const deno = (globalThis as { Deno?: DenoLike }).Deno;
  const permission = { name: "sys", kind: "hostname" };
  if (deno && deno.permissions?.querySync?.(permission).state !== "granted") return undefined;
  return builtinModule<{ hostname(): string }>("os")?.hostname();
}
