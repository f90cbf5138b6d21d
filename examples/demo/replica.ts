/** One replica of the shop. It prints its port, and runs until its standard input ends. */
import { once } from "node:events";
import process from "node:process";
import { openShop } from "./open-shop.ts";

// Ctrl-C reaches every process of the terminal, and the demo stops its customers first.
process.on("SIGINT", () => {});
const shop = await openShop(JSON.parse(process.env.SHOP_SETTINGS!));
console.log(String(shop.port));
await once(process.stdin.resume(), "end");
await shop.close();
