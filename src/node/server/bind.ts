import { once } from "node:events";
import { lstat, unlink } from "node:fs/promises";
import { type AddressInfo, connect, type Server } from "node:net";
import type { ListenAddress } from "./listen-options.ts";

/** Listens, and gives the real address. */
export async function bind(server: Server, address: ListenAddress): Promise<ListenAddress> {
  if ("path" in address && await isLeftBehind(address.path)) await unlink(address.path);
  await once(server.listen(address), "listening");
  if ("path" in address) return address;
  const { address: host, port } = server.address() as AddressInfo;
  return { host, port };
}

/** A process that is killed leaves its socket file, on which nobody listens. */
async function isLeftBehind(path: string): Promise<boolean> {
  const file = await lstat(path).catch(() => undefined);
  if (!file?.isSocket()) return false;
  const probe = connect({ path });
  try {
    await once(probe, "connect");
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ECONNREFUSED";
  } finally {
    probe.destroy();
  }
}
