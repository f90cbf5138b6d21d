/** A small shop with customers of its own, a bug, and a backup payment provider that is down. */
import { serve } from "connect-admin/node";
import process from "node:process";
import { parseArgs } from "node:util";
import { Payments } from "../gen/demo/v1/shop_pb.ts";
import { runCustomers } from "./customers.ts";
import { type OpenShop, openShop, portOf } from "./open-shop.ts";
import { openReplicas } from "./replicas.ts";
import { createPayments } from "./shop.ts";

function readFlags(): { port?: string; replicas: number; xds?: boolean } {
  try {
    const args = process.argv.slice(2).filter((arg) => arg !== "--");
    const { values } = parseArgs({
      args,
      options: { port: { type: "string" }, replicas: { type: "string" }, xds: { type: "boolean" } },
    });
    if (!/^[1-6]$/.test(values.replicas ?? "1")) throw new Error("--replicas must be from 1 to 6.");
    if (values.replicas && values.xds) throw new Error("--replicas does not go with --xds.");
    return { ...values, replicas: Number(values.replicas ?? 1) };
  } catch (error) {
    const usage = "The demo takes --port NUMBER, and --replicas NUMBER or --xds.";
    console.error(`${(error as Error).message}\n${usage}`);
    process.exit(2);
  }
}

const flags = readFlags();
if (flags.xds) (await import("connect-admin/xds")).enableXds();

const payments = await serve({
  name: "payments",
  listen: { port: 0 },
  routes: (router) => router.service(Payments, createPayments()),
});
const backup = await serve({ name: "backup", listen: { port: 0 }, routes() {} });
const providerUrls = [payments, backup].map((server) => `http://127.0.0.1:${portOf(server)}`);

function open(port: number): Promise<OpenShop> {
  if (flags.replicas > 1) return openReplicas(flags.replicas, port, providerUrls);
  return openShop({ port, providerUrls, version: "1.4.0", currency: "EUR" });
}
const shop = await open(Number(flags.port ?? 8080)).catch((error) => {
  if (flags.port === undefined && error.code === "EADDRINUSE") return open(0);
  console.error(error.message);
  process.exit(2);
});
const url = `http://127.0.0.1:${shop.port}`;
await backup.close();

const stop = new AbortController();
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop.abort());

const viaNpm = process.env.npm_lifecycle_event !== undefined;
const buf = viaNpm ? "npx -y @bufbuild/buf@1.76.0" : "deno run -A npm:@bufbuild/buf@1.76.0/buf";
const cli = viaNpm ? "npm run -s cli --" : "deno task -q cli";
const header = `-H 'authorization: Bearer ${shop.token}'`;
const getServers = `${url}/grpc.channelz.v1.Channelz/GetServers`;
const link = `${url}/_admin/#token=${shop.token}`;
const replicas = `
That address balances between ${flags.replicas} replicas, and one of them is bad. Compare them:
  ${cli} '${link}' instances
`;
console.log(`
The shop is open at ${url}. Read its call counts:

In a browser:
  ${link}

With curl:
  curl ${header} -H 'content-type: application/json' -d '{}' ${getServers}

With native gRPC, through reflection:
  ${buf} curl --protocol grpc --http2-prior-knowledge ${header} --reflect-header '*' ${getServers}

Or ask what is wrong:
  ${cli} '${link}' doctor

And what its handlers threw:
  ${cli} '${link}' errors
${flags.replicas > 1 ? replicas : ""}
Press Ctrl-C to stop.`);

await Promise.all([
  // The balancer chooses for each connection, so it takes more customers to reach more replicas.
  ...Array.from({ length: flags.replicas }, () => runCustomers(url, stop.signal)),
  flags.xds && (await import("./mesh.ts")).runMesh(portOf(payments), stop.signal),
]);
await shop.close();
await payments.close();
console.log("\nThe shop is closed.");
// grpc-js-xds leaves timers behind that would keep the process up.
if (flags.xds) process.exit();
