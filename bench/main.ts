/** Prints each benchmark as a ratio to its peer. Arguments are patterns that select by name or runtime. */
import { cpus } from "node:os";
import { callCases } from "./cases/calls.ts";
import { insightCases } from "./cases/insight.ts";
import { linkCases } from "./cases/long-link.ts";
import { fleetCases } from "./cases/fleet.ts";
import { loadingCases } from "./cases/loading.ts";
import { registryCases } from "./cases/registry.ts";
import type { Case } from "./comparison.ts";
import { runtimes } from "./worker.ts";

const cases = [
  ...callCases,
  ...linkCases,
  ...insightCases,
  ...registryCases,
  ...loadingCases,
  ...fleetCases,
];

const figure = (value: number): string => value.toFixed(value < 100 ? 1 : 0);

function verdict([relation, bound]: NonNullable<Case["target"]>, value: number): string {
  const met = { "at most": value <= bound, "at least": value >= bound, over: value > bound };
  return `${relation} ${bound}: ${met[relation] ? "met" : "MISSED"}`;
}

console.log(`${cpus().length} x ${cpus()[0].model}\n`);
console.log(
  "| Case | Runtime | Ours | Peer | Unit | Ratio | Spread | Target |\n|---|---|---|---|---|---|---|---|",
);
for (
  const { name, unit, target, once, measure } of cases
) {
  for (const runtime of once ? runtimes.slice(0, 1) : runtimes) {
    if (!Deno.args.every((pattern) => new RegExp(pattern, "i").test(`${name} ${runtime}`))) {
      continue;
    }
    const { ours, peer, spread } = await measure(runtime);
    const ratio = peer === undefined ? undefined : ours / peer;
    const cells = [
      name,
      once ? "" : runtime,
      figure(ours),
      peer === undefined ? "" : figure(peer),
      unit,
      ratio?.toFixed(3) ?? "",
      spread?.map((each) => each.toFixed(2)).join(" to ") ?? "",
      target ? verdict(target, ratio ?? ours) : "",
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
}
