import assert from "node:assert/strict";
import { launchChromium } from "../support/browser.js";
import { bundleForWeb } from "../support/bundle.js";
import { callsOf, traceOf } from "../support/entities.js";
import { needs } from "../support/tools.js";
import { startWorkerd } from "../support/workerd.js";

const entry = new URL("../support/transport-worker.js", import.meta.url);

function check(channel, rounds) {
  assert.deepEqual(callsOf(channel), [3 * rounds, 2 * rounds, rounds]);
  assert.match(traceOf(channel), /failed with UNAVAILABLE: down$/);
}

Deno.test("a transport is observed in workerd, across requests", async () => {
  await using worker = await startWorkerd(entry);
  for (const rounds of [1, 2]) {
    check(await (await fetch(`http://127.0.0.1:${worker.port}`)).json(), rounds);
  }
});

Deno.test("a transport is observed in a browser", needs("chromium"), async () => {
  const path = await bundleForWeb(entry, { format: "iife", globalName: "worker" });
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.addScriptTag({ path });
  check(await page.evaluate("worker.default.fetch().then((response) => response.json())"), 1);
});
