import { Code } from "@connectrpc/connect";
import { createHealth } from "connect-admin";
import { Health, health as pb } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";

const nameOf = ({ status }) => pb.HealthCheckResponse_ServingStatus[status];

function watch(app, service, options) {
  const replies = app.client(Health).watch({ service }, options)[Symbol.asyncIterator]();
  return async () => {
    const { done, value } = await replies.next();
    return done ? "end" : nameOf(value);
  };
}

Deno.test("the server and every mounted service are serving, unless the app says otherwise", async () => {
  const health = createHealth();
  health.setStatus(Echo.typeName, "NOT_SERVING");
  const after = (router) => router.service(Greeter, {});
  await using app = await startApp({ health, after, reflection: false, insight: false });
  const { statuses } = await app.client(Health).list({});
  assert.deepEqual(Object.entries(statuses).map(([name, is]) => `${name} ${nameOf(is)}`).sort(), [
    " SERVING",
    "demo.v1.Greeter SERVING",
    "grpc.channelz.v1.Channelz SERVING",
    "grpc.health.v1.Health SERVING",
    "test.v1.Echo NOT_SERVING",
  ]);
  assert.equal(app.admin.health, health);
  await assert.rejects(app.client(Health).check({ service: "constructor" }), { code: 5 });
});

Deno.test("a watch sends at once, and then each change of its own service", async () => {
  await using app = await startApp();
  const { health } = app.admin;
  const next = watch(app, "db");
  assert.equal(await next(), "SERVICE_UNKNOWN");
  health.setStatus("db", "SERVING");
  health.setStatus("db", "SERVING");
  health.setStatus("cache", "NOT_SERVING");
  health.setStatus("db", "NOT_SERVING");
  health.setStatus("db", "SERVING");
  assert.deepEqual([await next(), await next(), await next()], [
    "SERVING",
    "NOT_SERVING",
    "SERVING",
  ]);

  // Pushed out of the list of changes before the watcher can look.
  health.setStatus("db", "NOT_SERVING");
  for (let n = 0; n < 100; n++) health.setStatus("cache", n % 2 ? "NOT_SERVING" : "SERVING");
  assert.equal(await next(), "NOT_SERVING");
  health.shutdown();
  assert.equal(await next(), "end");
});

Deno.test("at shutdown everything turns NOT_SERVING and stays so, and watches end", async () => {
  await using app = await startApp();
  const [whole, unknown] = [watch(app, ""), watch(app, "nope")];
  assert.deepEqual([await whole(), await unknown()], ["SERVING", "SERVICE_UNKNOWN"]);
  app.admin.close();
  assert.deepEqual([await whole(), await whole(), await unknown()], ["NOT_SERVING", "end", "end"]);
  app.admin.health.setStatus(Echo.typeName, "SERVING");
  assert.equal(nameOf(await app.client(Health).check({ service: Echo.typeName })), "NOT_SERVING");
  // A message before the end would make a gRPC client watch again at once.
  await assert.rejects(watch(app, "")(), { code: Code.Unavailable });
});

Deno.test("a watcher that leaves is forgotten", async () => {
  await using app = await startApp();
  const abort = new AbortController();
  const next = watch(app, "", abort);
  await next();
  await eventually(() => assert.equal(app.admin.health.waiters.size, 1));
  abort.abort();
  await assert.rejects(next(), { code: Code.Canceled });
  await eventually(() => assert.equal(app.admin.health.waiters.size, 0));
});

Deno.test("List refuses more than 100 services", async () => {
  await using app = await startApp();
  for (let n = 0; n < 100; n++) app.admin.health.setStatus(`s${n}`, "SERVING");
  await assert.rejects(app.client(Health).list({}), { code: Code.ResourceExhausted });
});

Deno.test("a mistaken status or name throws", () => {
  assert.throws(() => createHealth().setStatus("db", "serving"), /"SERVING" or "NOT_SERVING"/);
  assert.throws(() => createHealth().setStatus(Echo, "SERVING"), /typeName/);
});

alsoOnNode(import.meta);
