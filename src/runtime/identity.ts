/** What the runtime tells of the process that it runs. */
import { builtinModule, runtimeProcess } from "./builtin-module.ts";
import { denoAllows } from "./permissions.ts";
import { inWorkerd } from "./workerd.ts";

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
    host: osModule("hostname")?.hostname(),
    pid: process?.pid,
    startedAt: performance.timeOrigin,
    runtime: name && `${name} ${process!.versions![name]}`,
  };
}

/** The IP addresses of this machine's interfaces, or none where the runtime does not tell them. */
export function ownAddresses(): string[] {
  const interfaces = osModule("networkInterfaces")?.networkInterfaces() ?? {};
  return Object.values(interfaces).flat().map(({ address }) => address);
}

/** Only a process with a channel to its parent can be a worker, and others need not load the module. */
export function isClusterWorker(): boolean {
  return runtimeProcess()?.send !== undefined &&
    builtinModule<{ isWorker: boolean }>("cluster")?.isWorker === true;
}

interface OsModule {
  hostname(): string;
  networkInterfaces(): Record<string, { address: string }[]>;
}

/** On Deno each question takes its own `--allow-sys`. Asking without that would stop at a prompt. */
function osModule(question: keyof OsModule): OsModule | undefined {
  if (!denoAllows({ name: "sys", kind: question })) return undefined;
  return inWorkerd() ? undefined : builtinModule<OsModule>("os");
}
