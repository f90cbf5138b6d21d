/** Each test stages a real fault in a process of its own, under 5 calls a second, and asks `doctor`. */
import { Code, createClient } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http2 from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import * as tls from "node:tls";
import { bundle } from "../support/bundle.js";
import { createAuthority } from "../support/certificates.js";
import { cli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { start } from "../support/program.js";
import { needs, tool } from "../support/tools.js";
import { frame, postJson } from "../support/transports.js";

const unary = (options) => ({ client }) => client.unary({}, options);
const post = (path, type) => ({ url }) =>
  fetch(url + path, { method: "POST", headers: { "content-type": type }, body: "{}" })
    .then((response) => response.body?.cancel());
const hurtsUnary = /It hurts test\.v1\.Echo\/Unary\./;

/**
 * `program` is the fault in the server, and `call` what callers do five times a second, by default a
 * unary call. `first` matches the first finding, as "rule: summary", followed by its evidence.
 */
const incidents = {
  "a handler throws": {
    program: "throws",
    first: [
      /^error-thrown: .*cannot price the order, caused by TypeError: .*'amount'.*, at .*\.mjs:\d+/,
      /priceOf/,
      hurtsUnary,
    ],
  },
  "an interceptor throws": {
    program: "interceptor",
    first: [/^error-thrown: An interceptor threw SyntaxError: .*, at .*\.mjs:\d+/, hurtsUnary],
  },
  "a backend is dead, and the handler hides why": {
    program: "dead",
    alsoUnlinked: true,
    first: [/^connection-failing: .*connection refused/, hurtsUnary],
  },
  "a broken proxy answers for a backend, and the handler falls back": {
    program: "fallback",
    first: [/^backend-failing: .*Echo\/Unary, with UNAVAILABLE: HTTP 502/, hurtsUnary],
  },
  "a backend is too slow for the callers' deadline": {
    program: "slow",
    alsoUnlinked: true,
    call: unary({ timeoutMs: 500 }),
    first: [/^backend-(failing|slow): [^\n]*Echo\/Unary/, hurtsUnary],
  },
  "a backend has become slow": {
    program: "slow",
    alsoUnlinked: true,
    first: [/^backend-slow: .*Echo\/Unary on .* has been slow since/, hurtsUnary],
  },
  "a connection goes silent": {
    program: "silent",
    call: unary({ timeoutMs: 1000 }),
    first: [/^connection-silent: 1 connection to http:/, hurtsUnary],
  },
  "calls queue behind a backend's stream limit": {
    program: "queued",
    first: [/^calls-queued: \d+ calls to http:.* limit of 2 concurrent streams/, hurtsUnary],
  },
  "a channel is made for each call": {
    program: "churn",
    first: [/^channel-churn: \d+ new channels to http:/, hurtsUnary],
  },
  "a handler blocks the event loop": {
    program: "blocked",
    call: unary({ timeoutMs: 100 }),
    first: [/^loop-blocked: The event loop was blocked by test\.v1\.Echo\/Unary \d+ times/],
  },
  "the heap is nearly full": {
    program: "heap",
    flags: ["--max-old-space-size=100"],
    first: [/^heap-full: The heap is nearly full: \d+ MiB of 100 MiB/],
  },
  "one method holds all the places": {
    program: "overload",
    call: ({ client }) => Promise.all([client.cacheable({}), client.unary({})]),
    first: [
      /^overload: .*limit of 3 concurrent calls, and test\.v1\.Echo\/Cacheable holds 3/,
      /It hurts .*Unary/,
    ],
  },
  "deadlines are shorter than the handler takes": {
    program: "sluggish",
    call: unary({ timeoutMs: 400 }),
    first: [/^deadline-exceeded: .*a deadline of 400 ms, and its handler takes [67]\d\d ms/],
  },
  "handlers never return": {
    program: "hangs",
    call: unary({ timeoutMs: 400 }),
    first: [/^handler-hangs: Handlers of test\.v1\.Echo\/Unary never return/, /deadline of 400 ms/],
  },
  "a method is much slower than it was": {
    program: "sluggish",
    first: [
      /^method-slower: .*Unary has been slow since \d+ s ago: it takes [67]\d\d ms/,
      /100% of its time goes to its handler/,
    ],
  },
  "a reader stalls among a thousand open watches": {
    program: "flood",
    onBreak({ session }) {
      const open = (path) =>
        session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" })
          .on("error", () => {}).end(frame());
      for (let n = 0; n < 1000; n++) open("/grpc.health.v1.Health/Watch").resume();
      open("/test.v1.Echo/ServerStream");
    },
    first: [/^reader-stalled: The reader of 1 call to test\.v1\.Echo\/ServerStream/],
  },
  "one caller makes the failures": {
    faultyCall: ({ client }) =>
      client.unary({ failCode: Code.InvalidArgument }, { headers: { "user-agent": "batch/2" } }),
    first: [
      /^caller-failing: One caller, 127\.0\.0\.1 \(user agent "batch\/2"\), makes 100%/,
      hurtsUnary,
    ],
  },
  "callers use a wrong method": {
    faultyCall: post("/test.v1.Echo/Unray", "application/grpc-web"),
    first: [/^stray-requests: .*Echo\/Unray.*nearest method is \/test\.v1\.Echo\/Unary/],
  },
  "callers use a wrong prefix": {
    faultyCall: post("/api/test.v1.Echo/Unary", "application/json"),
    first: [/^stray-requests: .*\/api\/test\.v1\.Echo\/Unary.*nearest method is \/test\.v1/],
  },
  "callers use a wrong content type": {
    faultyCall: post("/test.v1.Echo/Unary", "text/xml"),
    first: [/^stray-requests: .*Echo\/Unary the content type "text\/xml"/],
  },
  "callers distrust the certificate": {
    hasTls: true,
    faultyCall: ({ tlsPort }) => once(tls.connect(tlsPort, "127.0.0.1"), "close"),
    first: [/^stray-requests: Callers fail the TLS handshake: \w/],
  },
  "callers speak TLS to a cleartext port": {
    faultyCall: ({ port }) => once(tls.connect(port, "127.0.0.1"), "close"),
    first: [/^stray-requests: .*speaks TLS to a cleartext port/],
  },
};

let bundled;

/** Starts the server and its callers, and resolves once the fault has begun after a healthy past. */
async function stage({ program = "healthy", flags = [], call = unary(), ...incident }, linking) {
  const file = await (bundled ??= bundle(new URL("./incident-program.js", import.meta.url)));
  const TLS = incident.hasTls ? JSON.stringify(await (await createAuthority()).issue()) : "";
  const server = start(tool("node24"), [...flags, file, program, linking], { env: { TLS } });
  const [port, tlsPort] = (await server.waitFor(/ports ([\d ]+)\./))[1].split(" ").map(Number);
  const url = `http://127.0.0.1:${port}`;
  const sessionManager = new Http2SessionManager(url);
  const client = createClient(Echo, createGrpcTransport({ baseUrl: url, sessionManager }));
  const session = http2.connect(url).on("error", () => {});
  const callers = { client, session, url, port, tlsPort };
  for (let n = 0; n < 40; n++) await client.unary({});
  server.child.stdin.write("break\n");
  await server.waitFor(/broken/);
  incident.onBreak?.(callers);
  const timer = setInterval(() => {
    for (const each of [call, incident.faultyCall]) each?.(callers).catch(() => {});
  }, 200);
  return {
    ...callers,
    async [Symbol.asyncDispose]() {
      clearInterval(timer);
      sessionManager.abort();
      session.destroy();
      await server[Symbol.asyncDispose]();
    },
  };
}

async function findingsAt(url) {
  return JSON.parse((await cli(url, "doctor", "--json")).stdout);
}

/** Asks once a second until the first finding fits. Gives all findings. */
async function diagnosed(incident, linking) {
  await using staged = await stage(incident, linking);
  const startedAt = Date.now();
  for (;;) {
    await sleep(1000);
    const stallsOnPurpose = incident.first[0].source.startsWith("^loop-blocked");
    const findings = (await findingsAt(staged.url))
      .filter((finding) => stallsOnPurpose || isStaged(finding));
    const { rule, summary, evidence = [] } = findings[0] ?? {};
    const text = [`${rule}: ${summary}`, ...evidence].join("\n");
    if (incident.first.every((pattern) => pattern.test(text))) return findings;
    if (Date.now() - startedAt > 40_000) assert.fail(JSON.stringify(findings, undefined, 1));
  }
}

/** On a busy machine a server may truly stall, which is then a finding of its own. */
const isStaged = ({ rule, causedBy }) => rule !== "loop-blocked" && causedBy !== "loop-blocked";

Deno.test("the first finding names the cause", needs("node24"), async (t) => {
  const runs = Object.entries(incidents).flatMap(([name, incident]) => [
    { name, incident, linking: "linked" },
    ...incident.alsoUnlinked
      ? [{ name: `${name}, with calls not linked`, incident, linking: "unlinked" }]
      : [],
  ]);
  // An incident is mostly waiting, so several run at once.
  const lanes = Array.from({ length: 6 }, () => Promise.resolve());
  const outcomes = runs.map(({ incident, linking }, at) => {
    const outcome = lanes[at % lanes.length].then(() => diagnosed(incident, linking));
    lanes[at % lanes.length] = outcome.catch(() => {});
    return outcome;
  });
  for (const [at, { name }] of runs.entries()) {
    await t.step(name, async () => {
      const findings = await outcomes[at];
      const [first, ...rest] = findings;
      const shown = JSON.stringify(findings, undefined, 1);
      assert(first.nextStep, shown);
      assert(rest.filter(isStaged).every(({ causedBy }) => causedBy === first.key), shown);
      assert.doesNotMatch(first.summary, /backend.*Cacheable/, shown);
    });
  }
});

Deno.test("everyday traffic is no finding", needs("node24"), async () => {
  await using staged = await stage({}, "linked");
  const { client, url } = staged;
  const quiet = client.serverStream({ count: 1, hang: true })[Symbol.asyncIterator]();
  await quiet.next();
  for (let n = 0; n < 60; n++) {
    await assert.rejects(client.unary({ failCode: Code.NotFound }));
    const abort = new AbortController();
    await client.serverStream({ count: 1, hang: true }, abort)[Symbol.asyncIterator]().next();
    abort.abort();
    await (await fetch(`${url}/wp-admin/${n % 3}.php`)).body?.cancel();
    await postJson(`${url}/graphql`, {}).catch(() => {});
  }
  for (let n = 0; n < 4; n++) assert.deepEqual((await findingsAt(url)).filter(isStaged), []);
});
