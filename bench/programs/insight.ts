import { create, toBinary } from "@bufbuild/protobuf";
import { createConnectRouter } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { InsightService } from "connect-admin/schemas";
import { setImmediate } from "node:timers";
import { bodyOf } from "../../src/protocol/body.ts";
import { createCaller } from "../../src/registry/callers.ts";
import { finishCall, startCall } from "../../src/registry/calls.ts";
import { sliceMs } from "../../src/registry/clock.ts";
import { historyTicks } from "../../src/registry/history.ts";
import { type MethodKey, methodStats } from "../../src/registry/methods.ts";
import { holdNamedServer } from "../../src/registry/servers.ts";
import { expose } from "../expose.ts";

// An hour passes in a moment, because the library's clock is moved on by hand.
const realNow = performance.now.bind(performance);
let skippedMs = 0;
performance.now = (): number => realNow() + skippedMs;

const router = createConnectRouter();
adminRoutes(router, { access: "open", name: "bench" });
const { getInsight } = InsightService.method;
const handler = router.handlers.find(({ method }) => method === getInsight)!;
const request = toBinary(
  getInsight.input,
  create(getInsight.input, { history: { seconds: 3600n } }),
);

/** Each method gets calls of many durations in each step of an hour, from 16 callers, and some fail. */
function fill(methodCount: number): void {
  const { server } = holdNamedServer("bench");
  const callers = Array.from(
    { length: 16 },
    (_, n) => createCaller(`10.0.0.${n}`, "", "grpc-go/1"),
  );
  const methods = Array.from({ length: methodCount }, (_, n): MethodKey => ({
    side: "server",
    name: `bench.v1.Service/Method${n}`,
    target: "",
    kind: "unary",
    traffic: "app",
  }));
  for (let step = 0; step < historyTicks; step++) {
    skippedMs += sliceMs;
    for (const method of methods) {
      const stats = methodStats(method);
      for (const [at, caller] of callers.entries()) {
        const call = startCall(server, method, stats, "grpc", 1000);
        Object.assign(call, { caller, startClock: call.startClock - 1.3 ** at });
        finishCall(call, at === 0 ? 14 : 0, "the backend is down");
      }
    }
  }
}

/** The event-loop time of one read, from request to encoded answer, and its longest slice, in ms. */
async function read(): Promise<[totalMs: number, longestMs: number]> {
  const start = realNow();
  let [last, longest, isReading] = [start, 0, true];
  function mark(): void {
    longest = Math.max(longest, realNow() - last);
    last = realNow();
    if (isReading) setImmediate(mark);
  }
  setImmediate(mark);
  const response = await handler({
    httpVersion: "2.0",
    method: "POST",
    url: "http://localhost/",
    header: new Headers({ "content-type": "application/proto" }),
    body: bodyOf(request),
    signal: new AbortController().signal,
  });
  if (response.status !== 200) throw new Error(`the read failed with HTTP ${response.status}`);
  for await (const _ of response.body!);
  isReading = false;
  mark();
  return [realNow() - start, longest];
}

await expose({ fill, read });
