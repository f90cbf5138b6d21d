/** The instruments of gRFC A66. */
import type { Attributes, Counter, Histogram, Meter } from "@opentelemetry/api";
import { statusNames } from "../notation/status-names.ts";
import type { Call, CallListener } from "../registry/calls.ts";
import type { MethodStats, Side, Traffic } from "../registry/methods.ts";

// deno-fmt-ignore
const latencyBuckets = [
  0, 0.00001, 0.00005, 0.0001, 0.0003, 0.0006, 0.0008, 0.001, 0.002, 0.003, 0.004, 0.005, 0.006,
  0.008, 0.01, 0.013, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25,
  0.3, 0.4, 0.5, 0.65, 0.8, 1, 2, 5, 10, 20, 50, 100,
];
// deno-fmt-ignore
const sizeBuckets = [
  0, 1024, 2048, 4096, 16384, 65536, 262144, 1048576, 4194304, 16777216, 67108864, 268435456,
  1073741824, 4294967296,
];

interface Instruments {
  started: Counter;
  duration: Histogram;
  sent: Histogram;
  received: Histogram;
}

/** A method's attributes, made once. The SDK may keep them, so none is ever changed. */
interface Labels {
  started: Attributes;
  byCode: Attributes[];
}

/** The end of a call whose id is below `firstCallId` is left out, as its start was not recorded. */
export function callRecorder(
  meter: Meter,
  traffic: ReadonlySet<Traffic>,
  targetLabel: (target: string) => string,
  firstCallId: number,
): CallListener {
  const sides: Record<Side, Instruments> = {
    server: instruments(meter, "server", "call"),
    client: instruments(meter, "client", "attempt"),
  };
  const clientCalls = durationHistogram(
    meter,
    "grpc.client.call.duration",
    "Time taken by a client call",
  );
  const labels = new Map<MethodStats, Labels>();

  /** The labels come from `stats` and not from the call's method, because `stats` are capped. */
  function labelsOf({ stats }: Call): Labels {
    let found = labels.get(stats);
    if (found === undefined) {
      const started: Attributes = { "grpc.method": stats.name };
      if (stats.side === "client") started["grpc.target"] = targetLabel(stats.target);
      found = { started, byCode: [] };
      labels.set(stats, found);
    }
    return found;
  }

  return {
    started(call): void {
      if (!traffic.has(call.method.traffic)) return;
      sides[call.method.side].started.add(1, labelsOf(call).started);
    },
    finished(call): void {
      // An end without a start would make "started minus ended" wrong for ever.
      if (call.id < firstCallId || !traffic.has(call.method.traffic)) return;
      const { duration, sent, received } = sides[call.method.side];
      const { started, byCode } = labelsOf(call);
      const ended = byCode[call.code!] ??= { ...started, "grpc.status": statusNames[call.code!] };
      duration.record(call.durationMs / 1000, ended);
      if (call.method.side === "client") clientCalls.record(call.durationMs / 1000, ended);
      if (call.bytesSent !== undefined) sent.record(call.bytesSent, ended);
      if (call.bytesReceived !== undefined) received.record(call.bytesReceived, ended);
    },
  };
}

function instruments(meter: Meter, side: Side, noun: "call" | "attempt"): Instruments {
  const prefix = `grpc.${side}.${noun}`;
  const size = (name: string, verb: string): Histogram =>
    meter.createHistogram(`${prefix}.${name}_total_compressed_message_size`, {
      description: `Compressed message bytes ${verb} in a ${side} ${noun}`,
      unit: "By",
      advice: { explicitBucketBoundaries: sizeBuckets },
    });
  return {
    started: meter.createCounter(`${prefix}.started`, {
      description: `Number of ${side} ${noun}s started`,
      unit: `{${noun}}`,
    }),
    duration: durationHistogram(meter, `${prefix}.duration`, `Time taken by a ${side} ${noun}`),
    sent: size("sent", "sent"),
    received: size("rcvd", "received"),
  };
}

function durationHistogram(meter: Meter, name: string, description: string): Histogram {
  const advice = { explicitBucketBoundaries: latencyBuckets };
  return meter.createHistogram(name, { description, unit: "s", advice });
}
