/** Loads the optional packages, so that their absence is an error of `enableXds` and not of import. */
import type * as grpc from "@grpc/grpc-js";
import type * as xds from "@grpc/grpc-js-xds";
import type * as internals from "@grpc/grpc-js-xds/build/src/xds-client.js";
import { createRequire } from "node:module";

export interface Engine {
  grpc: typeof grpc;
  xds: typeof xds;
  /** The xDS client's module, a private part of grpc-js-xds 1.14, for what its CSDS leaves out. */
  internals: typeof internals;
}

// A module that Deno runs from a URL, as from JSR, has no `require`. Deno installs what it imports.
const imported: Engine | undefined = /^https?:/.test(import.meta.url)
  ? {
    grpc: await import("@grpc/grpc-js").catch(explain),
    xds: await import("@grpc/grpc-js-xds").catch(explain),
    internals: await import("@grpc/grpc-js-xds/build/src/xds-client.js").catch(explain),
  }
  : undefined;

export function loadEngine(): Engine {
  if (imported) return imported;
  const require = createRequire(import.meta.url);
  try {
    return {
      grpc: require("@grpc/grpc-js"),
      xds: require("@grpc/grpc-js-xds"),
      internals: require("@grpc/grpc-js-xds/build/src/xds-client.js"),
    };
  } catch (error) {
    explain(error);
  }
}

function explain(cause: unknown): never {
  const packages = "@grpc/grpc-js @grpc/grpc-js-xds";
  const install = "Deno" in globalThis ? "deno add --npm" : "npm install";
  const reason = (cause as Error).message.split("\n")[0];
  throw new Error(
    `enableXds() could not load its optional packages (${reason}): run "${install} ${packages}"`,
    { cause },
  );
}
