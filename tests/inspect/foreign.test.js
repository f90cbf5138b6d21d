/** The traces here have the wording of grpc-java 1.41 and grpc-go 1.83. */
import { fromJson } from "@bufbuild/protobuf";
import assert from "node:assert/strict";
import {
  ChannelSchema,
  SocketSchema,
  SubchannelSchema,
} from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { diagnose } from "../../src/inspect/diagnosis/diagnose.ts";
import { byId } from "../../src/inspect/graph.ts";

const time = Date.parse("2026-01-01T00:01:00Z");
const ago = (seconds) => new Date(time - seconds * 1000).toISOString();

function dataOf([state, ...texts], more) {
  const events = texts.map((description, at) => ({
    description,
    severity: "CT_INFO",
    timestamp: ago(texts.length - at),
  }));
  return { state: { state }, target: "orders:443", trace: { events }, ...more };
}

/** A channel and its subchannel are each a state, and then the texts of a trace. */
function findingsOf({ channel = ["READY"], subchannel, name = "", counts, socket }) {
  const subchannelRef = subchannel ? [{ subchannelId: "2" }] : [];
  const top = [
    fromJson(ChannelSchema, {
      ref: { channelId: "1", name },
      data: dataOf(channel),
      subchannelRef,
    }),
  ];
  const below = subchannel
    ? [fromJson(SubchannelSchema, { ref: subchannelRef[0], data: dataOf(subchannel, counts) })]
    : [];
  const sockets = socket ? [fromJson(SocketSchema, { ref: { socketId: "3" }, data: socket })] : [];
  const graph = {
    topChannels: top,
    channels: byId(top),
    subchannels: byId(below),
    sockets: byId(sockets),
  };
  return diagnose({ time, channelz: { value: graph } });
}

const summariesOf = (entities) => findingsOf(entities).map(({ summary }) => summary);
const thrice = (...texts) => [...texts, ...texts, ...texts];

Deno.test("grpc-java's cause is read from its picker, or else from its subchannel", () => {
  const picker =
    "Entering TRANSIENT_FAILURE state with picker: Picker{result=PickResult{status=Status{" +
    "code=UNAVAILABLE, description=io exception, cause=io.netty.SomeException: Connection refused: /10.0.0.1:443\n\tat A.b()\n}}}";
  const subchannel = [
    "TRANSIENT_FAILURE",
    "TRANSIENT_FAILURE (UNAVAILABLE(io exception)). Will reconnect after 1 ns",
  ];
  const start = "Channel 1 to orders:443 cannot connect: ";
  assert.deepEqual(summariesOf({ channel: ["TRANSIENT_FAILURE", picker], subchannel }), [
    `${start}Connection refused: /10.0.0.1:443`,
  ]);
  assert.deepEqual(summariesOf({ channel: ["TRANSIENT_FAILURE"], subchannel }), [
    `${start}UNAVAILABLE(io exception)`,
  ]);
});

Deno.test("a grpc-java channel with no trace is told how to keep one", () => {
  const [{ evidence }] = findingsOf({
    channel: ["TRANSIENT_FAILURE"],
    name: "ManagedChannelImpl{logId=1}",
  });
  assert.match(evidence.at(-1), /maxTraceEvents/);
});

Deno.test("grpc-java's connections flap if they are lost, and not if they are retired", () => {
  const channel = [
    "READY",
    ...thrice("Entering READY state with picker: A", "Entering IDLE state with picker: B"),
  ];
  const ending = (
    status,
  ) => [
    "READY",
    ...thrice("READY", `NettyClientTransport<8>: (/a:1) SHUTDOWN with UNAVAILABLE(${status})`),
  ];
  assert.deepEqual(
    summariesOf({ channel, subchannel: ending("GOAWAY. HTTP/2 error code: NO_ERROR") }),
    [],
  );
  assert.match(
    summariesOf({ channel, subchannel: ending("io exception") }).join(),
    /^Subchannel 2 .* 3 times/,
  );
});

Deno.test("grpc-go's connections flap only if something fails too", () => {
  const subchannel = [
    "READY",
    ...thrice("Subchannel Connectivity change to READY", "Subchannel Connectivity change to IDLE"),
  ];
  assert.deepEqual(summariesOf({ subchannel }), []);
  assert.equal(summariesOf({ subchannel, counts: { callsFailed: "2" } }).length, 1);
});

Deno.test("a failing Go channel whose subchannel is READY, or whose resolver is empty, gets a true cause", () => {
  const failing = (
    ...texts
  ) => ["TRANSIENT_FAILURE", ...texts, "Channel Connectivity change to TRANSIENT_FAILURE"];
  assert.match(
    summariesOf({ channel: failing(), subchannel: ["READY"] }).join(),
    /is connected, but/,
  );
  const empty = 'Resolver state updated: {\n  "Addresses": null,\n  "Endpoints": []\n} ()';
  assert.match(summariesOf({ channel: failing(empty) }).join(), /its resolver found no address$/);
});

Deno.test("a Go socket that has yet to receive a message has no exhausted window", () => {
  const socket = {
    localFlowControlWindow: "0",
    remoteFlowControlWindow: "65535",
    lastMessageSentTimestamp: ago(30),
  };
  assert.deepEqual(summariesOf({ socket }), []);
  assert.equal(summariesOf({ socket: { ...socket, messagesReceived: "1" } }).length, 1);
});
