/**
 * A private part of grpc-js 1.14: the channelz module of one copy of it, and the replies of that
 * module's handlers before encoding. tests/grpc-js/observe.test.js fails when one of them moves.
 */
import own from "@grpc/grpc-js/build/src/channelz.js";
import { createRequire } from "node:module";
import process from "node:process";

export type GrpcJsKind = "channel" | "subchannel" | "server" | "socket";

/** The exports of `@grpc/grpc-js`, 1.8 or later. */
export interface GrpcJsModule {
  /** Tells one copy from another. */
  getChannelzHandlers(): object;
}

export interface ChannelzModule extends GrpcJsModule {
  unregisterChannelzRef(ref: { kind: string; id: number }): void;
}

type Handler = (call: object, callback: (error: unknown, reply?: unknown) => void) => void;

/** The module behind an app's copy of grpc-js, or by default behind the copy that we import. */
export function findChannelz(grpc: GrpcJsModule = own): ChannelzModule {
  if (typeof grpc?.getChannelzHandlers !== "function") {
    throw new TypeError('observeGrpcJs takes the module: import * as grpc from "@grpc/grpc-js"');
  }
  const isBehind = (module: Partial<ChannelzModule> | undefined): boolean =>
    module?.getChannelzHandlers === grpc.getChannelzHandlers;
  if (isBehind(own)) return own;
  const found = Object.entries(createRequire(process.execPath).cache)
    .find(([path, module]) => path.endsWith("channelz.js") && isBehind(module?.exports));
  if (found) return found[1]!.exports;
  throw new Error(
    "observeGrpcJs cannot reach into a second copy of @grpc/grpc-js that is bundled: " +
      "mark the package as external, or install one copy only",
  );
}

/** Calls one of the channelz handlers, which answer at once. Undefined if the entity is gone. */
export function ask<Reply>(
  module: ChannelzModule,
  method: string,
  request: object,
): Reply | undefined {
  const handler = (module.getChannelzHandlers() as Record<string, Handler>)[method];
  let reply: unknown;
  try {
    handler({ request }, (_, value) => reply = value);
  } catch {
    // grpc-js throws for a socket whose session is destroyed but not yet unregistered.
  }
  return reply as Reply | undefined;
}

/** grpc-js has no event for an entity's end, but every end goes through this export. */
export function onUnregister(
  module: ChannelzModule,
  gone: (kind: GrpcJsKind, id: number) => void,
): void {
  const unregister = module.unregisterChannelzRef;
  module.unregisterChannelzRef = (ref) => {
    unregister(ref);
    gone(ref.kind as GrpcJsKind, ref.id);
  };
}
