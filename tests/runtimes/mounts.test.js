import { Code } from "@connectrpc/connect";
import { Channelz, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { needs } from "../support/tools.js";
import { frame, postJson, transportFor } from "../support/transports.js";
import { onEveryProtocol, onHttp2 } from "./behaviours.js";
import { mounts, startMount } from "./mounts.js";

for (const mount of mounts) {
  const options = mount.runtime === "Node" ? needs("node") : {};
  Deno.test(
    `the admin interface works under ${mount.adapter} on ${mount.runtime}`,
    options,
    async (t) => {
      await using server = await startMount(mount);
      // In workerd it is this call that mints the token.
      assert.equal((await postJson(`${server.url}/${Channelz.typeName}/GetServers`)).status, 401);
      const [, token] = await server.waitFor(/authorization: Bearer ([\w-]{32})"/);
      using reader = transportFor("connect", server.url, { token });
      const insight = async (appOnly) =>
        (await reader.client(InsightService).getInsight({ appOnly })).insight;

      /** Runs a step that can wait for the app's calls to come to rest with the given outcomes. */
      const step = (name, protocol, body) =>
        t.step(name, async () => {
          const before = (await insight(true)).serverTotal;
          const since = (now, field) =>
            Object.fromEntries(
              Object.entries(now[field]).map((
                [key, n],
              ) => [key, Number(n - (before[field][key] ?? 0n))])
                .filter(([, n]) => n !== 0),
            );
          await body((expected) =>
            eventually(async () => {
              const now = (await insight(true)).serverTotal;
              assert.deepEqual(since(now, "byCode"), expected);
              const calls = Object.values(expected).reduce((a, b) => a + b);
              assert.deepEqual(since(now, "byProtocol"), { [protocol]: calls });
            })
          );
        });

      async function play(behaviours, protocol, http2) {
        const url = http2 ? server.http2Url : server.url;
        const once = () => transportFor(protocol, url, { http2, token });
        using admin = once();
        using stranger = transportFor(protocol, url, { http2 });
        for (const [name, behave] of Object.entries(behaviours)) {
          await step(
            `${protocol}: ${name}`,
            protocol,
            (counted) =>
              behave({ admin, stranger, once, counted, protocol, runtime: mount.runtime }),
          );
        }
      }
      for (const protocol of mount.protocols) {
        await play(onEveryProtocol, protocol, protocol === "grpc");
        if (mount.protocols.includes("grpc") && protocol !== "grpc-web-text") {
          await play(onHttp2, protocol, true);
        }
      }

      await step("fails bad base64 before the body ends", "grpc-web-text", async (counted) => {
        const socket = connect(new URL(server.url).port, "127.0.0.1");
        socket.write(
          `POST /${Echo.typeName}/Unary HTTP/1.1\r\nhost: localhost\r\n` +
            "content-type: application/grpc-web-text\r\ntransfer-encoding: chunked\r\n\r\n3\r\nAA*\r\n",
        );
        assert.match(`${await once(socket, "data")}`, /^HTTP\/1.1 200/);
        await counted({ INVALID_ARGUMENT: 1 });
        socket.destroy();
      });

      await step("counts a malformed frame", "grpc-web", async (counted) => {
        const response = await fetch(`${server.url}/${Echo.typeName}/Unary`, {
          method: "POST",
          headers: { "content-type": "application/grpc-web" },
          body: frame([1, 2], 0, 9),
        });
        assert.match(await response.text(), /grpc-status: 3\b/);
        await counted({ INVALID_ARGUMENT: 1 });
      });

      if (mount.runtime === "workerd") {
        await step("counts a call that the runtime drops", "connect", async (counted) => {
          await assert.rejects(reader.client(Echo).unary({ hang: true }));
          await counted({ CANCELLED: 1 });
        });
      } else {await step(
          "counts a caller that vanishes before any answer",
          "connect",
          async (counted) => {
            const socket = connect(new URL(server.url).port, "127.0.0.1");
            await once(socket, "connect");
            socket.write(
              `POST /${Echo.typeName}/Unary HTTP/1.1\r\nhost: localhost\r\n` +
                'content-type: application/json\r\ncontent-length: 13\r\n\r\n{"hang":true}',
            );
            await eventually(
              async () => assert.equal((await insight(true)).serverTotal.inFlight, 1n),
            );
            socket.destroy();
            await counted({ CANCELLED: 1 });
          },
        );}

      if (mount.runtime === "Deno" && mount.program === "fetch") {
        await t.step("points a native gRPC client to serve", async () => {
          using client = grpcJsClient(Echo, new URL(server.url).host);
          await assert.rejects(client.call("unary"), {
            code: Code.Unimplemented,
            details: /serve\(\)/,
          });
        });
      }

      let flips = 0;
      await t.step(
        "at rest, channelz's started is succeeded plus failed",
        () =>
          eventually(async () => {
            // Gives workerd something to write to the watchers that have left.
            if (mount.runtime === "workerd") {
              await reader.client(Greeter).greet({ name: ++flips % 2 ? "SERVING" : "NOT_SERVING" });
            }
            const { serverTotal: { started }, inFlight } = await insight(false);
            assert.deepEqual(inFlight.map(({ method, protocol }) => `${method} ${protocol}`), [
              `${InsightService.typeName}/GetInsight connect`,
            ]);
            const [{ data }, ...others] = (await reader.client(Channelz).getServers({})).server;
            assert.deepEqual(others, []);
            // The one call in flight is the one that asks.
            assert.equal(data.callsStarted, data.callsSucceeded + data.callsFailed + 1n);
            assert.equal(data.callsStarted, started + 1n);
            assert.notEqual(data.trace.creationTimestamp?.seconds, 0n);
          }),
      );

      await t.step("prints the token once, and no error", () => {
        assert.equal(server.output.stderr.match(/Bearer/g).length, 1);
        // workerd reports the call that it dropped, and a cache that --expose-gc spoils.
        assert.doesNotMatch(
          server.output.stderr.replaceAll(/.*(code had hung|compile cache).*/g, ""),
          /error|uncaught|warn/i,
        );
      });
    },
  );
}

Deno.test("the manual's table of runtimes is the one that is tested", () => {
  const page = readFileSync(new URL("../../docs/runtimes.md", import.meta.url), "utf8");
  const rows = page.match(/^\| (Node|Deno|Bun|workerd) .*/gm)
    .map((row) => row.split("|").slice(1, 7).map((cell) => cell.trim().replaceAll("`", "")));
  const columns = ["connect", "grpc-web", "grpc-web-text", "grpc"];
  assert.deepEqual(
    rows,
    mounts.map(({ runtime, adapter, protocols }) => [
      runtime,
      adapter,
      ...columns.map((protocol) => protocols.includes(protocol) ? "yes" : "no"),
    ]),
  );
});
