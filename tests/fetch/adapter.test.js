import { createContextKey, createContextValues } from "@connectrpc/connect";
import { connectFetchAdapter } from "connect-admin";
import { peer } from "connect-admin/node";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { frame } from "../support/transports.js";

const routes = (router) => router.service(Echo, echo);
const unary = `http://localhost/${Echo.typeName}/Unary`;
const text = "application/grpc-web-text";
/** An EchoRequest, or its answer, with the text "hi". */
const hi = frame([10, 2, 104, 105]);

const post = (url, type, body, headers) =>
  new Request(url, { method: "POST", headers: { "content-type": type, ...headers }, body });
const decodeText = async (response) =>
  Buffer.concat((await response.text()).match(/.{4}/g).map((four) => Buffer.from(four, "base64")));

Deno.test("a text request may come a character at a time, padded mid-body", async () => {
  const encoded = hi.subarray(0, 4).toString("base64") + hi.subarray(4).toString("base64");
  const body = ReadableStream.from([...encoded].map((char) => Buffer.from(char)));
  const response = await connectFetchAdapter({ routes })(post(unary, text, body));
  assert.equal(response.headers.get("content-type"), `${text}+proto`);
  assert.deepEqual(
    await decodeText(response),
    Buffer.concat([hi, frame("grpc-status: 0\r\n", 128)]),
  );
});

Deno.test("bad base64 fails without waiting for the rest, and cut-off base64 at its end", async () => {
  const handle = connectFetchAdapter({ routes });
  const endless = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from("AA*")) });
  const cases = [[endless, /unexpected byte 0x2a at offset 2/], [
    "AAAAAAA",
    /cut off after 7 bytes/,
  ]];
  for (const [body, cause] of cases) {
    const trailer = (await decodeText(await handle(post(unary, text, body)))).subarray(5)
      .toString();
    assert.match(trailer, /grpc-status: 3\r/);
    assert.match(decodeURIComponent(trailer), cause);
  }
});

Deno.test("a binary request that accepts text is answered in text", async () => {
  const request = post(unary, "application/grpc-web", hi, { accept: text });
  const body = await decodeText(await connectFetchAdapter({ routes })(request));
  assert.deepEqual(body.subarray(0, hi.length), hi);
});

Deno.test("an unknown path gets status 12, a 404 or the fallback", async () => {
  const handle = connectFetchAdapter({ routes, requestPathPrefix: "/api/" });
  assert.equal(
    (await handle(post(unary.replace("/test", "/api/test"), "application/json", "{}"))).status,
    200,
  );
  assert.equal((await handle(post(unary, "application/json", "{}"))).status, 404);
  assert.match(
    (await decodeText(await handle(post(unary, text, "")))).toString(),
    /grpc-status: 12/,
  );

  const fallback = (request, info) => new Response(`${new URL(request.url).pathname} ${info}`);
  const page = await connectFetchAdapter({ routes, fallback })(
    new Request("http://localhost/a"),
    7,
  );
  assert.equal(await page.text(), "/a 7");
  assert.throws(() => connectFetchAdapter({ routes, requestPathPrefix: "api" }), /such as "\/api"/);
});

Deno.test("handlers get the values made from the runtime's argument", async () => {
  const key = createContextKey("");
  const handle = connectFetchAdapter({
    routes: (router) =>
      router.rpc(Echo.method.unary, (_, { values }) => ({ text: values.get(key) })),
    contextValues: (_request, env) => createContextValues().set(key, env.region),
  });
  const response = await handle(post(unary, "application/json", "{}"), { region: "eu" });
  assert.deepEqual(await response.json(), { text: "eu" });
});

Deno.test("calls that share the app's values each keep their own peer", async () => {
  const shared = createContextValues();
  const handle = connectFetchAdapter({
    routes: (router) =>
      router.rpc(Echo.method.unary, (_, context) => ({ text: peer(context).address })),
    contextValues: () => shared,
  });
  const answers = await Promise.all([1, 2].map(async (port) => {
    const info = { remoteAddr: { hostname: "127.0.0.1", port } };
    return (await (await handle(post(unary, "application/json", "{}"), info)).json()).text;
  }));
  assert.deepEqual(answers, ["127.0.0.1:1", "127.0.0.1:2"]);
});

Deno.test("a response that is cancelled aborts its handler and runs its finally", async () => {
  const { promise: ended, resolve } = Promise.withResolvers();
  let produced = 0;
  async function* endless(_request, { signal }) {
    try {
      while (true) yield { index: produced++ };
    } finally {
      resolve(signal.aborted);
    }
  }
  const handle = connectFetchAdapter({ routes: (r) => r.rpc(Echo.method.serverStream, endless) });
  const request = post(unary.replace("Unary", "ServerStream"), "application/grpc-web", frame());
  const reader = (await handle(request)).body.getReader();
  await reader.read();
  await reader.cancel();
  assert.deepEqual([await ended, produced], [true, 1]);
});

Deno.test("a handler whose caller leaves before its first message runs its finally", async () => {
  const abort = new AbortController();
  let hasEnded = false;
  async function* late() {
    try {
      abort.abort();
      while (true) yield {};
    } finally {
      hasEnded = true;
    }
  }
  const handle = connectFetchAdapter({ routes: (r) => r.rpc(Echo.method.serverStream, late) });
  const request = post(unary.replace("Unary", "ServerStream"), "application/grpc-web", frame());
  const response = await handle(new Request(request, { signal: abort.signal }));
  await response.body.cancel();
  await eventually(() => assert(hasEnded));
});

Deno.test("CORS is off by default, and on only for the listed origins", async () => {
  const preflight = (origin) =>
    new Request(unary, {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,x-echo",
      },
    });
  const off = await connectFetchAdapter({ routes })(preflight("https://app.example"));
  assert.equal(off.headers.get("access-control-allow-origin"), null);

  const cors = { origins: ["https://APP.example:443/"], credentials: true };
  const handle = connectFetchAdapter({ routes, cors });
  const allowed = await handle(preflight("https://app.example"));
  assert.deepEqual([allowed.status, Object.fromEntries(allowed.headers)], [204, {
    "access-control-allow-credentials": "true",
    "access-control-allow-headers": "authorization,x-echo",
    "access-control-allow-methods": "POST, GET",
    "access-control-allow-origin": "https://app.example",
    "access-control-max-age": "7200",
    "vary": "origin, access-control-request-headers",
  }]);
  const origin = "https://app.example.other.example";
  for (const request of [preflight(origin), post(unary, "application/json", "{}", { origin })]) {
    const { headers } = await handle(request);
    assert.equal(headers.get("access-control-allow-origin"), null);
    assert.match(headers.get("vary"), /^origin/);
  }
});

Deno.test("unsafe or mistaken CORS options throw", () => {
  const cases = [
    [{ origins: "*", credentials: true }, /lets any site act as your users/],
    [{ origins: ["https://a.example", "*"], credentials: true }, /lets any site/],
    [{ origins: ["null"], credentials: true }, /lets any site/],
    [{ origins: ["a.example"] }, /not an origin/],
    [{ origins: ["https://a.example/app"] }, /not an origin/],
    [{ origins: ["https://*.example"] }, /not an origin/],
    [{ origins: "https://a.example" }, /must be a list/],
    [{ origins: [], maxAgeSeconds: -1 }, /whole number/],
  ];
  for (const [cors, message] of cases) {
    assert.throws(() => connectFetchAdapter({ routes, cors }), message);
  }
});
