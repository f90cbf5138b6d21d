/** Each test records a real fault, and then judges that record as of some minutes later. */
import assert from "node:assert/strict";
import { diagnose } from "../../src/inspect/diagnosis/diagnose.ts";
import { startApp } from "../support/admin-app.js";
import { cli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { millis, serveWatched } from "../support/insight.js";
import { postJson } from "../support/transports.js";

const minute = 60_000;

/** The same record after a quiet time, in which all that was recent has left the window. */
function later(insight, ms) {
  for (const method of insight.methods) {
    Object.assign(method, { latest: undefined, callers: [], dependencies: [] });
    method.stats.recentByCode = {};
  }
  for (const each of [...insight.thrown, ...insight.strays]) each.recentCount = 0n;
  insight.process = undefined;
  return { time: millis(insight.time) + ms, insight: { value: insight } };
}

Deno.test("a look back reports what has ended, with when, and as one fault", async () => {
  await using server = await serveWatched({ impl: { unary: (request) => request.missing.field } });
  const began = Date.now();
  for (let n = 0; n < 12; n++) {
    await postJson(`${server.url}/test.v1.Echo/Unary`);
  }
  const observed = later(await server.read({ history: { seconds: 3600n } }), 5 * minute);
  assert.deepEqual(diagnose(observed), []);
  assert.deepEqual(diagnose(observed, { sinceMs: 3 * minute }), []);
  const [cause, ...effects] = diagnose(observed, { sinceMs: 10 * minute });
  assert.match(cause.summary, /Unary threw TypeError/);
  assert(
    began <= cause.startedAt && cause.startedAt <= cause.endedAt && cause.endedAt <= Date.now(),
  );
  assert.deepEqual(effects.map(({ rule, causedBy }) => [rule, causedBy]), [[
    "calls-failing",
    cause.key,
  ]]);
});

Deno.test("an error that open access withholds is found with what to do", async () => {
  const after = (router) => router.service(Echo, { cacheable: (request) => request.missing.field });
  await using app = await startApp({ after });
  for (let n = 0; n < 2; n++) await assert.rejects(app.client(Echo).cacheable({}));
  const findings = JSON.parse((await cli(app.url, "doctor", "--json")).stdout);
  const { summary, nextStep } = findings.find(({ rule }) => rule === "error-unseen");
  assert.match(
    `${summary} ${nextStep}`,
    /Cacheable.* threw an error that is withheld.*thrownErrors: true/,
  );
  assert.doesNotMatch(JSON.stringify(findings), /TypeError/);
});
