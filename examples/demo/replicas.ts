import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as net from "node:net";
import process from "node:process";
import { pipeline } from "node:stream";
import { fileURLToPath } from "node:url";
import type { OpenShop, ShopSettings } from "./open-shop.ts";

/**
 * Runs the shop as several processes, behind a balancer that gives each a connection in turn. The
 * last one has a new version, which was deployed with a mistyped currency.
 */
export async function openReplicas(
  count: number,
  port: number,
  providerUrls: string[],
): Promise<OpenShop> {
  const balancer = net.createServer({ noDelay: true });
  await once(balancer.listen(port, "127.0.0.1"), "listening");
  const token = randomBytes(24).toString("base64url");
  const replicas = await Promise.all(Array.from({ length: count }, (_, at) => {
    const [version, currency] = at < count - 1 ? ["1.4.0", "EUR"] : ["1.5.0", "EURO"];
    return startReplica({ port: 0, providerUrls, token, version, currency });
  }));
  let turn = 0;
  balancer.on("connection", (client) => {
    const { port } = replicas[turn++ % count];
    pipeline(client, net.connect({ port, host: "127.0.0.1", noDelay: true }), client, () => {});
  });
  return {
    port: (balancer.address() as net.AddressInfo).port,
    token,
    async close() {
      balancer.close();
      await Promise.all(replicas.map((replica) => replica.close()));
    },
  };
}

async function startReplica(settings: ShopSettings): Promise<Omit<OpenShop, "token">> {
  // These flags are those of `npm run demo`. Without them Deno would install the tests' tools too.
  const npmFlags = ["--node-modules-dir=none", "--unstable-npm-lazy-caching"];
  const flags = process.env.npm_lifecycle_event === undefined ? [] : npmFlags;
  const program = fileURLToPath(new URL("./replica.ts", import.meta.url));
  const child = spawn(process.execPath, ["run", "-A", "-q", ...flags, program], {
    env: { ...process.env, SHOP_SETTINGS: JSON.stringify(settings) },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const [printed] = await Promise.race([once(child.stdout, "data"), exited.then(() => [])]);
  if (printed === undefined) throw new Error("a replica of the shop did not start");
  return {
    port: Number(String(printed)),
    async close() {
      child.stdin.end();
      await exited;
    },
  };
}
