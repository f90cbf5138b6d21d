import { Code, ConnectError } from "@connectrpc/connect";
import { insight as pb, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { drain, servedEcho, serveWatched } from "../support/insight.js";
import { everyProtocol, gate } from "../support/served.js";

alsoOnNode(import.meta);

const hidden = { code: Code.Internal, rawMessage: "internal error" };
const groupOf = (insight, text) =>
  insight.thrown.find(({ chain }) => chain.some(({ message }) => message.includes(text)));
const sourceAt = ({ file, line }) => readFileSync(file, "utf8").split("\n")[line - 1];

Deno.test("a thrown error is grouped with its root cause and place, and hidden from callers", async () => {
  class StoreError extends Error {}
  function priceOf(item) {
    return item.price.amount;
  }
  await using server = await serveWatched({
    impl: {
      async unary({ text }) {
        await Promise.resolve();
        try {
          priceOf({});
        } catch (cause) {
          throw new StoreError(`no price for ${text}`, { cause });
        }
      },
    },
  });
  for (const [at, options] of everyProtocol.entries()) {
    await assert.rejects(server.client(options).unary({ text: `item ${at}` }), hidden);
  }
  const insight = await server.read();
  const group = groupOf(insight, "no price");
  assert.deepEqual(group.chain.map(({ type }) => type), ["StoreError", "TypeError"]);
  assert.equal(group.chain[0].message, "no price for item 4");
  assert.equal(group.place.function, "priceOf");
  assert.match(sourceAt(group.place), /item\.price\.amount/);
  assert.deepEqual([group.count, group.recentCount, group.thrower], [5n, 5n, pb.Thrower.HANDLER]);
  assert.deepEqual({ ...group.byMethod }, { "test.v1.Echo/Unary": 5n });
  assert.equal(servedEcho(insight).lastFailure.thrownId, group.id);
  assert.equal(group.lastCall.id, servedEcho(insight).lastFailure.id);
  assert.equal(group.lastCall.code, "INTERNAL");
});

Deno.test("streams, interceptors and values that are no errors are recorded", async () => {
  const faulty = (next) => async (request) => {
    if (request.header.has("x-early")) throw new RangeError("interceptor before");
    const response = await next(request);
    if (!request.header.has("x-late")) return response;
    async function* message() {
      yield* response.message;
      throw new RangeError("interceptor after");
    }
    return { ...response, message: message() };
  };
  await using server = await serveWatched({
    interceptors: [faulty],
    impl: {
      async *serverStream({ text }) {
        yield {};
        if (text) throw new Error(text);
      },
      clientStream: () => Promise.reject("a bare string"),
      cacheable: () => Promise.reject({ card: "4111 1111" }),
    },
  });
  const client = server.client();
  await assert.rejects(client.unary({}, { headers: { "x-early": "1" } }), hidden);
  await assert.rejects(drain(client.serverStream({}, { headers: { "x-late": "1" } })), hidden);
  await assert.rejects(drain(client.serverStream({ text: "mid-stream" })), hidden);
  await assert.rejects(client.clientStream((async function* () {})()), hidden);
  await assert.rejects(client.cacheable({}), hidden);
  const insight = await server.read();
  const throwers = ["interceptor before", "interceptor after", "mid-stream", "a bare string"]
    .map((text) => groupOf(insight, text)).map((group) => [pb.Thrower[group.thrower], group.count]);
  assert.deepEqual(throwers, [["INTERCEPTOR", 1n], ["INTERCEPTOR", 1n], ["STREAM", 1n], [
    "HANDLER",
    1n,
  ]]);
  assert(insight.thrown.some(({ chain }) => chain[0].type === "Object"));
  assert.doesNotMatch(JSON.stringify(insight.thrown.map(({ chain }) => chain)), /4111/);
});

Deno.test("an answer such as NOT_FOUND, and the abort of a caller that left, are no thrown errors", async () => {
  const [started, returned] = [gate(), gate()];
  await using server = await serveWatched({
    impl: {
      async cacheable(_, { signal }) {
        started.open();
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
        queueMicrotask(returned.open);
        signal.throwIfAborted();
      },
    },
  });
  const counts = async () => (await server.read()).thrown.map(({ id, count }) => [id, count]);
  const before = await counts();
  await assert.rejects(server.client().unary({ failCode: Code.NotFound }), { code: Code.NotFound });
  const abort = new AbortController();
  const cancelled = assert.rejects(server.client().cacheable({}, abort));
  await started;
  abort.abort();
  await Promise.all([cancelled, returned]);
  assert.deepEqual(await counts(), before);
});

Deno.test("a noisy error with ever new messages does not push out a rare one", async () => {
  await using server = await serveWatched({
    impl: {
      unary({ text }) {
        if (text === "rare") throw new Error("the rare one");
        throw new Error(`noise ${text}\n    at forged (/etc/passwd:${text}:1)`);
      },
    },
  });
  const client = server.client();
  await assert.rejects(client.unary({ text: "rare" }));
  await Promise.allSettled(Array.from({ length: 150 }, (_, n) => client.unary({ text: `${n}` })));
  const insight = await server.read();
  assert.equal(groupOf(insight, "the rare one").count, 1n);
  assert.equal(groupOf(insight, "noise").count, 150n);
  assert.notEqual(groupOf(insight, "noise").place.function, "forged");
});

Deno.test("a backend's failure that is passed on names that backend", async () => {
  await using backend = await serveWatched({
    impl: { cacheable: () => Promise.reject(new ConnectError("warming up", Code.Unavailable)) },
  });
  const client = backend.client();
  await using server = await serveWatched({
    impl: {
      unary: () =>
        client.cacheable({}).catch((cause) => {
          throw new Error("cannot look up", { cause });
        }),
    },
  });
  await assert.rejects(server.client().unary({}), hidden);
  const { failedDependency, chain } = groupOf(await server.read(), "cannot look up");
  assert.deepEqual([chain[1].code, chain[1].message], ["UNAVAILABLE", "warming up"]);
  assert.deepEqual([failedDependency.method, failedDependency.target], [
    "test.v1.Echo/Cacheable",
    backend.url,
  ]);
});

Deno.test("open mode shows nothing that was thrown, unless it is asked to", async () => {
  await using server = await serveWatched({
    admin: { thrownErrors: undefined },
    impl: { unary: () => Promise.reject(new Error("private detail")) },
  });
  await assert.rejects(server.client().unary({}), hidden);
  const insight = await server.read();
  assert.deepEqual([insight.thrown, insight.coverage.thrownErrors], [[], false]);
  assert.equal(servedEcho(insight).lastFailure.thrownId, "");
});

Deno.test("a credential that the runtime quotes is kept out of failures and thrown errors", async () => {
  const secret = "hunter2hunter2";
  const quoters = [
    () => new Headers().set("authorization", `Basic ${secret}\n${secret}`),
    () => new Headers({ "x-api-key": `${secret}\0${"x".repeat(5000)}${secret}` }),
    () => new Headers().append(`x-api-key: ${secret}`, ""),
    () => new Request(`http://user:${secret}@[`),
    () => new Request(`http://[/path?key=${secret}`),
    () => JSON.parse(`{"a":${secret}}`.slice(0, 20)),
    () => {
      throw new Error(`the backend refused Bearer ${secret}`);
    },
  ];
  await using server = await serveWatched({
    impl: { unary: ({ count }) => quoters[count]() },
  });
  for (const [count, quote] of quoters.entries()) {
    await assert.rejects(server.client().unary({ count }), hidden);
    await assert.rejects(server.client({ interceptors: [() => quote] }).cacheable({}));
    const { thrown, recentFailures } = await server.read();
    const texts = [...thrown.flatMap(({ chain }) => chain), ...recentFailures];
    assert.doesNotMatch(texts.map(({ message }) => message).join("\n"), /hunter2/, String(quote));
  }
});

Deno.test("under another adapter, services added before adminRoutes are said to be unwatched", async () => {
  const boom = () => Promise.reject(new Error("seen under another adapter"));
  await using app = await startApp({
    thrownErrors: true,
    router: { interceptors: [(next) => (call) => call.header.has("x-fail") ? boom() : next(call)] },
    after: (router) => router.service(Echo, { ...echo, unary: boom }),
  });
  await assert.rejects(app.client(Echo).unary({}), hidden);
  await assert.rejects(app.client(Echo).cacheable({}, { headers: { "x-fail": "1" } }), hidden);
  await eventually(async () => {
    const { insight } = await app.client(InsightService).getInsight({});
    assert.equal(groupOf(insight, "seen under another adapter").count, 1n);
    assert.deepEqual(insight.coverage.unwatchedServices, ["test.v1.Echo"]);
    assert.equal(insight.coverage.interceptors, false);
    assert.equal(servedEcho(insight, "Cacheable").recentUnseenErrors, 1n);
  });
});
