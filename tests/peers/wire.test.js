import { Code, ConnectError } from "@connectrpc/connect";
import { adminRoutes, connectFetchAdapter } from "connect-admin";
import { createGateway } from "connect-admin/gateway";
import { Health } from "connect-admin/schemas";
import assert from "node:assert/strict";
import * as http from "node:http";
import { fileURLToPath } from "node:url";
import { cli } from "../support/cli.js";
import { Echo, echo } from "../support/echo.js";
import { startNginx } from "../support/nginx.js";
import { listen, listenHttp1 } from "../support/node-server.js";
import { run } from "../support/program.js";
import { hangingStream, serveEcho } from "../support/served.js";
import { needs, tool } from "../support/tools.js";

Deno.test(
  "C-core retries an immediate error, and reads a very long one",
  needs("python3-grpcio"),
  async () => {
    let attempts = 0;
    function unary() {
      if (++attempts < 3) throw new ConnectError("warming up", Code.Unavailable);
      throw new ConnectError("very long ".repeat(5000), Code.NotFound);
    }
    await using server = await serveEcho({ impl: { unary } });
    const script = fileURLToPath(new URL("./c_core_retry.py", import.meta.url));
    const { stdout, stderr } = await run(tool("python3-grpcio"), [
      script,
      `127.0.0.1:${server.port}`,
    ]);
    assert.deepEqual([stdout.trim(), attempts], ["NOT_FOUND very long ve", 3], stderr);
  },
);

Deno.test("streams pass a stock nginx as they are made", needs("nginx"), async () => {
  const routes = (router) => adminRoutes(router.service(Echo, echo), { access: "open" });
  await using served = await serveEcho();
  await using gateway = createGateway({ backends: { "/": `127.0.0.1:${served.port}` } });
  await using gatewayServer = await listen(http.createServer(gateway));
  await using stock = await listenHttp1({ routes });
  const abort = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, signal: abort.signal, onListen() {} };
  const fetched = Deno.serve(options, connectFetchAdapter({ routes }));
  const both = ["grpc-web", "connect"];
  // Under another library's adapter, the app's own responses are left as they are.
  const backends = [[served.port, both], [fetched.addr.port, both], [gatewayServer.port, [
    "grpc-web",
  ]], [stock.port, both]];
  for (const [port, protocols] of backends) {
    await using nginx = await startNginx("proxy_pass", [port]);
    for (const protocol of protocols) {
      const through = { baseUrl: nginx.url, httpVersion: "1.1", protocol };
      const watch = served.client(through, Health).watch({})[Symbol.asyncIterator]();
      assert.equal((await watch.next()).value.status, 1);
      if (port !== stock.port) await hangingStream(served.client(through));
    }
  }
  abort.abort();
  await fetched.finished;
});

Deno.test("doctor names a proxy that drops trailers, and no other", needs("nginx"), async () => {
  await using server = await serveEcho();
  for (const [pass, drops] of [["proxy_pass", true], ["grpc_pass", false]]) {
    await using nginx = await startNginx(pass, [server.port], { http2: true });
    const findings = JSON.parse((await cli(nginx.url, "doctor", "--json")).stdout);
    assert.equal(findings[0]?.rule === "trailers-dropped", drops, JSON.stringify(findings));
  }
});
