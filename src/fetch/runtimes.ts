/** What Deno and Bun offer through a fetch handler's second argument. */
import type { Address } from "../registry/entities.ts";

interface RuntimeInfo {
  /** Deno. */
  remoteAddr?: { hostname?: string; port?: number };
  /** Bun. */
  requestIP?(request: Request): { address: string; port: number } | null;
  timeout?(request: Request, seconds: number): void;
}

export function peerOf(request: Request, info: unknown): Address | undefined {
  const runtime = info as RuntimeInfo | undefined;
  if (typeof runtime?.requestIP === "function") {
    const peer = runtime.requestIP(request);
    return peer ? { ip: peer.address, port: peer.port } : undefined;
  }
  const { hostname, port } = runtime?.remoteAddr ?? {};
  return hostname && port ? { ip: hostname, port } : undefined;
}

/** Bun cuts a response that is silent for 10 s, which a watch or a slow call may well be. */
export function allowSilence(request: Request, info: unknown): void {
  const runtime = info as RuntimeInfo | undefined;
  if (typeof runtime?.requestIP === "function") runtime.timeout?.(request, 0);
}
