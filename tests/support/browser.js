import { chromium } from "playwright-core";
import { tool } from "./tools.js";

/** Headless Chromium that makes no request of its own. Dispose of it with `await using`. */
export function launchChromium() {
  return chromium.launch({
    executablePath: tool("chromium"),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"],
  });
}
