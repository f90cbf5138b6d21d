// Serves the app on a port, and the admin interface apart from it on a Unix socket.
//
//   deno run -A examples/admin-socket.ts
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import { mkdtempSync, rmdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { Greeter } from "./gen/demo/v1/greeter_pb.ts";

// `serve` counts its calls and sockets, so the app needs no admin code.
const app = await serve({
  name: "app",
  listen: { port: Number(process.env.PORT ?? 8080) },
  routes(router) {
    router.service(Greeter, { greet: ({ name }) => ({ greeting: `Hello, ${name}!` }) });
  },
});

// Only this user may enter the folder, so the socket needs no token.
const folder = mkdtempSync(join(tmpdir(), "greeter-"));
const path = join(folder, "admin.sock");
const admin = await serve({
  name: "admin",
  listen: { path },
  routes: (router) => adminRoutes(router, { access: "open" }),
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, async () => {
    // Admin closes last, to show the app's draining.
    await app.close();
    await admin.close();
    rmdirSync(folder);
  });
}

console.log("app:", JSON.stringify(app.addresses[0]));
console.log(
  `curl --unix-socket ${path} --json '{}' http://localhost/grpc.channelz.v1.Channelz/GetServers`,
);
