/** A small shop with customers of its own, and a backup payment provider that is down. */
import { createClient } from "@connectrpc/connect";
import { type Admin, adminRoutes } from "connect-admin";
import { openChannel, serve, type ServeOptions } from "connect-admin/node";
import process from "node:process";
import { parseArgs } from "node:util";
import { Payments, Shop } from "../gen/demo/v1/shop_pb.ts";
import { runCustomers } from "./customers.ts";
import { createPayments, createShop } from "./shop.ts";

function readFlags(): { port?: string; xds?: boolean } {
  try {
    const args = process.argv.slice(2).filter((arg) => arg !== "--");
    return parseArgs({ args, options: { port: { type: "string" }, xds: { type: "boolean" } } })
      .values;
  } catch (error) {
    console.error(`${(error as Error).message}\nThe demo takes --port NUMBER and --xds.`);
    process.exit(2);
  }
}

async function start(name: string, port: number, routes: ServeOptions["routes"]) {
  const server = await serve({ name, listen: { port }, routes });
  ({ port } = server.addresses[0] as { port: number });
  return { close: () => server.close(), port, url: `http://127.0.0.1:${port}` };
}

const flags = readFlags();
if (flags.xds) (await import("connect-admin/xds")).enableXds();

const payments = await start("payments", 0, (router) => router.service(Payments, createPayments()));
const backup = await start("backup", 0, () => {});
const providers = [payments, backup].map(({ url }) => openChannel({ baseUrl: url }));

let admin!: Admin;
const routes: ServeOptions["routes"] = (router) => {
  const [main, spare] = providers.map((channel) => createClient(Payments, channel));
  router.service(Shop, createShop(main, spare));
  admin = adminRoutes(router);
};
const shop = await start("shop", Number(flags.port ?? 8080), routes).catch((error) => {
  if (flags.port === undefined && error.code === "EADDRINUSE") return start("shop", 0, routes);
  console.error(error.message);
  process.exit(2);
});
await backup.close();

const stop = new AbortController();
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop.abort());

const viaNpm = process.env.npm_lifecycle_event !== undefined;
const buf = viaNpm ? "npx -y @bufbuild/buf@1.76.0" : "deno run -A npm:@bufbuild/buf@1.76.0/buf";
const cli = viaNpm ? "npm run -s cli --" : "deno task -q cli";
const header = `-H 'authorization: Bearer ${admin.token}'`;
const getServers = `${shop.url}/grpc.channelz.v1.Channelz/GetServers`;
const link = `${shop.url}/_admin/#token=${admin.token}`;
console.log(`
The shop is open at ${shop.url}. Read its call counts:

In a browser:
  ${link}

With curl:
  curl ${header} -H 'content-type: application/json' -d '{}' ${getServers}

With native gRPC, through reflection:
  ${buf} curl --protocol grpc --http2-prior-knowledge ${header} --reflect-header '*' ${getServers}

Or ask what is wrong:
  ${cli} '${link}' doctor

Press Ctrl-C to stop.`);

await Promise.all([
  runCustomers(shop.url, stop.signal),
  flags.xds && (await import("./mesh.ts")).runMesh(payments.port, stop.signal),
]);
await shop.close();
for (const channel of providers) channel.close();
await payments.close();
console.log("\nThe shop is closed.");
// grpc-js-xds leaves timers behind that would keep the process up.
if (flags.xds) process.exit();
