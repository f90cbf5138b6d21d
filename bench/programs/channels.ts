import { create, toBinary } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import * as grpc from "@grpc/grpc-js";
import { observeTransport } from "connect-admin";
import { openChannel } from "connect-admin/node";
import { setImmediate as nextTask } from "node:timers/promises";
import { Channelz } from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { channelz } from "../../src/services/channelz/service.ts";
import { cpu, expose } from "../expose.ts";

// None of these channels is ever used, so nothing is dialled.
const target = "127.0.0.1:1";
const baseUrl = `http://${target}`;
const plain = () => createGrpcTransport({ baseUrl });
const shared = plain();
const grpcJs = (on: number) =>
  new grpc.Channel(target, grpc.credentials.createInsecure(), { "grpc.enable_channelz": on });
/** The least that any registry could be. */
const map = new Map<number, object>();
let lastId = 0;
function inMap(): { close(): void } {
  const id = ++lastId;
  const entry = { close: () => void map.delete(id) };
  map.set(id, entry);
  return entry;
}
const makers: Record<string, () => unknown> = {
  plain,
  inMap,
  openChannel: () => openChannel({ baseUrl }),
  nothing: () => shared,
  observeTransport: () => observeTransport(shared, { target }),
  grpcJsOn: () => grpcJs(1),
  grpcJsOff: () => grpcJs(0),
};
const held: unknown[] = [];
let make: () => unknown;

/** A fixed sequence of positions that jumps all over the registry. */
let seed = 1;
const anywhere = (size: number): number => (seed = seed * 48271 % 2147483647) % size;

async function cpuEach(times: number, work: () => unknown): Promise<number> {
  const before = cpu();
  for (let time = 0; time < times; time++) {
    work();
    // A WeakRef keeps its target until the task ends.
    if (time % 500 === 0) await nextTask();
  }
  return (cpu() - before) / times;
}

function ourPage(start: number): Uint8Array {
  const { input, output } = Channelz.method.getTopChannels;
  const request = create(input, { startChannelId: BigInt(start) });
  const reply = create(output, channelz.getTopChannels(request, {} as HandlerContext) as object);
  if (reply.channel.length !== 100) throw new Error(`a page of ${reply.channel.length}`);
  return toBinary(output, reply);
}

function grpcJsPage(): void {
  const call = { request: { start_channel_id: 0, max_results: 100 } };
  grpc.getChannelzHandlers().GetTopChannels(call as never, (_error, reply) => {
    if (reply?.channel?.length !== 100) throw new Error(`a page of ${reply?.channel?.length}`);
    grpc.getChannelzServiceDefinition().GetTopChannels.responseSerialize(reply);
  });
}

await expose({
  open(kind: string, count: number): void {
    make = makers[kind];
    while (count-- > 0) held.push(make());
  },
  ourPage: (times: number) => cpuEach(times, () => ourPage(anywhere(held.length - 99))),
  grpcJsPage: (times: number) => cpuEach(times, grpcJsPage),
  /** Opens a channel and closes it, while the rest stay. */
  addAndRemove: (times: number) =>
    cpuEach(times, () => observeTransport(shared, { target }).close()),
  /** Closes a channel anywhere in the registry, and opens another. */
  replace: (times: number) =>
    cpuEach(times, () => {
      const at = anywhere(held.length);
      (held[at] as { close(): void }).close();
      held[at] = make();
    }),
});
