import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { start } from "../support/program.js";
import { tool } from "../support/tools.js";

/** Runs a project's `worker.ts` under `wrangler dev`, on loopback and with no outside requests. */
export function startWrangler(wrangler, project) {
  const config = { name: "admin", main: "worker.ts", compatibility_date: "2026-01-01" };
  writeFileSync(join(project, "wrangler.json"), JSON.stringify(config));
  const args = ["dev", "--local", "--ip=127.0.0.1", "--port=0", "--inspector-port=0"];
  const program = start(tool("node24"), [wrangler, ...args], {
    cwd: project,
    env: {
      CLOUDFLARE_CF_FETCH_ENABLED: "false",
      // Printing the banner asks the registry for a newer version.
      WRANGLER_HIDE_BANNER: "true",
      WRANGLER_SEND_ERROR_REPORTS: "false",
      WRANGLER_SEND_METRICS: "false",
      XDG_CONFIG_HOME: join(project, ".config"),
    },
  });
  return {
    ...program,
    // SIGKILL would leave wrangler's own children running.
    async [Symbol.asyncDispose]() {
      program.child.kill("SIGTERM");
      await program.exited;
    },
  };
}
