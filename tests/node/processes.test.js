import { createClient } from "@connectrpc/connect";
import { openChannel } from "connect-admin/node";
import { Channelz, Health } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as net from "node:net";
import process from "node:process";
import { Echo } from "../support/echo.js";
import { callsOf, statesOf, traceOf } from "../support/entities.js";
import { eventually } from "../support/eventually.js";
import { startOn } from "../support/program.js";
import { everyProtocol, hangingStream } from "../support/served.js";
import { collect } from "../support/streams.js";
import { needs } from "../support/tools.js";

async function startBackend(runtime, port = 0, graceMs = 600_000) {
  const url = new URL("../support/backend-program.ts", import.meta.url);
  const program = await startOn(runtime, url, [String(port), String(graceMs)]);
  return { ...program, port: Number((await program.waitFor(/"port":(\d+)/))[1]) };
}

for (const runtime of ["node", "deno", "bun"]) {
  const options = runtime === "node" ? needs("node") : {};

  Deno.test(
    `a channel follows a backend that is killed and restarted, on ${runtime}`,
    options,
    async () => {
      await using first = await startBackend("deno");
      const url = new URL("../support/restart-program.js", import.meta.url);
      await using client = await startOn(runtime, url, [`http://127.0.0.1:${first.port}`]);
      const step = async (name) => {
        client.child.stdin.write(`${name}\n`);
        return JSON.parse((await client.waitFor(new RegExp(`^${name} (.*) end$`, "m")))[1]);
      };
      const before = await step("connect");
      first.child.kill("SIGKILL");
      await first.exited;
      await step("lose");
      await step("fail");
      await using _second = await startBackend("deno", first.port);
      const { channels, subchannels, sockets } = await step("reconnect");
      for (const each of [...channels, ...subchannels]) {
        const states = "CONNECTING READY IDLE CONNECTING TRANSIENT_FAILURE";
        const recovery = channels.includes(each) ? "READY" : "CONNECTING READY";
        assert.equal(statesOf(each).join(" "), `${states} ${recovery}`);
        assert.match(
          traceOf(each),
          /IDLE: .*(server|reset|ended)[^]*TRANSIENT_FAILURE: connection refused/,
        );
      }
      assert.deepEqual([channels, subchannels].map((all) => all.map(callsOf)), [
        [[3, 2, 1], [3, 2, 1]],
        [[2, 2, 0], [2, 2, 0]],
      ]);
      assert.deepEqual(sockets.map(({ id }) => id > before.sockets[1].id), [true, true]);
      assert.deepEqual(
        sockets.map((it) => [it.remote.port, it.streamsSucceeded, it.messagesReceived]),
        Array(2).fill([first.port, 1, 1]),
      );
      client.child.stdin.end();
      assert.equal((await client.exited).code, 0);
    },
  );

  Deno.test(`after close the process exits by itself, on ${runtime}`, options, async () => {
    for (const graceMs of [600_000, 50]) {
      await using backend = await startBackend(runtime, 0, graceMs);
      const channels = everyProtocol.map((it) =>
        openChannel({ ...it, baseUrl: `http://127.0.0.1:${backend.port}` })
      );
      const silent = net.connect(backend.port, "127.0.0.1").on("error", () => {}).resume();
      const dropped = once(silent, "close").catch(() => {});
      const open = [];
      for (const channel of channels) {
        await createClient(Echo, channel).unary({});
        const watch = createClient(Health, channel).watch({})[Symbol.asyncIterator]();
        await watch.next();
        open.push(collect(watch).catch(() => {}));
        if (graceMs === 50) {
          open.push(assert.rejects((await hangingStream(createClient(Echo, channel))).next()));
        }
      }
      const channelz = createClient(Channelz, channels[0]);
      await eventually(async () => {
        const [{ ref: { serverId } }] = (await channelz.getServers({})).server;
        const { socketRef } = await channelz.getServerSockets({ serverId });
        const sockets = await Promise.all(
          socketRef.map(({ socketId }) => channelz.getSocket({ socketId })),
        );
        assert.equal(
          sockets.filter(({ socket }) =>
            socket.data.streamsSucceeded > 0n && socket.data.messagesSent > 0n
          ).length,
          5,
        );
      });
      process.kill(backend.child.pid, "SIGTERM");
      const { code, stderr } = await backend.exited;
      assert.deepEqual([code, stderr], [0, ""]);
      await Promise.all([...open, dropped]);
      for (const channel of channels) channel.close();
    }
  });
}

Deno.test("peer works under OpenTelemetry's HTTP instrumentation", needs("node"), async () => {
  await using program = await startOn(
    "node",
    new URL("./server/instrumented-program.js", import.meta.url),
  );
  const { stdout, stderr } = await program.exited;
  assert.equal(stdout, "127.0.0.1 true\n", stderr);
});
