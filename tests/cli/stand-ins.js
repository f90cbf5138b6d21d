/** Stand-ins for processes, many to one real process, and balancers to put before them. */
import { create } from "@bufbuild/protobuf";
import { durationFromMs, timestampFromMs, timestampNow } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { Channelz, Health, insight as pb, InsightService } from "connect-admin/schemas";
import * as http from "node:http";
import * as http2 from "node:http2";
import { instanceHeader } from "../../src/notation/instance-header.ts";
import { bucketOf } from "../../src/notation/latency-buckets.ts";
import { listen } from "../support/node-server.js";

/** The Insight of a process whose methods each took `ms` for `ok` good calls and `failed` bad ones. */
export function insightOf({ id, pid = 1, ok = 100, failed = 0, ms = 2, methodCount = 1, version }) {
  const time = durationFromMs(ms);
  const counts = { OK: BigInt(ok), ...failed && { INTERNAL: BigInt(failed) } };
  const stats = {
    started: BigInt(ok + failed),
    byCode: counts,
    recentByCode: counts,
    recentLatency: {
      ...{ p50: time, p90: time, p99: time, max: time },
      ...id && { buckets: [bucketOf(ms)], bucketCounts: [ok + failed] },
    },
  };
  return create(pb.InsightSchema, {
    time: timestampNow(),
    since: timestampFromMs(1000 * pid),
    window: durationFromMs(50_000),
    instance: id && { id, host: "web", pid, version },
    coverage: id && { thrownErrors: true, linkedCalls: true, unknownPaths: true },
    serverTotal: stats,
    methods: Array.from({ length: methodCount }, (_, at) => ({
      name: `shop.Cart/Add${at || ""}`,
      side: pb.Side.SERVER,
      kind: pb.Kind.UNARY,
      traffic: pb.Traffic.APP,
      stats,
    })),
  });
}

/**
 * A request listener that answers as one process. With no `id` it is an older one, which neither
 * names itself nor refuses. Its server and its socket have its pid in their names.
 */
export function standIn(figures) {
  const { id, pid = 1, status = "SERVING" } = figures;
  const insight = insightOf(figures);
  const server = { ref: { serverId: 1n, name: `of ${pid}` }, listenSocket: [{ socketId: 2n }] };
  const health = { status: status === "SERVING" ? 1 : 2 };
  const adapter = connectNodeAdapter({
    interceptors: [(next) => (request) => {
      const wanted = request.header.get(instanceHeader)?.split(",") ?? ["*"];
      if (!id || wanted.includes("*") || wanted.includes(id)) return next(request);
      throw new ConnectError("another process was asked for", Code.Aborted);
    }],
    routes(router) {
      router.service(Health, { check: () => health, list: () => ({ statuses: { "": health } }) });
      router.service(InsightService, {
        getInsight: ({ instanceOnly }) => ({
          insight: instanceOnly && id ? { instance: insight.instance } : insight,
        }),
      });
      router.service(Channelz, {
        getTopChannels: () => ({ end: true }),
        getServers: () => ({ server: [server], end: true }),
        getServerSockets: () => ({ end: true }),
        getSocket: () => ({ socket: { ref: { socketId: 2n, name: `of ${pid}` } } }),
      });
    },
  });
  return (request, response) => {
    if (id && !/envoy|reflection/.test(request.url)) response.setHeader(instanceHeader, id);
    adapter(request, response);
  };
}

/** Stand-ins with the pids 1 to `count`. `changes` gives the figures of some, by pid. */
export function standIns(count, changes = {}, common = {}) {
  return Array.from({ length: count }, (_, at) => {
    const pid = at + 1;
    return standIn({ id: `${pid}`.padStart(16, "a"), pid, ...common, ...changes[pid] });
  });
}

/**
 * Serves `listeners` in turn, for each "request" or each "connection". The array may change
 * meanwhile. `seen` counts both.
 */
export async function balance(listeners, by, { version = 2 } = {}) {
  const seen = { requests: 0, connections: 0 };
  const chosen = new WeakMap();
  let turn = 0;
  const server = (version === 2 ? http2 : http).createServer((request, response) => {
    seen.requests++;
    const connection = request.stream?.session ?? request.socket;
    if (by === "request" || !chosen.has(connection)) chosen.set(connection, turn++);
    listeners[chosen.get(connection) % listeners.length](request, response);
  });
  server.on("connection", () => seen.connections++);
  const listening = await listen(server);
  return { ...listening, seen, target: `127.0.0.1:${listening.port}` };
}
