/** `deno task soak [CALLS] [RUNTIME]`: a million calls on each runtime by default. */
import { runtimes } from "../worker.ts";
import { soak } from "./soak.ts";

const [calls = "1000000", only] = Deno.args;
const limitMs = 30 * 60_000;
if (!/^[1-9]\d*$/.test(calls) || only && !runtimes.some((runtime) => runtime === only)) {
  console.error(`usage: deno task soak [CALLS] [${runtimes.join("|")}]`);
  Deno.exit(2);
}

const sum = (counts: Record<number, number>): number =>
  Object.values(counts).reduce((a, b) => a + b);
const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

for (const runtime of runtimes.filter((each) => !only || each === only)) {
  // The workers end when their input closes.
  const timer = setTimeout(() => {
    console.error(`${runtime}: not done after ${limitMs / 60_000} minutes`);
    Deno.exit(1);
  }, limitMs);
  const report = await soak(runtime, Number(calls));
  clearTimeout(timer);
  console.log(
    `${runtime}: ${sum(report.served)} calls (${
      sum(report.served) - report.served[0]
    } failed) on ` +
      `${report.connections} connections, ${report.restarts} backend restarts, ${report.watched} ` +
      `states watched. The counts agree and the registry is at its baseline. Heap: ` +
      `${megabytes(report.warmBytes)} warm, ${megabytes(report.finalBytes)} after. ` +
      `Resident memory grew by ${megabytes(report.residentGrowth)}.`,
  );
}
