/** What a user's own project does with the installed package. It is compiled by `tsc`, then run. */
import { createClient } from "@connectrpc/connect";
import { adminRoutes, createHealth, snapshot } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { Channelz, type channelz, Health } from "connect-admin/schemas";
import { enableXds } from "connect-admin/xds";

try {
  enableXds();
} catch (error) {
  console.log((error as Error).message);
}

const health = createHealth();
const server = await serve({
  listen: { port: 0 },
  routes: (router) => adminRoutes(router, { access: "open", health }),
});
const baseUrl = `http://127.0.0.1:${(server.addresses[0] as { port: number }).port}`;
const channel = openChannel({ baseUrl });
await createClient(Health, channel).check({});
const servers: channelz.Server[] = (await createClient(Channelz, channel).getServers({})).server;
console.log(`served ${servers[0].data?.callsSucceeded}, on ${snapshot().channels.length} channel`);
console.log(`the console is ${(await fetch(`${baseUrl}/_admin/`)).headers.get("content-type")}`);
console.log(`listening at ${baseUrl}`);
