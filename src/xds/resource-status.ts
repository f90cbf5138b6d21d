/**
 * grpc-js-xds skips a resource that equals the one it holds, and so leaves its status behind: after
 * a rollback it would read NACKED for ever. This brings the status up to date after each response.
 * Only CSDS reads what is written here, so the client behaves as before.
 *
 * It patches private parts of grpc-js-xds 1.14, and tests/xds/csds.test.js fails when one moves.
 */
import type { XdsClient } from "@grpc/grpc-js-xds/build/src/xds-client.js";
import type { Engine } from "./engine.ts";

type ResourceType = NonNullable<ReturnType<XdsClient["getResourceType"]>>;
type RawResource = Parameters<ResourceType["decode"]>[1];

const watchedTypes = new WeakSet<ResourceType>();
/** Maps a parsed resource that the client holds to the equal one that has since arrived. */
const resent = new WeakMap<object, RawResource>();

export function keepStatusCurrent({ XdsClient: { prototype } }: Engine["internals"]): void {
  const { getResourceType } = prototype;
  // The client calls this as it starts on a response, and is done with the response before it yields.
  prototype.getResourceType = function (typeUrl): ResourceType | undefined {
    const type = getResourceType.call(this, typeUrl);
    if (type === undefined) return undefined;
    if (!watchedTypes.has(type)) watchComparisons(type);
    Promise.resolve().then(() => settle(this, type)).catch(() => {
      // A fault in bookkeeping never stops the process.
    });
    return type;
  };
}

function watchComparisons(type: ResourceType): void {
  const { decode, resourcesEqual } = type;
  let latest: RawResource;
  watchedTypes.add(type);
  type.decode = (context, raw) => {
    latest = raw;
    return decode.call(type, context, raw);
  };
  type.resourcesEqual = (held, arrived) => {
    const equal = resourcesEqual.call(type, held, arrived);
    if (equal && held) resent.set(held, latest);
    return equal;
  };
}

function settle(client: XdsClient, type: ResourceType): void {
  for (const { client: server, resourceMap } of client.authorityStateMap.values()) {
    const version = server.resourceTypeVersionMap.get(type);
    for (const state of resourceMap.get(type)?.values() ?? []) {
      if (state.cachedResource === null) continue;
      const rawResource = resent.get(state.cachedResource);
      resent.delete(state.cachedResource);
      if (state.meta.clientStatus === "DOES_NOT_EXIST") {
        // A deleted resource is out of use, even if it comes back unchanged: no channel is told.
        state.meta = { clientStatus: "DOES_NOT_EXIST" };
      } else if (rawResource && state.meta.rawResource) {
        state.meta = { clientStatus: "ACKED", rawResource, version, updateTime: new Date() };
      }
    }
  }
}
