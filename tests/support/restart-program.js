/**
 * Holds channels to the URL in its argument. For each line of its input it calls on each, and prints
 * their channelz entities. At the end of its input it closes them, and must exit by itself.
 */
import { createClient } from "@connectrpc/connect";
import { snapshot } from "connect-admin";
import { openChannel } from "connect-admin/node";
import process from "node:process";
import { createInterface } from "node:readline";
import { Echo } from "./echo.js";
import { eventually } from "./eventually.js";

const channels = [{}, { protocol: "connect", httpVersion: "1.1" }]
  .map((options) => openChannel({ ...options, baseUrl: process.argv[2] }));
const settled = () => {
  if (snapshot().sockets.length > 0) throw new Error("still connected");
};
for await (const step of createInterface(process.stdin)) {
  if (step === "lose") await eventually(settled);
  else for (const each of channels) await createClient(Echo, each).unary({}).catch(() => {});
  console.log(step, JSON.stringify(snapshot()), "end");
}
for (const channel of channels) channel.close();
