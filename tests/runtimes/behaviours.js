/** What every mount must do. Each takes `{ t, call, counted, ... }` for one protocol. */
import { create, toBinary } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { Channelz, Health, health, ServerReflection } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { Echo } from "../support/echo.js";
import { collect, streamOf } from "../support/streams.js";

const Status = health.HealthCheckResponse_ServingStatus;

/** Reflection as a browser calls it: one request, sent whole. */
const oneShotReflection = {
  ...ServerReflection,
  methods: [{ ...ServerReflection.methods[0], methodKind: "server_streaming" }],
};

export const onEveryProtocol = {
  async "counts a success, and passes metadata"({ admin, counted }) {
    const seen = {};
    const reply = await admin.client(Echo).unary({ text: "hé" }, {
      headers: { "x-echo": "1" },
      onHeader: (header) => seen.header = header.get("x-echo"),
      onTrailer: (trailer) => seen.trailer = trailer.get("x-echo-trailer"),
    });
    assert.equal(reply.text, "hé");
    assert.deepEqual(seen, { header: "1", trailer: "1" });
    await counted({ OK: 1 });
  },

  async "counts a failure by its status"({ admin, counted }) {
    const error = await admin.client(Echo).unary({ text: "gone", failCode: 5 }).catch((e) => e);
    assert.equal(error.message, "[not_found] gone");
    assert.equal(error.findDetails(Echo.method.unary.output)[0].text, "detail");
    await counted({ NOT_FOUND: 1 });
  },

  async "counts a stream by how it ends"({ admin, counted }) {
    const echo = admin.client(Echo);
    assert.equal((await collect(echo.serverStream({ count: 3 }))).length, 3);
    await assert.rejects(collect(echo.serverStream({ count: 2, failCode: 10 })), { code: 10 });
    await counted({ OK: 1, ABORTED: 1 });
  },

  async "delivers each message at once, and counts a cancel"({ admin, counted, runtime }) {
    const abort = new AbortController();
    // workerd notices a lost caller only when it next writes to it.
    const request = runtime === "workerd" ? { count: 1e6, delayMs: 5 } : { count: 2, hang: true };
    const stream = admin.client(Echo).serverStream(request, abort);
    await assert.rejects(async () => {
      for await (const { index } of stream) if (index === 1) abort.abort();
    }, { code: Code.Canceled });
    await counted({ CANCELLED: 1 });
  },

  async "counts a deadline"({ admin, counted, protocol }) {
    // Sent as a bare header, so that the server's timer is the only one.
    const headers = protocol === "connect"
      ? { "connect-timeout-ms": "20" }
      : { "grpc-timeout": "20m" };
    const call = admin.client(Echo).unary({ hang: true }, { headers });
    await assert.rejects(call, { code: Code.DeadlineExceeded });
    await counted({ DEADLINE_EXCEEDED: 1 });
  },

  async "keeps channelz from strangers, but not health checks"({ stranger }) {
    await assert.rejects(stranger.client(Channelz).getServers({}), { code: Code.Unauthenticated });
    const question = { messageRequest: { case: "listServices", value: "" } };
    const answers = stranger.client(oneShotReflection).serverReflectionInfo(question);
    await assert.rejects(collect(answers), { code: Code.Unauthenticated });
    const check = await stranger.client(Health).check({ service: Greeter.typeName });
    assert.equal(check.status, Status.SERVING);
  },

  async "sends a health change to a watcher"({ stranger, counted }) {
    await stranger.client(Greeter).greet({ name: "SERVING" });
    const abort = new AbortController();
    const watch = stranger.client(Health).watch({ service: "switch" }, abort)
      [Symbol.asyncIterator]();
    assert.equal((await watch.next()).value.status, Status.SERVING);
    await stranger.client(Greeter).greet({ name: "NOT_SERVING" });
    assert.equal((await watch.next()).value.status, Status.NOT_SERVING);
    abort.abort();
    await assert.rejects(watch.next(), { code: Code.Canceled });
    await counted({ OK: 2 });
  },

  async "answers a one-shot reflection request"({ admin }) {
    const question = { messageRequest: { case: "listServices", value: "" } };
    const [answer] = await collect(admin.client(oneShotReflection).serverReflectionInfo(question));
    const names = answer.messageResponse.value.service.map(({ name }) => name);
    assert.deepEqual(names, [
      "connectadmin.v1.InsightService",
      "demo.v1.Greeter",
      "grpc.channelz.v1.Channelz",
      "grpc.health.v1.Health",
      "grpc.reflection.v1.ServerReflection",
      "grpc.reflection.v1alpha.ServerReflection",
      "test.v1.Echo",
    ]);
  },

  async "refuses an admin request over 1 MiB"({ once }) {
    using admin = once();
    const { input } = Health.method.check;
    const request = { service: "x".repeat(1024 * 1024 - 3) };
    assert.equal(toBinary(input, create(input, request)).length, 1024 * 1024 + 1);
    await assert.rejects(admin.client(Health).check(request), { code: Code.ResourceExhausted });
  },
};

export const onHttp2 = {
  async "counts client and bidi streams"({ admin, counted }) {
    const echo = admin.client(Echo);
    assert.equal((await echo.clientStream(streamOf({ text: "a" }, { text: "b" }))).text, "ab");
    assert.equal((await collect(echo.bidi(streamOf({}, {}, {})))).length, 3);
    await assert.rejects(echo.clientStream(streamOf({}, { failCode: 9 })), { code: 9 });
    await assert.rejects(collect(echo.bidi(streamOf({}, { failCode: 7 }))), { code: 7 });
    await counted({ OK: 2, FAILED_PRECONDITION: 1, PERMISSION_DENIED: 1 });
  },
};
