// Requires a client certificate, greets each caller by it, and opens admin to one identity.
//
//   deno run -A examples/mtls.ts ca.pem cert.pem key.pem
import { adminRoutes } from "connect-admin";
import { peer, serve } from "connect-admin/node";
import { readFileSync } from "node:fs";
import process from "node:process";
import { Greeter } from "./gen/demo/v1/greeter_pb.ts";

if (process.argv.length !== 5) throw new Error("pass three files: the CA, certificate and key");
const [ca, cert, key] = process.argv.slice(2).map((path) => readFileSync(path, "utf8"));
const operator = "spiffe://example.org/operator";

const server = await serve({
  listen: { port: Number(process.env.PORT ?? 8443), tls: { ca, cert, key, requestCert: true } },
  routes(router) {
    router.service(Greeter, {
      greet: (_, context) => ({ greeting: `Hello, ${peer(context)?.identity?.commonName}!` }),
    });
    adminRoutes(router, {
      access: (context) => peer(context)?.identity?.uris.includes(operator) === true,
    });
  },
});
console.log("listening:", JSON.stringify(server.addresses[0]));
