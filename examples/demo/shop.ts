import { type Client, Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import { setTimeout as sleep } from "node:timers/promises";
import type { Payments, Shop } from "../gen/demo/v1/shop_pb.ts";

export const catalogue = [
  { sku: "kettle", name: "Copper kettle", priceCents: 4900 },
  { sku: "teapot", name: "Stoneware teapot", priceCents: 3200 },
  { sku: "sencha", name: "Sencha, 100 g", priceCents: 1100 },
];

/** A provider that takes a moment, and declines large amounts. */
export function createPayments(): ServiceImpl<typeof Payments> {
  let receipts = 0;
  return {
    async charge({ cents }, { signal }) {
      await sleep(15 + Math.random() ** 4 * 120, undefined, { signal });
      if (cents <= 15_000) return { number: ++receipts };
      throw new ConnectError(`${cents} cents is over the card's limit`, Code.FailedPrecondition);
    },
  };
}

/** What the main provider declines goes to the backup. */
export function createShop(
  payments: Client<typeof Payments>,
  backup: Client<typeof Payments>,
): ServiceImpl<typeof Shop> {
  const sold = { orders: 0, revenueCents: 0 };
  function find(sku: string): typeof catalogue[number] {
    const product = catalogue.find((each) => each.sku === sku);
    if (product) return product;
    throw new ConnectError(`no product has the sku "${sku}"`, Code.NotFound);
  }
  return {
    getProduct: ({ sku }) => find(sku),
    async placeOrder({ sku, quantity }, { signal }) {
      if (quantity < 1) throw new ConnectError("quantity must be 1 or more", Code.InvalidArgument);
      const cents = find(sku).priceCents * quantity;
      await payments.charge({ cents }, { signal }).catch(() =>
        backup.charge({ cents }, { signal })
      );
      sold.revenueCents += cents;
      return { id: ++sold.orders, totalCents: cents };
    },
    async *trackOrder(_request, { signal }) {
      for (const stage of ["paid", "packed", "shipped", "delivered"]) {
        yield { stage };
        await sleep(1500, undefined, { signal });
      }
    },
    async buildReport(_request, { signal }) {
      await sleep(1200 + Math.random() * 1200, undefined, { signal });
      return sold;
    },
  };
}
