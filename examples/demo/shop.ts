import { type Client, Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import { setTimeout as sleep } from "node:timers/promises";
import type { Payments, Shop } from "../gen/demo/v1/shop_pb.ts";

export const catalogue = [
  { sku: "kettle", name: "Copper kettle", priceCents: 4900 },
  { sku: "teapot", name: "Stoneware teapot", priceCents: 3200 },
  { sku: "sencha", name: "Sencha, 100 g", priceCents: 1100 },
];

/** The shop's bug: this was put on sale, and nobody gave it an entry in `parcels`. */
export const giftCard = { sku: "gift-card", name: "Gift card", priceCents: 2500 };

const parcels: Record<string, { grams: number }> = {
  kettle: { grams: 1400 },
  teapot: { grams: 900 },
  sencha: { grams: 120 },
};

function postageCents(sku: string, quantity: number): number {
  return parcels[sku].grams * quantity > 2000 ? 690 : 390;
}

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
  currency: string,
): ServiceImpl<typeof Shop> {
  const sold = { orders: 0, revenueCents: 0 };
  function find(sku: string): typeof catalogue[number] {
    const product = [...catalogue, giftCard].find((each) => each.sku === sku);
    if (product) return product;
    throw new ConnectError(`no product has the sku "${sku}"`, Code.NotFound);
  }
  return {
    getProduct({ sku }) {
      const product = find(sku);
      const price = (product.priceCents / 100).toLocaleString("en", {
        style: "currency",
        currency,
      });
      return { ...product, name: `${product.name}, at ${price}` };
    },
    async placeOrder({ sku, quantity }, { signal }) {
      if (quantity < 1) throw new ConnectError("quantity must be 1 or more", Code.InvalidArgument);
      const cents = find(sku).priceCents * quantity + postageCents(sku, quantity);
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
