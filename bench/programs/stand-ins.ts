import { balance, standIns } from "../../tests/cli/stand-ins.js";
import { expose } from "../expose.ts";

/** Starts stand-ins with 20 methods each, of which one is slow, and gives the target for them. */
async function start(count: number, reach: "list" | "connection" | "request"): Promise<string> {
  const listeners = standIns(count, { 2: { ms: 400 } }, { methodCount: 20 });
  if (reach !== "list") return (await balance(listeners, reach)).target;
  const servers = await Promise.all(listeners.map((each: unknown) => balance([each], "request")));
  return servers.map(({ target }) => target).join(",");
}

await expose({ start });
