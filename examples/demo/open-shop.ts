import { createClient } from "@connectrpc/connect";
import { type Admin, adminRoutes } from "connect-admin";
import { openChannel, serve, type Server } from "connect-admin/node";
import { Payments, Shop } from "../gen/demo/v1/shop_pb.ts";
import { createShop } from "./shop.ts";

export interface ShopSettings {
  port: number;
  /** The main payment provider, and then the backup. */
  providerUrls: string[];
  version: string;
  currency: string;
  /** Replicas must share a token. Without one, the process mints its own. */
  token?: string;
}

export interface OpenShop {
  port: number;
  token: string;
  close(): Promise<void>;
}

/** Serves the shop in this process, with the admin interface. */
export async function openShop(settings: ShopSettings): Promise<OpenShop> {
  const { port, providerUrls, version, currency, token } = settings;
  const providers = providerUrls.map((baseUrl) => openChannel({ baseUrl }));
  const closeProviders = (): void => providers.forEach((channel) => channel.close());
  let admin!: Admin;
  const server = await serve({
    name: "shop",
    listen: { port },
    routes(router) {
      const [main, spare] = providers.map((channel) => createClient(Payments, channel));
      router.service(Shop, createShop(main, spare, currency));
      const access = token === undefined ? undefined : { token };
      admin = adminRoutes(router, { access, instance: { name: "shop", version } });
    },
  }).catch((error) => {
    closeProviders();
    throw error;
  });
  return {
    port: portOf(server),
    token: token ?? admin.token!,
    close: () => server.close().finally(closeProviders),
  };
}

export function portOf({ addresses }: Server): number {
  return (addresses[0] as { port: number }).port;
}
