import { Code, createConnectRouter } from "@connectrpc/connect";
import { adminRoutes, connectFetchAdapter, registerAdminService } from "connect-admin";
import { Channelz, Health } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";

const getServers = `/${Channelz.typeName}/GetServers`;

/** Gives a function that posts to a new mount and returns `[status, message]`. */
function mount(options) {
  const handle = connectFetchAdapter({ routes: (router) => adminRoutes(router, options) });
  return async (headers = {}, base = "http://localhost") => {
    const init = { method: "POST", body: "{}" };
    init.headers = { "content-type": "application/json", ...headers };
    const response = await handle(new Request(base + getServers, init));
    return [response.status, (await response.json()).message];
  };
}

const bearer = (token) => ({ authorization: `Bearer ${token}` });

Deno.test("one token a process is minted, and printed once with how to use it", async () => {
  const { error } = console;
  const printed = [];
  console.error = (text) => printed.push(text);
  let first;
  connectFetchAdapter({
    requestPathPrefix: "/api",
    routes: (router) => first = adminRoutes(router),
  });
  const second = adminRoutes(createConnectRouter());
  const post = mount({});
  console.error = error;
  assert.equal(first.token, second.token);
  assert.match(first.token, /^[\w-]{32}$/);
  assert.deepEqual(printed, [
    `connect-admin: admin calls need the header "authorization: Bearer ${first.token}"\n` +
    `connect-admin: the console is at /api/_admin/#token=${first.token}`,
  ]);
  assert.equal((await post(bearer(first.token)))[0], 200);
  assert.deepEqual(await post(), [
    401,
    'this is an admin service: send "authorization: Bearer TOKEN" with the token that the server ' +
    "printed to stderr",
  ]);
});

Deno.test("any of several tokens gets in, and nothing like one does", async () => {
  const post = mount({ access: { token: ["old-secret", "new-secret\n"] } });
  for (const authorization of ["Bearer old-secret", "Bearer new-secret", "bearer  new-secret"]) {
    assert.equal((await post({ authorization }))[0], 200, authorization);
  }
  for (const token of ["", "old", "old-secretold-secret", "OLD-SECRET", "old-secret x"]) {
    assert.equal((await post(bearer(token)))[0], 401, token);
  }
  assert.equal((await post({ authorization: "old-secret" }))[0], 401);
  assert.match((await post(bearer("x")))[1], /^the token is wrong/);
  assert.equal(adminRoutes(createConnectRouter(), { access: { token: "t" } }).token, undefined);
});

Deno.test("a mistaken option throws at mount, and leaves the router as it was", () => {
  const cases = [
    ...["", "  ", undefined, null, [], ["ok", ""], 5].map((token) => [
      { access: { token } },
      /^TypeError: access.token is empty: pass a token, or access: "open"$/,
    ]),
    [{ access: { token: "sécret" } }, /use ASCII/],
    [{ access: "my-secret" }, /^TypeError: access must be "open", \{ token \} or a function$/],
    [{ access: null }, /access must be/],
    [{ access: "open", allowedHosts: ["https://a.example"] }, /write a host name/],
    [{ access: "open", allowedHosts: "a.example" }, /must be a list/],
    [{ access: "open", name: "" }, /name must be a non-empty string/],
    [{ access: "open", health: {} }, /createHealth/],
    [{ access: "open", console: { path: "admin" } }, /console.path/],
  ];
  for (const [options, message] of cases) {
    const router = createConnectRouter();
    assert.throws(() => adminRoutes(router, options), message);
    assert.deepEqual(router.handlers, []);
  }
  assert.throws(() => adminRoutes({}, { access: "open" }), /expected the ConnectRouter/);
});

Deno.test("the app's check lets a call in only by returning true", async () => {
  const results = {
    yes: () => true,
    later: () => Promise.resolve(true),
    no: () => false,
    truthy: () => "false",
    nothing() {},
    throws: () => assert.fail("a secret"),
    rejects: () => Promise.reject(new Error("a secret")),
  };
  const post = mount({
    access({ requestHeader, method, service }) {
      assert.deepEqual([service, method], [Channelz, Channelz.method.getServers]);
      return results[requestHeader.get("x-case")]();
    },
  });
  for (const name of Object.keys(results)) {
    const [status, message = ""] = await post({ "x-case": name });
    assert.equal(status, ["yes", "later"].includes(name) ? 200 : 401, name);
    assert.doesNotMatch(message, /secret/);
  }
});

Deno.test("open access refuses a browser on a host that a stranger could own", async () => {
  const post = mount({ access: "open", allowedHosts: ["Admin.Example:8443"] });
  const cases = [
    [undefined, "http://anything.example", 200],
    ["http://localhost:3000", "http://127.0.0.1:1", 200],
    ["http://[::1]:1", "http://[::1]:1", 200],
    ["https://admin.example", "https://admin.example", 200],
    ["http://rebound.example", "http://rebound.example", 401],
    ["http://other.example", "http://127.0.0.1", 401],
    ["http://localhost", "http://rebound.example", 401],
    ["http://localhost.example", "http://localhost.example", 401],
    ["http://127.0.0.1.example", "http://127.0.0.1.example", 401],
    ["null", "http://localhost", 401],
  ];
  for (const [origin, base, expected] of cases) {
    const [status, message] = await post(origin ? { origin } : {}, base);
    assert.equal(status, expected, `${origin} to ${base}`);
    if (status === 401) assert.match(message, /allowedHosts/);
  }
});

Deno.test("open access checks the host of a GET, which a browser sends with no Origin", async () => {
  const unregister = registerAdminService(Echo, echo);
  const handle = connectFetchAdapter({ routes: (r) => adminRoutes(r, { access: "open" }) });
  unregister();
  const get = async (host) =>
    (await handle(
      new Request(`http://${host}/${Echo.typeName}/Cacheable?encoding=json&message={}`),
    ))
      .status;
  assert.deepEqual([await get("localhost"), await get("rebound.example")], [200, 401]);
});

Deno.test("a stranger is refused before the body is read", async () => {
  await using app = await startApp({ http1: true, access: { token: "secret" } });
  const headers = {
    "content-type": "application/json",
    "content-length": 1000,
    connection: "close",
  };
  const request = httpRequest(app.url + getServers, { method: "POST", headers });
  request.on("error", () => {}).write("{");
  const [response] = await once(request, "response");
  request.destroy();
  assert.equal(response.statusCode, 401);
  assert.deepEqual(app.counts(), [1, 0, 1]);
});

Deno.test("a registered service is on later mounts only, behind the guard", async () => {
  const access = { token: "secret" };
  await using before = await startApp({ access });
  const unregister = registerAdminService(Greeter, { greet: () => ({ greeting: "hi" }) });
  await using during = await startApp({ access });
  unregister();
  await using after = await startApp({ access });

  assert.equal((await during.client(Greeter, "grpc", access).greet({})).greeting, "hi");
  await assert.rejects(during.client(Greeter).greet({}), { code: Code.Unauthenticated });
  await assert.rejects(during.client(Health).list({}), { code: Code.Unauthenticated });
  for (const app of [before, after]) {
    await assert.rejects(app.client(Greeter, "grpc", access).greet({}), { code: 12 });
  }
});

alsoOnNode(import.meta);
