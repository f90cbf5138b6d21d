import assert from "node:assert/strict";
import { eventually } from "../support/eventually.js";
import { startOn } from "../support/program.js";
import { postJson } from "../support/transports.js";

Deno.test("the traces example prints one trace for a call, from the inside out", async () => {
  const example = new URL("../../examples/traces.ts", import.meta.url);
  await using program = await startOn("deno", example, [], { env: { PORT: "0" } });
  const [, port] = await program.waitFor(/"port":(\d+)/);
  const { json } = await postJson(`http://127.0.0.1:${port}/demo.v1.Greeter/Greet`, {
    name: "Ada",
  });
  assert.deepEqual(json, { greeting: "Hello, Ada!" });

  const printed = (field) =>
    [...program.output.stdout.matchAll(new RegExp(`^  ${field}: ["'](.*)["']`, "gm"))]
      .map(([, value]) => value);
  const calls = ["Recv", "Attempt", "Sent", "Recv"].map((each) => `${each}.demo.v1.Greeter.Greet`);
  await eventually(() => assert.deepEqual(printed("name"), ["compose greeting", ...calls]));
  assert.equal(new Set(printed("traceId")).size, 1);
});
