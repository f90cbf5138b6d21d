import { writeFileSync } from "node:fs";
import { basename } from "node:path";
import { bundleForWeb } from "./bundle.js";
import { start } from "./program.js";
import { binary } from "./tools.js";

/** Runs a Worker, given by URL, in real workerd with no Node compatibility. Adds `port`. */
export async function startWorkerd(entry) {
  const script = await bundleForWeb(entry);
  const config = `${script}.capnp`;
  writeFileSync(
    config,
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [(name = "main", worker = (
        modules = [(name = "main", esModule = embed "${basename(script)}")],
        compatibilityDate = "2026-01-01",
      ))],
      v8Flags = ["--expose-gc"],
      sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
    );`,
  );
  const program = start(binary("workerd"), ["serve", "--control-fd=1", config]);
  const [, port] = await program.waitFor(/"port":(\d+)/);
  return Object.assign(program, { port });
}
