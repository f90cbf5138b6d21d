import { createConnectRouter } from "@connectrpc/connect";
import { adminRoutes, registerAdminService } from "connect-admin";
import { serve } from "connect-admin/node";
import { enableXds } from "connect-admin/xds";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:http2";
import { Echo, echo } from "../support/echo.js";
import { collect } from "../support/streams.js";
import { frame } from "../support/transports.js";

const open = [
  "/_admin",
  "/_admin/",
  "/_admin/health",
  "/grpc.health.v1.Health/Check",
  "/grpc.health.v1.Health/Watch",
];
const httpMethods = ["GET", "POST", "HEAD", "PUT", "PATCH", "DELETE", "OPTIONS"];
const bodies = {
  "application/json": "{}",
  "application/proto": "",
  "application/connect+json": frame("{}"),
  "application/connect+proto": frame(),
  "application/grpc": frame(),
  "application/grpc+json": frame("{}"),
  "application/grpc-web": frame(),
  "application/grpc-web+json": frame("{}"),
  "application/grpc-web-text": frame().toString("base64"),
  "APPLICATION/GRPC-WEB-TEXT+PROTO": frame().toString("base64"),
  "text/plain": "{}",
};

/** Whether the answer is a refusal and nothing else. */
async function isRefused(session, path, method, type, extra) {
  const target = method === "GET" ? `${path}?encoding=json&message={}` : path;
  const headers = { ":method": method, ":path": target, "content-type": type, ...extra };
  const stream = session.request(headers);
  if (!stream.writableEnded) stream.end(bodies[type]);
  let trailers = {};
  stream.on("trailers", (value) => trailers = value);
  const [head] = await once(stream, "response");
  let body = Buffer.concat(await collect(stream));
  if (head[":status"] === 401) return true;
  if (/text/.test(head["content-type"])) body = Buffer.from(body.toString(), "base64");
  if (body.length === 0) return (trailers["grpc-status"] ?? head["grpc-status"]) === "16";
  const isOneEndFrame = body.length > 5 && body[0] !== 0 &&
    body.length === 5 + body.readUInt32BE(1);
  return isOneEndFrame && /grpc-status: 16|"unauthenticated"/.test(body);
}

Deno.test("without the token, nothing answers but health checks and the console's page", async () => {
  enableXds();
  registerAdminService(Echo, echo);
  const routes = (router) => adminRoutes(router, { access: { token: "secret" } });
  const router = createConnectRouter();
  routes(router);
  const paths = router.handlers.map((handler) => handler.requestPath);
  assert.equal(paths.length, 24);

  await using server = await serve({ routes, listen: { port: 0 } });
  const session = connect(`http://127.0.0.1:${server.addresses[0].port}`);
  const answered = new Set();
  for (const path of paths) {
    // A watch never ends by itself, so the open ones get a deadline.
    const extra = { "grpc-timeout": "1m", "connect-timeout-ms": "1" };
    await Promise.all(httpMethods.flatMap((method) =>
      Object.keys(bodies).map(async (type) => {
        if (!await isRefused(session, path, method, type, extra)) answered.add(path);
      })
    ));
    const token = { ...extra, authorization: "Bearer secret" };
    assert.equal(await isRefused(session, path, "POST", "application/grpc", token), false, path);
  }
  session.destroy();
  assert.deepEqual([...answered].sort(), open);
});
