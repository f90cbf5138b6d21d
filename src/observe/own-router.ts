import {
  type ConnectRouter,
  type ConnectRouterOptions,
  createConnectRouter,
} from "@connectrpc/connect";
import { goodPeerLayer } from "../protocol/good-peer.ts";
import { textModeLayer } from "../protocol/text-mode.ts";
import { watchOptions } from "./app-code.ts";
import { layered, setLayer } from "./layers.ts";

/** Makes the router of one of our own adapters, which sees its services from the first one on. */
export function createOwnRouter(options: ConnectRouterOptions): ConnectRouter {
  const router = createConnectRouter(watchOptions(options));
  layered(router).isOwn = true;
  setLayer(router, "goodPeer", goodPeerLayer);
  setLayer(router, "textMode", textModeLayer);
  return router;
}
