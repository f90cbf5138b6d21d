import { createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { setTimeout as sleep } from "node:timers/promises";
import { Shop } from "../gen/demo/v1/shop_pb.ts";
import { catalogue, giftCard } from "./shop.ts";

function pick<T>(items: T[]): T {
  return items[Math.floor(Math.random() * items.length)];
}

/** Makes a call about every `everyMs` until stopped. Failures are part of the show. */
export async function repeat(
  everyMs: number,
  signal: AbortSignal,
  call: () => Promise<unknown>,
): Promise<void> {
  while (!signal.aborted) {
    await call().catch(() => {});
    await sleep(everyMs * (0.5 + Math.random()), undefined, { signal }).catch(() => {});
  }
}

/** Steady traffic on all three protocols: successes, failures, a bug, a slow call and a stream. */
export async function runCustomers(baseUrl: string, signal: AbortSignal): Promise<void> {
  // Customers stand for other machines, so they use plain transports, which the shop does not observe.
  const transports = [createGrpcTransport, createGrpcWebTransport, createConnectTransport];
  const sessions = transports.map(() => new Http2SessionManager(baseUrl));
  const clients = transports.map((create, at) =>
    createClient(Shop, create({ baseUrl, httpVersion: "2", sessionManager: sessions[at] }))
  );
  const sku = (): string => Math.random() < 0.03 ? "samovar" : pick(catalogue).sku;
  await Promise.all([
    repeat(60, signal, () => pick(clients).getProduct({ sku: sku() }, { signal })),
    repeat(250, signal, () => {
      const { sku } = Math.random() < 0.15 ? giftCard : pick(catalogue);
      const order = { sku, quantity: pick([1, 1, 1, 2, 2, 3, 4, 5]) };
      return pick(clients).placeOrder(order, { signal, timeoutMs: 2000 });
    }),
    repeat(6000, signal, () => pick(clients).buildReport({}, { signal, timeoutMs: 10_000 })),
    repeat(500, signal, async () => {
      for await (const _event of pick(clients).trackOrder({ id: 1 }, { signal }));
    }),
  ]);
  for (const session of sessions) session.abort();
}
